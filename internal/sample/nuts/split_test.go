package nuts

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/internal/affine"
	"vcal/internal/density"
	dt "vcal/internal/density/densitytest"
)

// misled returns a target's density, tilted by some standard deviations in each coordinate and coupled between neighbours.
func misled(target dt.Target, by float64) density.Func {
	return func(u, grad []float64) float64 {
		value := target.F(u, grad)
		sd := func(k int) float64 { return math.Sqrt(target.Cov.At(k, k)) }
		bounded := func(k int) float64 { return math.Tanh((u[k] - target.Mean[k]) / sd(k)) }
		for k := range u {
			next := (k + 1) % len(u)
			a, b := bounded(k), bounded(next)
			value += by * a * (1 + b)
			grad[k] += by * (1 - a*a) * (1 + b) / sd(k)
			grad[next] += by * a * (1 - b*b) / sd(next)
		}
		return value
	}
}

func TestSplitChainsFollowTheTargetAndNotTheCheapDensity(t *testing.T) {
	for name, target := range map[string]dt.Target{"skewed": dt.LogGamma(12, 1, 2, 5), "ridge": dt.Ridge(12, 0.03)} {
		cheap, o := misled(target, 0.6), Options{Tune: 40, Draws: 2500, Covariance: target.Cov}
		cost := func(r Result) float64 {
			d, _ := r.Measured(o.Draws)
			return float64(r.Evaluations) / d.LeastESS
		}
		alone := run(t.Context(), cheap, target.Mode, Options{Tune: 40, Draws: 300, Covariance: target.Cov, TargetAccept: 0.95})
		if shift, _ := target.Errors(affine.Moments(slices.Concat(alone.Draws...), nil)); !(shift > 0.3) {
			t.Fatalf("%s: the cheap density's means are only %.2f off", name, shift)
		}
		plain := run(t.Context(), target.F, target.Mode, o)
		o.Split = &Split{Cheap: cheap, Inner: alone.Stats[0][0].StepSize, Outer: 0.4, Duration: 2}
		r := run(t.Context(), target.F, target.Mode, o)
		shift, width := target.Errors(affine.Moments(slices.Concat(r.Draws...), nil))
		report := t.Logf
		if !(shift < 0.07 && width < 0.07 && cost(r) < cost(plain)*map[string]float64{"skewed": 1, "ridge": 0.25}[name]) {
			report = t.Errorf
		}
		report("%s: means off by %.3f, widths by %.3f, cost %.1f against %.1f", name, shift, width, cost(r), cost(plain))
	}
}

func TestASplitStepIsReversible(t *testing.T) {
	target := dt.LogGamma(5, 2)
	c := newChain(target.F, target.Mode, Options{Covariance: target.Cov, Split: &Split{Cheap: misled(target, 1), Inner: 0.15}}, dt.Rand(1))
	c.launch()
	e := &c.tree.edges[0]
	momentum := slices.Clone(e.momentum)
	if c.splitStep(e, 0.8); !(floats.Distance(e.u, target.Mode, 2) > 0.1) {
		t.Fatal("it did not move")
	}
	if c.splitStep(e, -0.8); !(floats.Distance(e.u, target.Mode, 2)+floats.Distance(e.momentum, momentum, 2) < 1e-10) {
		t.Errorf("it came back to %v with the momentum %v", e.u, e.momentum)
	}
}

// The chains cannot go there, so they must not seem sound.
func TestMassThatTheCheapDensityLacksShowsAsDivergences(t *testing.T) {
	target := dt.Normal(3)
	for _, wall := range []float64{1, -1} {
		o := Options{Draws: 200, Split: &Split{Cheap: dt.Walled(target.F, wall), Inner: 0.3, Outer: 0.6, Duration: 2}}
		if r := run(t.Context(), target.F, target.Mode, o); r.Divergences < 80 {
			t.Errorf("a wall at %g gave %d divergences", wall, r.Divergences)
		}
	}
}

func TestMetricIsAGaussiansCovarianceFromFewDraws(t *testing.T) {
	const d = 10
	frame, rng := dt.Tilt(d, 0.3, dt.Rand(1)), dt.Rand(2)
	var points, gradients [][]float64
	for range 100 {
		u, grad := make([]float64, d), make([]float64, d)
		for k := range u {
			u[k] = rng.NormFloat64()
		}
		frame.Apply(u, u)
		frame.LogDensity(u, grad)
		points, gradients = append(points, u), append(gradients, grad)
	}
	metric, misfit := Metric(points, gradients)
	var ratio mat.Dense
	if err := ratio.Solve(frame.Covariance(), metric); err != nil {
		t.Fatal(err)
	}
	if trace := mat.Trace(&ratio) / d; !(math.Abs(trace-1) < 0.1 && math.Abs(math.Log(mat.Det(&ratio))/d) < 0.1) {
		t.Errorf("over the covariance, the metric is\n%.2f", mat.Formatted(&ratio))
	}
	for _, grad := range gradients {
		grad[0] += 10 * rng.NormFloat64()
	}
	if _, worse := Metric(points, gradients); !(worse > misfit+2) {
		t.Errorf("gradients that no Gaussian has take the misfit from %g to %g", misfit, worse)
	}
}
