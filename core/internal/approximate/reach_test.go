package approximate

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"vcal/internal/sample"
)

// The truth has a share of its mass at 8 in one of its coordinates, where no draw is.
func TestBeyondMeasuresTheVarianceThatDrawsMiss(t *testing.T) {
	for _, share := range []float64{0, 0.02} {
		truth := sample.ValuesOf(func(u, _ []float64) float64 {
			far := math.Log(distuv.UnitNormal.Prob(u[1]) + share*distuv.UnitNormal.Prob(u[1]-8))
			return far + distuv.UnitNormal.LogProb(u[0])
		})
		rng := rand.New(rand.NewPCG(1, 2))
		var points [][]float64
		for range 2000 {
			points = append(points, []float64{rng.NormFloat64(), rng.NormFloat64()})
		}
		values := truth.On(1, points)
		got, want := Beyond(sample.Weighted(points, values, values), 2, truth, 1, rng), share*65
		if !(math.Abs(got-want) <= 0.03+0.1*want) {
			t.Errorf("with a share of %g, Beyond = %g, want %g", share, got, want)
		}
	}
}
