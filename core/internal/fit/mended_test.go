package fit

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"vcal/core/internal/approximate"
	"vcal/core/internal/likelihoodtest"
	"vcal/core/internal/locate"
	"vcal/core/internal/modeltest"
	"vcal/core/internal/posterior"
	"vcal/core/internal/spec"
	"vcal/core/internal/verdict"
	"vcal/internal/affine"
	dt "vcal/internal/density/densitytest"
	"vcal/internal/sample"
	"vcal/internal/seq"
)

func TestAfterChainsFailNoSamplerTrustsOneMode(t *testing.T) {
	m := modeltest.New(t, modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 60, With: modeltest.Object{"discrepancy": nil}}).Model
	f := newFitter(t.Context(), &Cache{}, Request{Options: &spec.Fit{Draws: keptDraws}, Workers: 1, RNG: dt.Rand(1)})
	defer f.Abort(nil)
	truth := posterior.Target{Setting: f.Setting, Space: m.Space(m.Values, nil), Likelihood: likelihoodtest.Exact(t, m)}
	modes := locate.Measure(truth, locate.Polish(truth, posterior.Modes{posterior.PriorMode(truth.Space)}))
	for _, f.unmixed = range []bool{false, true} {
		p := f.newGround(truth, modes, nil, "").facts
		p.cost = 2 * dearCost
		trusts := slices.ContainsFunc(p.ladder(), func(r rung) bool { return r.name == "gaussian" || r.name == "network" })
		if trusts == f.unmixed || p.correctable() == f.unmixed {
			t.Errorf("unmixed is %v, but the ladder is %v and correctable is %v", f.unmixed, p.ladder(), p.correctable())
		}
	}
}

// bridged crosses to a posterior of two variables from a Gaussian that is some standard deviations off.
func bridged(t *testing.T, off float64, workers int) (ground, drawn, verdict.Stages) {
	m := modeltest.New(t, modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 60, With: modeltest.Object{"discrepancy": nil}}).Model
	f := newFitter(t.Context(), &Cache{}, Request{Options: &spec.Fit{Draws: keptDraws}, Workers: workers, RNG: dt.Rand(1)})
	t.Cleanup(func() { f.Abort(nil) })
	truth := posterior.Target{Setting: f.Setting, Space: m.Space(m.Values, nil), Likelihood: likelihoodtest.Exact(t, m)}
	g := f.newGround(truth, locate.Measure(truth, locate.Polish(truth, posterior.Modes{posterior.PriorMode(truth.Space)})), nil, "")
	cheap := g.modes[0]
	cheap.U = cheap.Along(0, off)
	cheap.Cov = affine.Spectral(cheap.Cov, func(v float64) float64 { return 2 * v })
	factor := approximate.Factor{
		At: seq.Indices(2), Density: affine.New(cheap.U, cheap.Cov).LogDensity, Points: posterior.Modes{cheap}.Draws([]float64{1}, 200, 1, f.rng),
	}
	s := steering{Product: approximate.Product{factor.Framed(workers)}, cost: leastCost, step: 0.4}
	s.frame = s.Frame()
	s.cheap = s.frame.Density(s.LogDensity)
	d := f.bridge(g, g, s)
	return g, d, *f.stages
}

func TestSplitChainsCrossWhereWeightsCannot(t *testing.T) {
	for _, c := range []struct {
		off   float64
		stage string
	}{{0.5, "mended"}, {6, "split"}} {
		g, d, stages := bridged(t, c.off, 1)
		if last := stages[len(stages)-1]; !d.passed || last.Name != c.stage || !stages.Settled(verdict.Bridge) {
			t.Fatalf("from %g sds off, the stages are %+v", c.off, stages)
		}
		var grid [][]float64
		for a := -8.0; a <= 8; a += 0.2 {
			for b := -8.0; b <= 8; b += 0.2 {
				grid = append(grid, []float64{g.modes[0].U[0] + a*g.modes[0].SD(0), g.modes[0].U[1] + b*g.modes[0].SD(1)})
			}
		}
		var want dt.Target
		shares, _ := sample.Normalize(g.At(grid))
		want.Mean, want.Cov = affine.Moments(grid, shares)
		if shift, width := want.Errors(affine.Moments(d.Points, d.Weights)); !(shift < 0.1 && width < 0.1) {
			t.Errorf("%s: means off by %.2f, widths by %.2f", c.stage, shift, width)
		}
		if got, want := d.LogDensity[7], g.At(d.Points[7:8])[0]; !(math.Abs(got-want) < 1e-8) {
			t.Errorf("%s: a draw's log density is %g, want %g", c.stage, got, want)
		}
		if _, again, _ := bridged(t, c.off, 3); !reflect.DeepEqual(again.Points, d.Points) {
			t.Errorf("%s: three workers make other draws", c.stage)
		}
	}
}
