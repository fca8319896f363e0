package approximate

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/posterior"
	"vcal/internal/sample"
	"vcal/svi"
)

// Gaussian is one Gaussian as a cheap target.
type Gaussian struct{ svi.Gaussian }

// spread is the standard deviation, in nats, that log weights get from exploring a cheap target a
// little too widely. That tests its tails, and where it is right it leaves the weights bounded.
const spread = 0.5

// coolness returns the power of a d-dimensional Gaussian that gives log weights a standard deviation.
func coolness(d int, nats float64) float64 { return 1 / (1 + nats/math.Sqrt(float64(d)/2)) }

// Round is the fewest draws whose weights have a tail to fit.
func (Gaussian) Round() int { return 100 }

// Explore draws from the Gaussian, widened.
func (g Gaussian) Explore(_ context.Context, count int, rng *rand.Rand) Proposed {
	wide, p := g.Gaussian, Proposed{Effective: 1}
	wide.Cholesky = floats.ScaleTo(slices.Clone(g.Cholesky), 1/math.Sqrt(coolness(len(g.Location), spread)), g.Cholesky)
	for range count {
		u := make([]float64, len(g.Location))
		wide.Draw(u, rng)
		p.Points, p.LogDensity = append(p.Points, u), append(p.LogDensity, wide.LogDensity(u))
	}
	return p
}

// Taught returns nil: a Gaussian is corrected by Compare.
func (Gaussian) Taught(context.Context, Proposed, []float64, *rand.Rand) (Target, int) { return nil, 0 }

// Own returns independent draws of the Gaussian itself.
func (g Gaussian) Own(_ context.Context, count int, rng *rand.Rand) sample.Draws {
	points := posterior.Modes{posterior.ModeOf(g.Gaussian, 0)}.Draws([]float64{1}, count, 1, rng)
	return sample.Draws{Points: points, ESS: slices.Repeat([]float64{float64(count)}, len(g.Location))}
}

// Compare weighs draws until the difference is enough for the caller, or the budget ends.
func (g Gaussian) Compare(ctx context.Context, truth sample.Values, goal sample.Goal, enough func(Difference) bool, rng *rand.Rand) (diff Difference) {
	var c crossing
	for count := g.Round(); count > 0 && c.extend(ctx, g, truth, count, goal.Workers, rng); {
		if diff = c.difference(g.LogDensity); enough(diff) {
			break
		}
		goal.Report(0, len(c.truth))
		count = min(max(len(c.truth)/4, g.Round()/2), goal.Budget-len(c.truth))
	}
	return diff
}

// Correct returns the Gaussian's draws with their means and widths corrected. If that is not all
// that is wrong with it, it soon returns the few weighted draws that showed so.
func (g Gaussian) Correct(ctx context.Context, truth sample.Values, goal sample.Goal, rng *rand.Rand) sample.Draws {
	diff := g.Compare(ctx, truth, goal, func(diff Difference) bool { return !diff.slight(CloseOverlap) || diff.meets(goal) }, rng)
	if !diff.slight(CloseOverlap) {
		return diff.Weighted
	}
	return diff.correct(g.Own(ctx, goal.Draws, rng))
}
