package likelihood

import (
	"math"
	"slices"
	"testing"

	"vcal/core/internal/modeltest"
)

func TestABatchEqualsItsLikelihood(t *testing.T) {
	for name, with := range map[string]object{"independent": nil, "components": {"components": 2}, "discrepancy": {"discrepancy": object{}}} {
		p := modeltest.New(t, recipe{Seed: 1, Parameters: 3, Outputs: 3, Observations: 1, Runs: 37, With: with})
		whole, centre := exact(t, p.Model), p.Point(1)
		held := whole.Holding(on(1), centre)
		var points [][]float64
		for i := range batchSize + 13 {
			point := slices.Clone(centre)
			for k := range 3 {
				point[k] += 0.02 * math.Sin(float64((i+1)*(i+k+2)*(k+1)))
			}
			points = append(points, point)
		}
		if held.Batch() == nil || whole.Batch() != nil {
			t.Fatalf("%s: only the held likelihood makes a batch", name)
		}
		together := held.Batch().Eval(on(1), points)
		for i, point := range points {
			checkClose(t, name+": a value in a batch", together[i], valueOf(t, held, point), 1e-8)
		}
	}
}
