// Package sample has what the samplers beneath it share: targets, weights, draws, and
// the figures that say how good those are.
//
// A sampler takes a target, a start, a budget and a generator, and returns draws with
// their figures. It knows nothing of calibration, and passes no verdict.
package sample

import (
	"math"
	"slices"

	"vcal/internal/density"
	"vcal/internal/parallel"
)

// Values returns a log density at each of some points, or -Inf at a bad one. It must be
// safe for concurrent use.
type Values func(points [][]float64) []float64

// ValuesOf evaluates f at one point after another.
func ValuesOf(f density.Func) Values {
	return func(points [][]float64) []float64 {
		values := make([]float64, len(points))
		for i, u := range points {
			values[i] = f.At(u, nil)
		}
		return values
	}
}

// On shares the points among workers. The result does not depend on their number.
func (v Values) On(workers int, points [][]float64) []float64 {
	parts := slices.Collect(slices.Chunk(points, min(1+len(points)/64, 32)))
	values := make([][]float64, len(parts))
	parallel.For(workers, len(parts), func(_, i int) { values[i] = v(parts[i]) })
	return slices.Concat(values...)
}

// Goal says when a sampler stops.
type Goal struct {
	ESS      float64 // effective draws of every coordinate
	Draws    int     // to be made, where the sampler can choose
	Budget   int     // values of the target
	Workers  int     // the result does not depend on it
	Progress func(fraction float64)
}

// Report tells Progress, if there is one, how near a sampler is to its goal or its budget.
func (g Goal) Report(ess float64, spent int) {
	if g.Progress != nil {
		g.Progress(min(max(ess/g.ESS, float64(spent)/float64(g.Budget)), 1))
	}
}

// Column returns coordinate k of each point.
func Column(points [][]float64, k int) []float64 {
	x := make([]float64, len(points))
	for i, u := range points {
		x[i] = u[k]
	}
	return x
}

// Bad reports whether a log density is that of a bad point.
func Bad(value float64) bool { return !(value > math.Inf(-1)) }
