package predict

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"vcal/internal/parallel"
	"vcal/internal/sample"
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
			if len(values) == 0 {
				lower[i], upper[i] = math.NaN(), math.NaN()
				continue
			}
			slices.Sort(values)
			lower[i], upper[i] = sample.Quantile(values, tail), sample.Quantile(values, 1-tail)
		}
	})
	return lower, upper
}
