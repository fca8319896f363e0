package approximate

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/sample"
	"vcal/internal/seq"
)

// Block is draws of some coordinates.
type Block struct {
	At []int
	sample.Draws
}

// Blocks is a cheap target that has been sampled already. Its blocks are independent, and between them have every coordinate.
type Blocks []Block

// deal returns count draws, for which each block's are paired at random, and each coordinate's effective size among them.
func (blocks Blocks) deal(count int, rng *rand.Rand) (d sample.Draws) {
	for _, b := range blocks {
		d.ESS = append(d.ESS, make([]float64, len(b.At))...)
	}
	for range count {
		d.Points = append(d.Points, make([]float64, len(d.ESS)))
	}
	d.LeastESS = float64(count)
	for _, b := range blocks {
		indices, ess := b.Keep(count, rng)
		for i, place := range rng.Perm(count) {
			for c, k := range b.At {
				d.Points[place][k] = b.Points[indices[i]][c]
			}
		}
		for c, k := range b.At {
			d.ESS[k] = ess[c]
		}
		if b.Chains == 0 && len(b.At) > 0 { // chains' tails have been judged by themselves
			d.LeastESS = min(d.LeastESS, b.LeastESS)
		}
	}
	d.LeastESS = min(d.LeastESS, floats.Min(d.ESS))
	return d
}

// evenWeights is how many times their mean the largest of some weights may be, if their tail is to be ignored.
const evenWeights = 1.5

// Reweigh weighs the blocks' draws, a few more at a time, by gap: the truth's log density less the cheap target's.
// Given first, the log density of the first block, a difference that proves slight is taken out of their means and
// widths instead. That takes far fewer weights.
func (blocks Blocks) Reweigh(ctx context.Context, gap, first sample.Values, g sample.Goal, rng *rand.Rand) (d sample.Draws) {
	const round = 100
	own, c := blocks.deal(g.Draws, rng), crossing{Proposed: Proposed{Effective: 1}}
	if len(blocks) == 1 { // other pairings would be the same draws
		g.Budget = min(g.Budget, g.Draws)
	}
	waiting := own.Points
	for count := min(round, g.Budget); count > 0; {
		for len(waiting) < count {
			waiting = slices.Concat(waiting, blocks.deal(g.Draws, rng).Points)
		}
		gaps := gap.On(g.Workers, waiting[:count])
		if ctx.Err() != nil {
			break
		}
		c.Points, c.truth, c.LogDensity = append(c.Points, waiting[:count]...), append(c.truth, gaps...), append(c.LogDensity, make([]float64, count)...)
		waiting, d = waiting[count:], c.draws()
		n := float64(len(c.truth))
		efficiency := (d.LeastESS + 1e-3) / n
		if !d.Settled() && len(d.Points) == d.Weighed && floats.Max(d.Weights) < evenWeights/n {
			d.Even, d.ParetoK = true, math.NaN() // it is blind to scale, and would judge a ripple
		}
		// The blocks' own error stays, however many are weighed.
		beside := func(ess, own float64) float64 { return 1 / (1/ess + max(1/own-1/max(n, float64(g.Draws)), 0)) }
		for k, ess := range d.ESS {
			d.ESS[k] = beside(ess, own.ESS[k])
		}
		d.LeastESS, d.LogDensity = beside(d.LeastESS, own.LeastESS), nil
		g.Report(d.LeastESS, len(c.truth))
		needed := 1 / max(1/g.ESS-1/beside(1e300, own.LeastESS), 0.2/g.ESS) / efficiency
		if first != nil {
			if diff := c.difference(func([]float64) float64 { return 0 }); diff.slight(CloseOverlap) {
				wanted := 1 / max(1/g.ESS-1/floats.Min(own.ESS), 0.2/g.ESS)
				if sooner := n * wanted / floats.Min(diff.Precision); sooner > n || !d.Settled() {
					needed = min(needed, sooner)
				} else if corrected := diff.correct(own); blocks[0].keeps(first, own.Points, corrected.Points, g.Workers) {
					return corrected
				}
			}
		}
		if needed <= n && d.Settled() || needed > 3*float64(g.Budget) && n >= 3*round {
			break
		}
		count = int(min(max(1.05*needed-n, round/2, n/8), n, float64(g.Budget)-n))
	}
	return d
}

// keeps reports whether draws that were moved are as high in a block's density as before. A slight move takes them off a thin ridge that bends.
func (b Block) keeps(density sample.Values, before, after [][]float64, workers int) bool {
	const count, mostFall = 100, 0.25
	var means [2]float64
	for side, points := range [][][]float64{before, after} {
		var own [][]float64
		for _, u := range seq.Evenly(points, count) {
			own = append(own, seq.Pick(u, b.At))
		}
		means[side] = stat.Mean(density.On(workers, own), nil)
	}
	return means[0]-means[1] <= mostFall
}
