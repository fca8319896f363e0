package approximate

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"vcal/core/internal/posterior"
	"vcal/internal/sample"
)

// Weights cannot show mass where nothing was proposed, and Levels proposes thin tails in most directions. These look there.

// Unvisited returns the largest share of the mass that some weighted draws lack at a peak, of those at which they have under half its own.
func Unvisited(d sample.Draws, peaks posterior.Modes) (lacking float64) {
	held, highest := make([]float64, len(peaks)), slices.Repeat([]float64{math.Inf(-1)}, len(d.Points))
	nearest, shares := make([]int, len(d.Points)), peaks.Shares()
	for j, peak := range peaks {
		g := peak.Gaussian()
		for i, u := range d.Points {
			if value := math.Log(shares[j]) + g.LogDensity(u); value > highest[i] {
				highest[i], nearest[i] = value, j
			}
		}
	}
	for i, j := range nearest {
		held[j] += d.Weights[i]
	}
	for j, share := range shares {
		if held[j] < share/2 {
			lacking = max(lacking, share-held[j])
		}
	}
	return lacking
}

// Beyond returns the most that mass outside some weighted draws' range adds to the variance of one of the first lead coordinates, as a share.
// With z that coordinate's score, a draw is moved to a far z' of density q. The mean of z'²·p(z')/p(z)·φ(z)/q(z') is the share.
func Beyond(d sample.Draws, lead int, truth sample.Values, workers int, rng *rand.Rand) (most float64) {
	const fewestEach, fewest, span = 10, 1000, 8 // moves; and how many times further than the draws they go
	each := max(fewestEach, fewest/lead)
	for k := range lead {
		x := sample.Column(d.Points, k)
		mean, sd := stat.PopMeanStdDev(x, d.Weights)
		edges := [2]float64{(floats.Min(x) - mean) / sd, (floats.Max(x) - mean) / sd}
		var moved [][]float64
		var factors []float64
		for n, i := range sample.Resample(d.Weights, each, rng) {
			far := edges[n%2] * math.Pow(span, (float64(n)+rng.Float64())/float64(each))
			moved = append(moved, slices.Clone(d.Points[i]))
			moved[n][k] = mean + sd*far
			factors = append(factors, 3*math.Log(math.Abs(far))+math.Log(2*math.Log(span))+distuv.UnitNormal.LogProb((x[i]-mean)/sd)-d.LogDensity[i])
		}
		var added float64
		for n, value := range truth.On(workers, moved) {
			if !sample.Bad(value) {
				added += math.Exp(value+factors[n]) / float64(each)
			}
		}
		most = max(most, added)
	}
	return most
}
