package approximate

import (
	"context"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/core/internal/posterior"
	"vcal/internal/affine"
	"vcal/internal/density"
	"vcal/internal/sample"
)

const dim = 20

func prior(u, grad []float64) float64 {
	if grad != nil {
		floats.ScaleTo(grad, -1.0/9, u)
	}
	return -floats.Dot(u, u) / 18
}

// funnel has a standard normal u₀. Given that, the next four have sd exp(u₀/4), and the rest
// have sd 1 and the mean √(1 + u₀²)/2.
func funnel(u, grad []float64) float64 {
	slopes, bend := make([]float64, dim), math.Hypot(1, u[0])
	value := -u[0] * u[0] / 2
	slopes[0] = -u[0]
	for k := 1; k < dim; k++ {
		if precision := math.Exp(-u[0] / 2); k <= 4 {
			value -= u[k]*u[k]*precision/2 + u[0]/4
			slopes[0], slopes[k] = slopes[0]+(u[k]*u[k]*precision-1)/4, -u[k]*precision
		} else {
			gap := u[k] - bend/2
			value -= gap * gap / 2
			slopes[0], slopes[k] = slopes[0]+gap*u[0]/bend/2, -gap
		}
	}
	copy(grad, slopes)
	return value
}

// byNetwork crosses from a network that is first taught around a Gaussian, which is too narrow. It
// also returns the work that this took, in values.
func byNetwork(ctx context.Context, f density.Func, ess float64, workers int, seed uint64) (sample.Draws, int) {
	cov, rng := mat.NewSymDense(dim, nil), rand.New(rand.NewPCG(seed, 1))
	for k := range dim {
		cov.SetSym(k, k, 0.8)
	}
	cov.SetSym(0, 0, 0.3)
	f, work := counted(f)
	cheap, spent := NewNetwork(ctx, f, prior, posterior.Mode{U: make([]float64, dim), Cov: cov}.Gaussian(), CloseOverlap, workers, rng)
	if cheap == nil {
		return sample.Draws{}, work()
	}
	d := Cross(ctx, cheap, sample.ValuesOf(f), sample.Goal{ESS: ess, Budget: 5000 - spent, Workers: workers}, rng)
	return d, work()
}

// The weights miss some of the funnel's ends, so the sd of u₀ comes out 3.5% low, give or take 2% from seed to seed.
func TestAFunnelHasItsKnownMoments(t *testing.T) {
	const seeds = 3
	mean, variance := make([]float64, dim), make([]float64, dim)
	for seed := range uint64(seeds) {
		d, work := byNetwork(t.Context(), funnel, 1500, 2, 1+seed)
		if !(d.LeastESS >= 1500) || !d.Settled() || work > 5000 {
			t.Fatalf("%v effective draws with k = %v, from %d evaluations", d.LeastESS, d.ParetoK, work)
		}
		own, cov := affine.Moments(d.Points, d.Weights)
		for k := range dim {
			mean[k], variance[k] = mean[k]+own[k]/seeds, variance[k]+cov.At(k, k)/seeds
		}
	}
	const meanBend = 1.35453 // of √(1 + z²) for a standard normal z
	for k := range dim {
		wantMean, wantVariance := 0.0, 1.0
		if k > 4 {
			wantMean, wantVariance = meanBend/2, 1+(2-meanBend*meanBend)/4
		} else if k > 0 {
			wantVariance = math.Exp(1.0 / 8)
		}
		if ratio := math.Sqrt(variance[k] / wantVariance); !(math.Abs(mean[k]-wantMean) < 0.1 && math.Abs(ratio-1) < 0.08) {
			t.Errorf("coordinate %d has the mean %.3f, want %.3f, and %.3f times its sd", k, mean[k], wantMean, ratio)
		}
	}
}

func TestWorkersChangeNothingAndBadPointsAreLeftOut(t *testing.T) {
	walled := func(u, grad []float64) float64 {
		if u[7] > 2 {
			return math.Inf(-1)
		}
		return funnel(u, grad)
	}
	d, _ := byNetwork(t.Context(), walled, 100, 1, 1)
	if again, _ := byNetwork(t.Context(), walled, 100, 3, 1); !(d.LeastESS >= 100) || !reflect.DeepEqual(d, again) {
		t.Errorf("%v effective draws, or three workers gave others than one", d.LeastESS)
	}
	for _, u := range d.Points {
		if !(u[7] <= 2) {
			t.Fatalf("%v was kept", u)
		}
	}
}

func TestNothingComesOfAnEndedContextOrAnImpossibleTarget(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if d, _ := byNetwork(ended, funnel, 100, 1, 1); d.LeastESS != 0 || d.Points != nil {
		t.Errorf("an ended context gives %v effective draws", d.LeastESS)
	}
	if d, _ := byNetwork(t.Context(), func(_, _ []float64) float64 { return math.Inf(-1) }, 100, 1, 1); d.LeastESS != 0 || d.Points != nil {
		t.Errorf("an impossible target gives %v effective draws", d.LeastESS)
	}
}

func TestATargetThatNUTSCannotTuneForEnds(t *testing.T) {
	needle := func(u, grad []float64) float64 {
		value, sum := prior(u, grad), floats.Sum(u)
		floats.AddConst(-1e8*sum, grad)
		return value - 1e8*sum*sum/2
	}
	if d, _ := byNetwork(t.Context(), needle, 100, 2, 1); !(d.LeastESS <= 30) {
		t.Errorf("%v effective draws", d.LeastESS)
	}
}

func TestGradientsMatchFiniteDifferences(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	random := func(n int) (x []float64) {
		for range n {
			x = append(x, rng.NormFloat64()/2)
		}
		return x
	}
	check := func(what string, f func(x, grad []float64) float64, x []float64) {
		got := make([]float64, len(x))
		want := fd.Gradient(nil, func(x []float64) float64 { return f(x, got) }, x, &fd.Settings{Formula: fd.Central})
		if f(x, got); !floats.EqualApprox(got, want, 1e-6) {
			t.Errorf("%s: got %v, want %v", what, got, want)
		}
	}
	var lessons []lesson
	for range 9 {
		lessons = append(lessons, lesson{random(3), random(3), rng.NormFloat64()})
	}
	s := Network{prior: prior, radius: 0.1}
	s.frame(posterior.Mode{U: random(3), Cov: mat.NewSymDense(3, []float64{2, 1, 0, 1, 2, 0, 0, 0, 1})}.Gaussian())
	l := newLearner(lessons, s.correlations)
	l.reach, s.net = random(4), &l.net
	check("the loss", l.loss, random(4*4+3+5*6))
	at := func(x, grad []float64) float64 { return l.at(x, grad, make([]float64, 12)) }
	check("the net", at, random(3))
	u := []float64{0.3, -0.2, 0.4}
	for _, s.highest = range []float64{30, at(s.standard(random(3), u), random(3)) - 0.5} {
		check("the posterior", s.posterior(0.8), u)
	}
}
