package structure_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/likelihoodtest"
	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
	"vcal/core/internal/structure"
)

func pooled(t *testing.T, m *model.Model, point []float64, size structure.Size, link structure.Link, workers int) *likelihood.Likelihood {
	t.Helper()
	l, err := structure.NewPlanner(t.Context(), m, point, nil, workers).Build(size, slices.Repeat([]structure.Link{link}, len(m.Parts)))
	if err != nil {
		t.Fatal(err)
	}
	if pools := l.Structure().Parts[0].Pools; (pools != nil) != link.Pooled {
		t.Fatalf("the link is %+v, but the pools are %v", link, pools)
	}
	return l
}

// eachPooled runs check on observations that are dense beside the length scales, and noisy.
func eachPooled(t *testing.T, check func(t *testing.T, p *modeltest.Problem, link structure.Link, point []float64)) {
	for name, c := range map[string]struct {
		modeltest.Recipe
		kind likelihood.LinkKind
	}{
		"formula":      {modeltest.Recipe{}, ""},
		"live, 2-d":    {modeltest.Recipe{Inputs: 2, Live: true}, ""},
		"known errors": {modeltest.Recipe{Errors: true, Outputs: 2}, ""},
		"shared":       {modeltest.Recipe{Runs: 23}, likelihood.Shared},
		"local":        {modeltest.Recipe{Runs: 201}, likelihood.Local},
	} {
		t.Run(name, func(t *testing.T) {
			c.Inputs, c.Parameters, c.Observations = max(c.Inputs, 1), 1, 701
			p := modeltest.New(t, c.Recipe)
			point := p.Point(1)
			for i, part := range p.Model.Parts {
				point[0], point[p.Model.Noise[i].Sigma], point[part.Discrepancy.Etas[0]] = modeltest.Truth(0), 0.05, 0.05
				for c, slot := range part.Discrepancy.LS {
					point[slot] = 0.3 * float64(len(part.Discrepancy.LS)) * p.Model.Width[c]
				}
			}
			check(t, p, structure.Link{Kind: c.kind, RunsEach: 2, Pooled: true}, point)
		})
	}
}

func TestPooledGradientsMatchFiniteDifferences(t *testing.T) {
	eachPooled(t, func(t *testing.T, p *modeltest.Problem, link structure.Link, point []float64) {
		likelihoodtest.CheckGradient(t, p, pooled(t, p.Model, point, structure.Size{Runs: 9, Observations: 9, Set: 15}, link, 1), p.Point(2))
	})
}

func TestPoolsDependOnNeitherWorkersNorRowOrder(t *testing.T) {
	eachPooled(t, func(t *testing.T, p *modeltest.Problem, link structure.Link, point []float64) {
		rng, size := rand.New(rand.NewPCG(1, 1)), structure.Size{Runs: 9, Observations: 9, Set: 15}
		shuffled := p.Model.WithRows(rng.Perm(p.Observations), rng.Perm(p.Runs))
		likelihoodtest.CheckIdentical(t, pooled(t, p.Model, point, size, link, 1), pooled(t, shuffled, point, size, link, 3), point, 3)
	})
}

func TestPoolsShrinkAtHighTruncations(t *testing.T) {
	eachPooled(t, func(t *testing.T, p *modeltest.Problem, link structure.Link, point []float64) {
		planner := structure.NewPlanner(t.Context(), p.Model, point, nil, 1)
		left := func(neighbours int) int { return planner.RowsLeft(link.Kind == likelihood.Shared, neighbours) }
		if usual, more := left(structure.UsualPools), left(64*structure.UsualPools); left(60) != usual || more < 2*usual {
			t.Errorf("%d, %d and %d rows are left", left(60), usual, more)
		}
	})
}

// Without pools, a few neighbours count the shared discrepancy again and again.
func TestPoolsKeepTheExactCurvatureAndValue(t *testing.T) {
	eachPooled(t, func(t *testing.T, p *modeltest.Problem, link structure.Link, point []float64) {
		width := func(l *likelihood.Likelihood) float64 {
			slope := func(x []float64) float64 { _, grad := likelihoodtest.GradientOf(t, l, x, 1); return grad[0] }
			return 1 / math.Sqrt(math.Abs(modeltest.Slope(slope, point, 0)))
		}
		size, whole := structure.Size{Runs: structure.All, Observations: 20, Set: structure.All}, likelihoodtest.Exact(t, p.Model)
		with := pooled(t, p.Model, point, size, link, 1)
		link.Pooled = false
		without := pooled(t, p.Model, point, size, link, 1)
		want := width(whole)
		if a, b := width(with)/want, width(without)/want; !(math.Abs(a-1) < 0.01 && b < 0.9) {
			t.Errorf("the width is %.3f of the exact one with pools, and %.3f without", a, b)
		}
		if gap := likelihoodtest.ValueOf(t, with, point) - likelihoodtest.ValueOf(t, whole, point); !(math.Abs(gap) < 2) {
			t.Errorf("the value is %.2f from the exact one", gap)
		}
	})
}
