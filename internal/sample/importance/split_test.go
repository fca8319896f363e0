package importance

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// Rounding can leave such a coordinate a variance just below zero.
func TestACoordinateThatNeverVariesGetsTheLeastWidth(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		weights := make([]float64, 50)
		for i := range weights {
			weights[i] = rng.Float64()
		}
		floats.Scale(1/floats.Sum(weights), weights)
		at := rng.NormFloat64()
		if shape, _ := fitSplit(slices.Repeat([]float64{at}, len(weights)), weights, 50); !(shape.scale[0] > 0 && shape.scale[0] < 1e-9) {
			t.Fatalf("at %v the shape is %+v", at, shape)
		}
	}
}
