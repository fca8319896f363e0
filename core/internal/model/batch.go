package model

import (
	"context"
	"math"
	"slices"
)

// evalBatch gives size values for each θ from one call of s.Batch, with NaN for whatever is not
// finite. If ctx ends meanwhile, it returns ctx's error and the results before the first that may not have been made.
func (s *Simulator) evalBatch(ctx context.Context, inputs [][]float64, rows, size int, batch [][]float64) ([][]float64, error) {
	if err := ctx.Err(); err != nil || len(batch) == 0 {
		return nil, err
	}
	out := slices.Repeat([]float64{math.NaN()}, len(batch)*size)
	if err := s.Batch(ctx, inputs, rows, batch, out); err != nil {
		return nil, err
	}
	stopped := ctx.Err()
	results := make([][]float64, 0, len(batch))
	for k := range batch {
		own := slices.Clone(out[k*size:][:size]) // so that a result that is kept does not keep the others
		if stopped != nil && !slices.ContainsFunc(own, func(v float64) bool { return !math.IsNaN(v) }) {
			return results, stopped
		}
		results = append(results, finiteOrNaN(own))
	}
	return results, nil
}
