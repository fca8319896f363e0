package svi

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"
)

func onLine(mean, sd float64) Factor   { return Factor{mean, sd, math.Inf(-1), math.Inf(1)} }
func positive(mean, sd float64) Factor { return Factor{mean, sd, 0, math.Inf(1)} }

func square(x float64) float64 { return x * x }

func wantWithin(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.10g, want %.10g ± %.2g", what, got, want, tolerance)
	}
}

// factorTwin is a factor as offset + scale·Y, with Y from gonum.
type factorTwin struct {
	offset, scale float64
	y             interface {
		LogProb(float64) float64
		CDF(float64) float64
		Quantile(float64) float64
		Entropy() float64
	}
}

// gammaTwin adds the entropy to gonum's gamma distribution.
type gammaTwin struct{ distuv.Gamma }

func (g gammaTwin) Entropy() float64 {
	logGamma, _ := math.Lgamma(g.Alpha)
	return g.Alpha + logGamma + (1-g.Alpha)*mathext.Digamma(g.Alpha)
}

func twinOf(f Factor) factorTwin {
	switch f.Family() {
	case "gaussian":
		return factorTwin{f.Mean, f.SD, distuv.UnitNormal}
	case "gamma":
		end, _ := f.bound()
		shape := square((f.Mean - end) / f.SD)
		return factorTwin{end, (f.Mean - end) / shape, gammaTwin{distuv.Gamma{Alpha: shape, Beta: 1}}}
	}
	width := f.Upper - f.Lower
	m, sd := (f.Mean-f.Lower)/width, f.SD/width
	total := m*(1-m)/(sd*sd) - 1
	return factorTwin{f.Lower, width, distuv.Beta{Alpha: m * total, Beta: (1 - m) * total}}
}

func (w factorTwin) quantile(p float64) float64 { return w.offset + w.scale*w.y.Quantile(p) }
func (w factorTwin) entropy() float64           { return w.y.Entropy() + math.Log(math.Abs(w.scale)) }

var exampleFactors = []Factor{
	onLine(-3, 2), positive(2, 1), positive(1, 1.3), positive(1100, 30), {-4, 0.5, math.Inf(-1), -2}, {7, 1, 5, math.Inf(1)},
	{3, 1, 0.8, 8}, {0.4, 0.35, 0, 1}, {12, 0.05, 6, 15},
}

func TestFactorDensityAndScore(t *testing.T) {
	for _, f := range exampleFactors {
		twin := twinOf(f)
		for _, p := range []float64{0.05, 0.5, 0.9} {
			x := twin.quantile(p)
			want := twin.y.LogProb(twin.y.Quantile(p)) - math.Log(math.Abs(twin.scale))
			wantWithin(t, fmt.Sprint("log density of ", f), f.LogDensity(x), want, 1e-9)
			slopes := fd.Gradient(nil, func(v []float64) float64 { return Factor{v[0], v[1], f.Lower, f.Upper}.LogDensity(x) },
				[]float64{f.Mean, f.SD}, &fd.Settings{Formula: fd.Central, Step: 1e-5 * f.SD})
			for i, got := range f.Score(x) {
				wantWithin(t, fmt.Sprint("score of ", f), got, slopes[i], 1e-6/f.SD)
			}
		}
		if !math.IsInf(f.LogDensity(f.Lower), -1) || !math.IsInf(f.LogDensity(f.Upper+1), -1) {
			t.Errorf("%v has mass outside its support", f)
		}
	}
}

func TestFactorDraws(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, f := range exampleFactors {
		twin, levels := twinOf(f), make([]float64, 10000)
		for i := range levels {
			levels[i] = twin.y.CDF((f.Rand(rng) - twin.offset) / twin.scale)
		}
		slices.Sort(levels)
		for i := 0; i < len(levels); i += 500 {
			wantWithin(t, fmt.Sprint("distribution of ", f), levels[i], float64(i)/float64(len(levels)), 0.02)
		}
	}
	for _, f := range []Factor{{5.001, 1, 5, math.Inf(1)}, {1.5, 0.499, 1, 2}} {
		for range 1000 {
			if x := f.Rand(rng); notFinite(f.LogDensity(x)) {
				t.Fatalf("%v drew %v, where it has no density", f, x)
			}
		}
	}
}

func TestFarFromItsBoundsAFactorIsGaussian(t *testing.T) {
	want := onLine(0, 1)
	for _, f := range []Factor{{0, 1, -1e6, math.Inf(1)}, {0, 1, -1e6, 3e6}} {
		wantWithin(t, "log density", f.LogDensity(1.5), want.LogDensity(1.5), 1e-3)
		wantWithin(t, "score by mean", f.Score(1.5)[0], want.Score(1.5)[0], 1e-3)
		wantWithin(t, "score by sd", f.Score(1.5)[1], want.Score(1.5)[1], 1e-3)
	}
}

func TestOverdispersed(t *testing.T) {
	const tau, mean, sd = 3.0, 2.0, 0.5
	r := positive(mean, sd).Overdispersed(tau)
	wantWithin(t, "mean", r.Mean, mean+(tau-1)*sd*sd/mean, 1e-12)
	wantWithin(t, "sd", r.SD, sd*math.Sqrt(tau*mean*mean+tau*sd*sd*(tau-1))/mean, 1e-12)
	for _, q := range []Factor{onLine(1, 2), {-4, 0.5, math.Inf(-1), -2}, {3, 1, 0.8, 8}} {
		r, x, y := q.Overdispersed(tau), q.Mean, q.Mean+q.SD
		wantWithin(t, "log ratio", r.LogDensity(x)-r.LogDensity(y), (q.LogDensity(x)-q.LogDensity(y))/tau, 1e-12)
	}
}

func TestCoordinatesRoundTripAndSlopes(t *testing.T) {
	for _, f := range exampleFactors {
		c := newCoordinates(f.Overdispersed(2))
		first, second := c.lambda(f)
		back, slope := c.factor(first, second)
		wantWithin(t, "mean", back.Mean, f.Mean, 1e-10*f.SD)
		wantWithin(t, "sd", back.SD, f.SD, 1e-10*f.SD)
		const h = 1e-7
		along0, _ := c.factor(first+h, second)
		along1, _ := c.factor(first, second+h)
		wantWithin(t, "∂mean/∂λ₀", slope.mean0, (along0.Mean-f.Mean)/h, 1e-4*f.SD)
		wantWithin(t, "∂sd/∂λ₀", slope.sd0, (along0.SD-f.SD)/h, 1e-4*f.SD)
		wantWithin(t, "∂sd/∂λ₁", slope.sd1, (along1.SD-f.SD)/h, 1e-4*f.SD)
	}
}
