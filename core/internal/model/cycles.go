package model

import (
	"math"
	"slices"

	"vcal/core/internal/spec"
	"vcal/internal/prior"
)

// Cycle is a periodic leaf of a kernel.
type Cycle struct {
	Period int     // slot
	Others []int   // the slots of its amplitude and length scales
	span   float64 // the widest range of its columns
}

// Over many cycles, the likelihood of a period is a comb of narrow peaks, which no climb would find from afar.
const (
	stepsEachCycle = 8    // that one frequency gains on another over the span
	mostSteps      = 3000 // in one scan
	leastScanned   = 0.9  // of the prior
)

// Frequencies returns a grid over a period's prior that is fine enough to meet every peak. If that would be too long, it lacks the highest ones.
func (c Cycle) Frequencies(p prior.Prior) (grid []float64) {
	const tail, leastSteps = 1e-3, 16
	lowest, highest := 1/p.Quantile(1-tail), 1/p.Quantile(tail)
	step := min(1/(stepsEachCycle*c.span), (highest-lowest)/leastSteps)
	for f := lowest; f <= highest && len(grid) < mostSteps; f += step {
		grid = append(grid, f)
	}
	return grid
}

// spanOf returns the range of a column or a coordinate.
func (m *Model) spanOf(name string) float64 {
	if i := slices.IndexFunc(m.Spec.Coords, func(c spec.Coordinate) bool { return c.Name == name }); i >= 0 {
		return firstPositive(slices.Max(m.Spec.Coords[i].Values) - slices.Min(m.Spec.Coords[i].Values))
	}
	return m.Width[slices.Index(m.Columns(), name)]
}

// warnWidePeriods warns of the first period whose prior is too wide to be scanned.
func (b *builder) warnWidePeriods() {
	for _, p := range b.Processes() {
		for _, c := range p.Cycles {
			i := slices.IndexFunc(b.Scalars, func(s Scalar) bool { return s.Slot == c.Period })
			if i < 0 {
				continue
			}
			s, shortest := b.Scalars[i], math.Inf(1)
			if grid := c.Frequencies(s.Prior); len(grid) > 0 {
				shortest = 1 / grid[len(grid)-1]
			}
			if missed := s.Prior.CDF(shortest); missed > 1-leastScanned {
				b.warn("%s: the data span so many cycles that the search tries only periods above %.4g, and would miss a peak in the "+
					"%.0f%% of the prior below that. Narrow the prior, or fix the period.", s.Name, shortest, 100*missed)
				return
			}
		}
	}
}
