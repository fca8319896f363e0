package likelihood

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
)

func pooled(t *testing.T, m *model.Model, point []float64, size Size, link Link, workers int) *Likelihood {
	t.Helper()
	l, err := NewPlanner(t.Context(), m, point, nil, workers).Build(size, slices.Repeat([]Link{link}, len(m.Parts)))
	if err != nil {
		t.Fatal(err)
	}
	if (l.parts[0].pools != nil) != link.Pooled {
		t.Fatalf("the link is %+v, but the pools are %v", link, l.parts[0].pools)
	}
	return l
}

// eachPooled runs check on observations that are dense beside the length scales, and noisy.
func eachPooled(t *testing.T, check func(t *testing.T, p *problem, link Link, point []float64)) {
	for name, c := range map[string]struct {
		recipe
		kind LinkKind
	}{
		"formula":      {recipe{}, ""},
		"live, 2-d":    {recipe{Inputs: 2, Live: true}, ""},
		"known errors": {recipe{Errors: true, Outputs: 2}, ""},
		"shared":       {recipe{Runs: 23}, Shared},
		"local":        {recipe{Runs: 201}, Local},
	} {
		t.Run(name, func(t *testing.T) {
			c.Inputs, c.Parameters, c.Observations = max(c.Inputs, 1), 1, 701
			p := modeltest.New(t, c.recipe)
			point := p.Point(1)
			for i, part := range p.Model.Parts {
				point[0], point[p.Model.Noise[i].Sigma], point[part.Discrepancy.Eta] = modeltest.Truth(0), 0.05, 0.05
				for c, slot := range part.Discrepancy.LS {
					point[slot] = 0.3 * float64(len(part.Discrepancy.LS)) * p.Model.Width[c]
				}
			}
			check(t, p, Link{Kind: c.kind, RunsEach: 2, Pooled: true}, point)
		})
	}
}

func TestPooledGradientsMatchFiniteDifferences(t *testing.T) {
	eachPooled(t, func(t *testing.T, p *problem, link Link, point []float64) {
		checkGradient(t, p, pooled(t, p.Model, point, Size{9, 9, 15}, link, 1), p.Point(2))
	})
}

func TestPoolsDependOnNeitherWorkersNorRowOrder(t *testing.T) {
	eachPooled(t, func(t *testing.T, p *problem, link Link, point []float64) {
		rng, size := rand.New(rand.NewPCG(1, 1)), Size{9, 9, 15}
		shuffled := p.Model.WithRows(rng.Perm(p.Observations), rng.Perm(p.Runs))
		checkIdentical(t, pooled(t, p.Model, point, size, link, 1), pooled(t, shuffled, point, size, link, 3), point, 3)
	})
}

func TestPoolsShrinkAtHighTruncations(t *testing.T) {
	eachPooled(t, func(t *testing.T, p *problem, link Link, point []float64) {
		planner := NewPlanner(t.Context(), p.Model, point, nil, 1).parts[0]
		left := func(neighbours int) int {
			if found := planner.pools(link.Kind == Shared, neighbours); found != nil {
				return len(found.levels[len(found.levels)-1])
			}
			return planner.Observed.N
		}
		if usual, more := left(usualPools), left(64*usualPools); left(60) != usual || more < 2*usual {
			t.Errorf("%d, %d and %d rows are left", left(60), usual, more)
		}
	})
}

// Without pools, a few neighbours count the shared discrepancy again and again.
func TestPoolsKeepTheExactCurvatureAndValue(t *testing.T) {
	eachPooled(t, func(t *testing.T, p *problem, link Link, point []float64) {
		width := func(l *Likelihood) float64 {
			slope := func(x []float64) float64 { _, grad := gradientOf(t, l, x, 1); return grad[0] }
			return 1 / math.Sqrt(math.Abs(modeltest.Slope(slope, point, 0)))
		}
		size, whole := Size{All, 20, All}, exact(t, p.Model)
		with := pooled(t, p.Model, point, size, link, 1)
		link.Pooled = false
		without := pooled(t, p.Model, point, size, link, 1)
		want := width(whole)
		if a, b := width(with)/want, width(without)/want; !(math.Abs(a-1) < 0.01 && b < 0.9) {
			t.Errorf("the width is %.3f of the exact one with pools, and %.3f without", a, b)
		}
		if gap := valueOf(t, with, point) - valueOf(t, whole, point); !(math.Abs(gap) < 2) {
			t.Errorf("the value is %.2f from the exact one", gap)
		}
	})
}
