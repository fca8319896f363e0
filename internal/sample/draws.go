package sample

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/seq"
)

// Draws is a sample with what was measured on it. It is weighted, or in chains, or else
// independent. The zero value has no points and no effective draws.
type Draws struct {
	Points     [][]float64
	LogDensity []float64 // the target's at each point, or nil
	Weights    []float64 // they sum to one; nil if equal
	Chains     int       // if positive, Points holds that many equally long chains in turn

	ESS  []float64 // per coordinate: the independent draws that would give its mean as precisely
	RHat []float64 // per coordinate, for chains
	// LeastESS is the least of ESS and of the sizes that speak for the tails: the weights' own
	// effective size, or the chains' for the 5% and 95% quantiles.
	LeastESS float64

	Weighed int     // how many weights ParetoK rests on; 0 if none
	ParetoK float64 // +Inf if it could not be estimated
	Even    bool    // the weights are too even to have a tail that matters, so ParetoK is NaN
}

// Weighted measures points whose log weights are logDensity − logProposal. Bad points are dropped.
func Weighted(points [][]float64, logDensity, logProposal []float64) Draws {
	d := Draws{Weighed: len(points)}
	var weights []float64
	weights, d.ParetoK, d.LeastESS = Smooth(floats.SubTo(make([]float64, len(points)), logDensity, logProposal))
	for i, value := range logDensity {
		if !Bad(value) {
			d.Points, d.LogDensity, d.Weights = append(d.Points, points[i]), append(d.LogDensity, value), append(d.Weights, weights[i])
		}
	}
	d.ESS = weightedESS(d.Points, d.Weights)
	for _, ess := range d.ESS {
		d.LeastESS = min(d.LeastESS, ess)
	}
	return d
}

// Settled reports whether the weights' tail is light enough for their number.
func (d Draws) Settled() bool { return d.Even || d.ParetoK <= ParetoLimit(d.Weighed) }

// weightedESS returns each coordinate's variance over that of its weighted mean, Σwᵢ²(xᵢ − mean)².
func weightedESS(points [][]float64, weights []float64) (sizes []float64) {
	for k := 0; len(points) > 0 && k < len(points[0]); k++ {
		x := Column(points, k)
		floats.AddConst(-stat.Mean(x, weights), x)
		var variance, ofMean float64
		for i, w := range weights {
			variance, ofMean = variance+w*x[i]*x[i], ofMean+w*w*x[i]*x[i]
		}
		// A weight so heavy that its point is the mean would otherwise hide itself.
		sizes = append(sizes, min(max(variance/(ofMean+1e-300), 1), 2*Kish(weights)))
	}
	return sizes
}

// mostDiagnosed bounds the draws of a chain that are measured. Longer chains are thinned
// for it, and so hold at least the effective draws that are reported.
const mostDiagnosed = 25000

// Chained measures points that are some equally long chains in turn.
func Chained(points [][]float64, logDensity []float64, chains int) Draws {
	d := Draws{Points: points, LogDensity: logDensity, Chains: chains}
	if len(points) == 0 {
		return d
	}
	d.LeastESS = math.Inf(1)
	for k := range points[0] {
		var columns [][]float64
		for chain := range slices.Chunk(points, len(points)/chains) {
			columns = append(columns, Column(seq.Evenly(chain, mostDiagnosed), k))
		}
		rHat, bulk, tail := Diagnose(columns)
		d.RHat, d.ESS, d.LeastESS = append(d.RHat, rHat), append(d.ESS, bulk), min(d.LeastESS, bulk, tail)
	}
	if math.IsNaN(d.LeastESS) {
		d.LeastESS = 0
	}
	return d
}

// Moved returns the same draws in other coordinates, with the sizes measured in those.
func (d Draws) Moved(points [][]float64) Draws {
	if d.Chains > 0 {
		return Chained(points, d.LogDensity, d.Chains)
	}
	moved := d
	moved.Points, moved.ESS = points, slices.Clone(d.ESS)
	if d.Weights != nil {
		before := weightedESS(d.Points, d.Weights)
		for k, after := range weightedESS(points, d.Weights) {
			moved.ESS[k] *= after / before[k]
		}
	}
	return moved
}

// Keep returns the indices of count equally weighted draws, chain by chain if there are
// chains, and the effective size of each coordinate among those.
func (d Draws) Keep(count int, rng *rand.Rand) (indices []int, ess []float64) {
	switch {
	case d.Weights != nil:
		indices = Resample(d.Weights, count, rng)
		shares := make([]float64, len(d.Points))
		for _, i := range indices {
			shares[i] += 1 / float64(count)
		}
		// ESS may allow for more than the weights, so only what resampling loses is taken from them.
		ess = weightedESS(d.Points, shares)
		for k, before := range weightedESS(d.Points, d.Weights) {
			ess[k] = 1 / (1/d.ESS[k] + max(1/ess[k]-1/before, 0))
		}
	case d.Chains > 0 && count < len(d.Points) && count >= 4*d.Chains:
		indices = seq.Steps(len(d.Points), count)
		ess = Chained(seq.Pick(d.Points, indices[:count-count%d.Chains]), nil, d.Chains).ESS
	default:
		indices = seq.Steps(len(d.Points), count)
		for _, size := range d.ESS {
			ess = append(ess, 1/(1/size+max(1/float64(count)-1/float64(len(d.Points)), 0)))
		}
	}
	for k := range ess {
		ess[k] = min(ess[k], float64(count))
	}
	return indices, ess
}

// WeightedChains measures chains of a proposal, given its log density in each and the target's at their points.
// What the weights cost and what the chains' dependence costs are measured together, on each mean's own terms.
func WeightedChains(chains Draws, logDensity []float64) Draws {
	d := Weighted(chains.Points, logDensity, chains.LogDensity)
	n, weights := float64(len(logDensity)), make([]float64, len(logDensity))
	for i, kept := 0, 0; i < len(weights) && kept < len(d.Weights); i++ {
		if !Bad(logDensity[i]) {
			weights[i], kept = d.Weights[kept], kept+1
		}
	}
	beside := func(ess, own float64) float64 { return 1 / (1/ess + max(1/own-1/n, 0)) }
	_, _, ofWeights := Smooth(floats.SubTo(make([]float64, len(logDensity)), logDensity, chains.LogDensity))
	d.LeastESS = beside(ofWeights, chains.LeastESS)
	for k, ess := range d.ESS {
		terms := Column(chains.Points, k)
		floats.AddConst(-stat.Mean(terms, weights), terms)
		floats.Mul(terms, weights)
		ofTerms := effectiveSize(slices.Collect(slices.Chunk(terms, len(terms)/chains.Chains)))
		d.ESS[k] = min(ess*ofTerms/n, beside(ess, chains.ESS[k]))
		d.LeastESS = min(d.LeastESS, d.ESS[k])
	}
	return d
}
