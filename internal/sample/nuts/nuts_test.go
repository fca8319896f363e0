package nuts

import (
	"context"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/internal/affine"
	"vcal/internal/density"
	dt "vcal/internal/density/densitytest"
)

func run(ctx context.Context, f density.Func, start []float64, o Options) Result {
	return Sample(ctx, f, slices.Repeat([][]float64{start}, 4), o, dt.Rand(1))
}

func TestSampleRecoversMoments(t *testing.T) {
	tilted := dt.Normal(11).Mixed(dt.Tilt(11, 1e-2, dt.Rand(1)))
	large := dt.Normal(64).Mixed(dt.Tilt(64, 1e-2, dt.Rand(1)))
	for _, c := range []struct {
		name   string
		target dt.Target
		metric *mat.SymDense
		cost   float64 // evaluations per effective draw, at most
	}{
		{"one coordinate", dt.LogGamma(1, 1), nil, 15},
		{"good metric", tilted, tilted.Cov, 10},
		{"no metric", tilted, nil, 20},
		{"large", large, large.Cov, 15},
		{"skewed", dt.LogGamma(11, 1, 2, 5), nil, 20},
		{"funnel", dt.Funnel(11, 4, 0.3), nil, 30},
	} {
		r := run(t.Context(), dt.Noisy(c.target.F, 0.01), c.target.Mode, Options{Tune: 200, Draws: 1500, Covariance: c.metric})
		shift, width := c.target.Errors(affine.Moments(slices.Concat(r.Draws...), nil))
		d, _ := r.Measured(1500)
		cost, accept := float64(r.Evaluations)/floats.Min(d.ESS), 0.0
		for _, s := range slices.Concat(r.Stats...) {
			accept += s.AcceptanceRate / 6000
		}
		report := t.Logf
		if !(shift < 0.07 && width < 0.07 && floats.Max(d.RHat) < 1.01 && cost < c.cost && math.Abs(accept-0.8) < 0.1) || r.CutShort {
			report = t.Errorf
		}
		report("%s: means off by %.3f, widths by %.3f, R-hat %.3f, cost %.1f, acceptance %.2f, %d divergences",
			c.name, shift, width, floats.Max(d.RHat), cost, accept, r.Divergences)
	}
}

// Long steps make the points' weights very unequal, so that any fault in choosing among them shows.
func TestTransitionIsExactWithLongSteps(t *testing.T) {
	target := dt.LogGamma(2, 3)
	r := run(t.Context(), target.F, target.Mode, Options{Draws: 20000})
	if shift, width := target.Errors(affine.Moments(slices.Concat(r.Draws...), nil)); !(shift < 0.025 && width < 0.025) {
		t.Errorf("means off by %g, widths by %g", shift, width)
	}
}

// wideNormal proposes N(10, 12²).
type wideNormal struct{}

func (wideNormal) Draw(u []float64, rng *rand.Rand) { u[0] = 10 + 12*rng.NormFloat64() }
func (wideNormal) LogDensity(u []float64) float64   { return -(u[0] - 10) * (u[0] - 10) / 288 }

func TestJumpCrossesBetweenModes(t *testing.T) {
	target := dt.Peaks(1, 30, 0.25, 0.75)
	r := run(t.Context(), target.F, target.Mode, Options{Tune: 200, Draws: 10000, Jump: wideNormal{}})
	if shift, _ := target.Errors(affine.Moments(slices.Concat(r.Draws...), nil)); !(shift < 0.1) || r.Jumps == 0 {
		t.Errorf("mean off by %g after %d jumps", shift, r.Jumps)
	}
	for i, u := range r.Draws[0] {
		if got, want := r.Stats[0][i].LogDensity, target.F(u, nil); got != want {
			t.Fatalf("draw %d has log density %g, recorded as %g", i, want, got)
		}
	}
}

func TestContinueEqualsOneLongRun(t *testing.T) {
	target := dt.LogGamma(3, 2)
	whole := run(t.Context(), target.F, target.Mode, Options{Tune: 100, Draws: 95})
	fraction := 0.0
	parts := run(t.Context(), target.F, target.Mode, Options{Tune: 100, Draws: 40, Workers: 3}).
		Continue(t.Context(), 55, 0, func(f float64) { fraction = f })
	if !reflect.DeepEqual(whole.Draws, parts.Draws) || whole.Evaluations != parts.Evaluations || fraction != 1 {
		t.Errorf("the runs differ: %d and %d evaluations, progress %g", whole.Evaluations, parts.Evaluations, fraction)
	}
}

