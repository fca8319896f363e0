package predict

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"vcal/internal/parallel"
)

// Interval returns equal-tailed intervals, rows×outputs, from the draws that are
// not NaN. Without draws they are those of a Gaussian with the mean and sd.
// They are incomplete if ctx ends.
func (r *Result) Interval(ctx context.Context, prob float64, workers int) (lower, upper []float64) {
	cells, tail := len(r.Mean), (1-prob)/2
	lower, upper = make([]float64, cells), make([]float64, cells)
	if len(r.Draws) == 0 {
		z := -distuv.UnitNormal.Quantile(tail)
		for i, mean := range r.Mean {
			lower[i], upper[i] = mean-z*r.SD[i], mean+z*r.SD[i]
		}
		return lower, upper
	}
	draws := len(r.Draws) / cells
	parallel.For(workers, (cells+chunk-1)/chunk, func(_, c int) {
		values := make([]float64, 0, draws)
		for i := c * chunk; i < min((c+1)*chunk, cells) && ctx.Err() == nil; i++ {
			values = values[:0]
			for d := range draws {
				if v := r.Draws[(i/r.Outputs*draws+d)*r.Outputs+i%r.Outputs]; !math.IsNaN(v) {
					values = append(values, v)
				}
			}
			slices.Sort(values)
			lower[i], upper[i] = quantile(values, tail), quantile(values, 1-tail)
		}
	})
	return lower, upper
}

// quantile interpolates between sorted values as NumPy and R do by default, which
// none of gonum's rules does.
func quantile(sorted []float64, p float64) float64 {
	if len(sorted) == 0 {
		return math.NaN()
	}
	whole, fraction := math.Modf(p * float64(len(sorted)-1))
	below, above := sorted[int(whole)], sorted[min(int(whole)+1, len(sorted)-1)]
	return below + fraction*(above-below)
}
