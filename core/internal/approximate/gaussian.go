package approximate

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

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

// Difference is how the truth differs from a Gaussian, coordinate by coordinate.
type Difference struct {
	Weighted     sample.Draws
	Shift, Ratio []float64 // of the mean, in standard deviations, and of the standard deviation
	Precision    []float64 // one over the variance of Shift
	Overlap      float64   // the share of the Gaussian's own draws that would count
}

// Compare weighs draws until the difference is enough for the caller, or the budget ends.
//
// The same draws are weighed for the Gaussian too, and the two sets of moments subtracted. That
// cancels the noise which they share, so near a Gaussian a hundred draws are worth a thousand.
func (g Gaussian) Compare(ctx context.Context, truth sample.Values, goal sample.Goal, enough func(Difference) bool, rng *rand.Rand) (diff Difference) {
	var c crossing
	for count := g.Round(); count > 0 && c.extend(ctx, g, truth, count, goal.Workers, rng); {
		if diff = g.difference(&c); enough(diff) {
			break
		}
		goal.Report(0, len(c.truth))
		count = min(max(len(c.truth)/4, g.Round()/2), goal.Budget-len(c.truth))
	}
	return diff
}

func (g Gaussian) difference(c *crossing) Difference {
	diff, own, actual := Difference{Weighted: c.draws()}, make([]float64, len(c.truth)), make([]float64, len(c.truth))
	for i, u := range c.Points {
		own[i], actual[i] = g.LogDensity(u)-c.LogDensity[i], c.truth[i]-c.LogDensity[i]
	}
	own, _ = sample.Normalize(own)
	actual, _ = sample.Normalize(actual)
	for i, w := range actual {
		diff.Overlap += w * w / own[i]
	}
	diff.Overlap = 1 / diff.Overlap
	for k, sd := range g.SD() {
		x := sample.Column(c.Points, k)
		mean, width := stat.PopMeanStdDev(x, own)
		newMean, newWidth := stat.PopMeanStdDev(x, actual)
		var variance float64
		for i, v := range x {
			variance += math.Pow((actual[i]*(v-newMean)-own[i]*(v-mean))/sd, 2)
		}
		diff.Shift, diff.Ratio, diff.Precision = append(diff.Shift, (newMean-mean)/sd), append(diff.Ratio, newWidth/width), append(diff.Precision, 1/variance)
	}
	return diff
}

// leastOverlap is that below which a posterior's shape differs from a Gaussian's in more than its moments.
const leastOverlap = 0.7

// Correct returns count draws of the Gaussian with its means and widths corrected. If that is not all
// that is wrong with it, it soon returns the few weighted draws that showed so.
func (g Gaussian) Correct(ctx context.Context, truth sample.Values, count int, goal sample.Goal, rng *rand.Rand) sample.Draws {
	least := func(diff Difference) float64 { return 1 / (1/floats.Min(diff.Precision) + 1/float64(count)) }
	diff := g.Compare(ctx, truth, goal, func(diff Difference) bool {
		return !(diff.Overlap >= leastOverlap) || least(diff) >= goal.ESS && diff.Weighted.Settled()
	}, rng)
	if !(diff.Overlap >= leastOverlap) {
		return diff.Weighted
	}
	d := sample.Draws{LeastESS: least(diff), Weighed: diff.Weighted.Weighed, ParetoK: diff.Weighted.ParetoK}
	corrected, dim := svi.Gaussian{Location: slices.Clone(g.Location), Cholesky: slices.Clone(g.Cholesky)}, len(g.Location)
	for k, sd := range g.SD() {
		corrected.Location[k] += diff.Shift[k] * sd
		floats.Scale(diff.Ratio[k], corrected.Cholesky[k*dim:][:dim])
		d.ESS = append(d.ESS, 1/(1/diff.Precision[k]+1/float64(count)))
	}
	d.Points = posterior.Modes{posterior.ModeOf(corrected, 0)}.Draws([]float64{1}, count, 1, rng)
	return d
}