func TestThinningKeepsEachDrawWithItsStatistics(t *testing.T) {
	target := dt.LogGamma(3, 2)
	r := run(t.Context(), target.F, target.Mode, Options{Tune: 100, Draws: 95})
	d, stats := r.Measured(30)
	if len(d.Points) != 120 || len(stats) != 120 || d.Chains != 4 || !slices.Equal(d.Points[30], r.Draws[1][0]) {
		t.Fatalf("%d draws in %d chains, with %d statistics", len(d.Points), d.Chains, len(stats))
	}
	for i, u := range d.Points {
		if want := target.F(u, nil); d.LogDensity[i] != want || stats[i].LogDensity != want {
			t.Fatalf("draw %d has log density %g, recorded as %g and %g", i, want, d.LogDensity[i], stats[i].LogDensity)
		}
	}
}

func TestSampleCutShort(t *testing.T) {
	target := dt.Normal(3)
	r := run(t.Context(), target.F, target.Mode, Options{Tune: 100, Draws: 1000, Budget: 4000})
	if !r.CutShort || r.Untuned || r.Evaluations > 4004 || len(r.Draws[0]) < 50 || len(r.Draws[0]) != len(r.Draws[3]) {
		t.Errorf("cut while drawing: %d evaluations, %d draws", r.Evaluations, len(r.Draws[0]))
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	calls := 0
	r = run(ctx, func(u, grad []float64) float64 {
		if calls++; calls == 300 {
			cancel()
		}
		return target.F(u, grad)
	}, target.Mode, Options{Tune: 100, Draws: 100})
	if d, _ := r.Measured(100); !r.CutShort || !r.Untuned || calls != 300 || len(r.Draws[3]) != 1 || !math.IsNaN(d.RHat[0]) || d.LeastESS != 0 {
		t.Errorf("cut while tuning: %d calls, draws %v", calls, r.Draws)
	}
}

func TestBadPointsDiverge(t *testing.T) {
	f := dt.Walled(dt.Normal(1).F, 0)
	r := run(t.Context(), f, []float64{-1}, Options{Tune: 100, Draws: 3000})
	mean, _ := affine.Moments(slices.Concat(r.Draws...), nil)
	if r.Divergences == 0 || !(math.Abs(mean[0]+math.Sqrt(2/math.Pi)) < 0.06) {
		t.Errorf("half normal: mean %g, %d divergences", mean[0], r.Divergences)
	}
	if r = run(t.Context(), f, []float64{1}, Options{Draws: 10}); len(r.Draws) != 0 || !r.CutShort {
		t.Errorf("bad starts: %+v", r)
	}
}

func TestTransitionDoesNotAllocate(t *testing.T) {
	target := dt.Normal(5)
	c := newChain(target.F, target.Mode, Options{}, dt.Rand(1))
	c.limit = math.MaxInt
	if n := testing.AllocsPerRun(50, func() { c.transition(t.Context()) }); n != 0 {
		t.Errorf("%g allocations", n)
	}
}

// With a scale for each coordinate alone, steps would be as short as the thinnest direction.
func TestTheMetricLearnsAFewThinDirectionsAmongMany(t *testing.T) {
	const d, thin, precision = 150, 4, 400.0
	rng, directions := dt.Rand(2), make([][]float64, thin)
	for k := range directions {
		for range d {
			directions[k] = append(directions[k], rng.NormFloat64()/math.Sqrt(d))
		}
	}
	f := func(u, grad []float64) float64 {
		value := -floats.Dot(u, u) / 2
		floats.ScaleTo(grad, -1, u)
		for _, v := range directions {
			along := floats.Dot(u, v)
			value -= precision * along * along / 2
			floats.AddScaled(grad, -precision*along, v)
		}
		return value
	}
	for _, spread := range []float64{0, 3} { // of the logarithms of the scales that the first metric has wrong
		first := mat.NewSymDense(d, nil)
		for k := range d {
			first.SetSym(k, k, math.Exp(2*spread*(rng.Float64()-0.5)))
		}
		r, steps := run(t.Context(), f, make([]float64, d), Options{Tune: 300, Draws: 300, Covariance: first}), 0.0
		for _, s := range slices.Concat(r.Stats...) {
			steps += float64(s.Steps) / 1200
		}
		_, cov := affine.Moments(slices.Concat(r.Draws...), nil)
		if variance := mat.Trace(cov) / (d - thin); !(steps < 16+5*spread && math.Abs(variance-1) < 0.03) {
			t.Errorf("spread %g: %.0f steps a draw, and %.3f times the variance", spread, steps, variance)
		}
		t.Log(steps)
	}
}
