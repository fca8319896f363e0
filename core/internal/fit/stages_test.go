package fit

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/diff/fd"

	"vcal/core/internal/modeltest"
	"vcal/core/internal/spec"
)

func preparedJob(t *testing.T, r modeltest.Recipe, v spec.Vine) *job {
	t.Helper()
	request := Request{Options: &spec.Fit{Vine: v, Draws: 500}, Workers: 2, RNG: rand.New(rand.NewPCG(1, 1))}
	j := newJob(t.Context(), modeltest.New(t, r).Model, &Cache{}, request)
	if err := j.prepare(); err != nil {
		t.Fatal(err)
	}
	return j
}

func TestProbePredictsWhatAnotherLikelihoodDoesToThePosterior(t *testing.T) {
	fixed := modeltest.Object{"kernel": modeltest.Object{"family": "matern52", "eta": 0.05, "ls": 0.3}}
	r := modeltest.Recipe{Seed: 2, Inputs: 2, Parameters: 1, Observations: 301, With: modeltest.Object{"discrepancy": fixed, "noise": 0.05}}
	low, exact := preparedJob(t, r, spec.Vine{Kind: "dvine", Truncation: 8}), preparedJob(t, r, spec.Vine{Kind: "exact"})
	from, to := low.modes[0], exact.modes[0]
	wantRatio := to.sd(0) / from.sd(0)
	wantShift := math.Abs(to.u[0]-from.u[0]) / from.sd(0)
	shift, ratio := *low.diagnostics.TruncationShift, *low.diagnostics.TruncationSDRatio
	if wantRatio < 1.2 || !low.tooLow {
		t.Fatalf("the vine is not poor enough to test: its width is off by a factor of %.2f", wantRatio)
	}
	if math.Abs(shift-wantShift) > 0.1+0.15*wantShift || math.Abs(ratio/wantRatio-1) > 0.1 {
		t.Errorf("predicted a shift of %.2f and a ratio of %.2f, want %.2f and %.2f", shift, ratio, wantShift, wantRatio)
	}
}

func TestSurrogateFollowsTheDensityOfTheRuns(t *testing.T) {
	// With its amplitude fixed, the runs pin the emulator down, which is when a surrogate is accepted.
	emulator := modeltest.Object{"emulator": modeltest.Object{"kernel": modeltest.Object{"family": "matern32", "eta": 1}}}
	j := preparedJob(t, modeltest.Recipe{Seed: 3, Inputs: 1, Parameters: 1, Observations: 9, Runs: 3001, With: emulator}, spec.Vine{})
	g, _, err := j.newSampler().newSurrogate()
	if g == nil {
		t.Fatalf("no surrogate: %v", err)
	}
	if !g.learn(g.design(25, 1.3)) {
		t.Fatal("the least squares failed")
	}
	if e := g.error(g.design(25, 1)); !(e < surrogateError) {
		t.Errorf("the error at new points is %.3f nats", e)
	}
	for _, widen := range []float64{1, 12} {
		u := draw(j.modes[0].gaussian(), widen, j.RNG)
		grad := make([]float64, len(u))
		g.add(u, grad)
		want := fd.Gradient(nil, func(u []float64) float64 { return g.add(u, nil) }, u, &fd.Settings{Formula: fd.Central})
		for i := range u {
			if math.Abs(grad[i]-want[i]) > 1e-4*(1+math.Abs(want[i])) {
				t.Errorf("the gradient is %v, want %v", grad, want)
			}
		}
	}
	posterior := func(u []float64) float64 { return g.value(u, nil) + g.psi.LogPrior(u, nil) }
	for _, u := range g.design(500, 15) {
		if posterior(u) > posterior(g.centre.u)+1 {
			t.Fatalf("there is a false peak at %v", u)
		}
	}
}
