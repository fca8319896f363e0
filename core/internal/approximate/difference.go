package approximate

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/affine"
	"vcal/internal/sample"
)

// near is a cheap target that may be all but the truth, and explores itself a little too widely.
type near interface {
	// LogDensity is the target's own, up to a constant.
	LogDensity(u []float64) float64
	// LeastOverlap is that below which the truth differs from it in more than moments.
	LeastOverlap() float64
	// Own returns count draws of that, with their effective sizes, or none if it cannot.
	Own(ctx context.Context, count int, rng *rand.Rand) sample.Draws
}

// Difference is how the truth differs from a cheap target, coordinate by coordinate.
type Difference struct {
	Weighted     sample.Draws
	Shift, Ratio []float64 // of the mean, in standard deviations, and of the standard deviation
	Precision    []float64 // one over the variance of Shift
	Overlap      float64   // the share of the cheap target's own draws that would count
}

// difference weighs the same draws for the cheap target too, and subtracts the two sets of moments.
// That cancels the noise which they share, so near the truth a hundred draws are worth a thousand.
func (c *crossing) difference(cheap func(u []float64) float64) Difference {
	diff, own, actual := Difference{Weighted: c.draws()}, make([]float64, len(c.truth)), make([]float64, len(c.truth))
	for i, u := range c.Points {
		own[i], actual[i] = cheap(u)-c.LogDensity[i], c.truth[i]-c.LogDensity[i]
	}
	own, _ = sample.Normalize(own)
	actual, _ = sample.Normalize(actual)
	for i, w := range actual {
		diff.Overlap += w * w / own[i]
	}
	diff.Overlap = 1 / diff.Overlap
	for k := range c.Points[0] {
		x := sample.Column(c.Points, k)
		mean, sd := stat.PopMeanStdDev(x, own)
		newMean, newSD := stat.PopMeanStdDev(x, actual)
		var variance float64
		for i, v := range x {
			term := (actual[i]*(v-newMean) - own[i]*(v-mean)) / sd
			variance += term * term
		}
		diff.Shift, diff.Ratio = append(diff.Shift, (newMean-mean)/sd), append(diff.Ratio, newSD/sd)
		diff.Precision = append(diff.Precision, c.Effective/variance)
	}
	return diff
}

// The least overlaps: the usual one, and that for variables whose draws count only by their marginals and their
// mean effect on the rest.
const (
	CloseOverlap = 0.7
	LooseOverlap = 0.5
)

// slight is false once any draw was a bad point, since corrected draws are not evaluated and would land there too.
func (diff Difference) slight(leastOverlap float64) bool {
	return diff.Overlap >= leastOverlap && len(diff.Weighted.Points) == diff.Weighted.Weighed
}

// meets reports whether corrected draws would meet a goal.
func (diff Difference) meets(g sample.Goal) bool {
	return diff.Weighted.Settled() && diff.share(g) >= 1
}

// share returns how much of the precision that a goal needs has been reached.
func (diff Difference) share(g sample.Goal) float64 {
	return floats.Min(diff.Precision) * (1/g.ESS - 1/float64(g.Draws))
}

// correct moves the cheap target's own draws to the truth's means and widths.
func (diff Difference) correct(own sample.Draws) sample.Draws {
	if len(own.Points) == 0 {
		return diff.Weighted
	}
	d := sample.Draws{Weighed: diff.Weighted.Weighed, ParetoK: diff.Weighted.ParetoK, Even: diff.Weighted.Even}
	for _, u := range own.Points {
		d.Points = append(d.Points, slices.Clone(u))
	}
	means, cov := affine.Moments(own.Points, nil)
	for k, mean := range means {
		for _, u := range d.Points {
			u[k] = mean + diff.Shift[k]*math.Sqrt(cov.At(k, k)) + diff.Ratio[k]*(u[k]-mean)
		}
		d.ESS = append(d.ESS, 1/(1/diff.Precision[k]+1/own.ESS[k]))
	}
	d.LeastESS = floats.Min(d.ESS)
	return d
}
