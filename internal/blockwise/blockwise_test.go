package blockwise

import (
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// skewed has exp(u₀) exponential, and u₁ and u₂ normal about u₀ and about u₁.
func skewed(u, _ []float64) float64 {
	return u[0] - math.Exp(u[0]) - (u[1]-u[0])*(u[1]-u[0])/2 - (u[2]-u[1])*(u[2]-u[1])/2
}

func TestSampleCorrectsLaplacesApproximation(t *testing.T) {
	o := Options{
		Mean: make([]float64, 3), Cov: mat.NewSymDense(3, []float64{1, 1, 1, 1, 2, 2, 1, 2, 3}),
		Blocks: [][]int{{0}, {1, 2}}, Chains: 4, Moves: 30000, Workers: 2,
	}
	chains := Sample(t.Context(), skewed, o, rand.New(rand.NewPCG(1, 1)))
	for k := range 3 {
		var x []float64
		for _, chain := range chains {
			for _, u := range chain.Draws {
				x = append(x, u[k])
			}
		}
		const eulerGamma = 0.5772156649
		wantSD := math.Sqrt(math.Pi*math.Pi/6 + float64(k))
		if mean, sd := stat.MeanStdDev(x, nil); math.Abs(mean+eulerGamma) > 0.05*wantSD || math.Abs(sd/wantSD-1) > 0.05 {
			t.Errorf("coordinate %d is %.3f ± %.3f, want %.3f ± %.3f", k, mean, sd, -eulerGamma, wantSD)
		}
	}
	if o.Workers = 1; !reflect.DeepEqual(chains, Sample(t.Context(), skewed, o, rand.New(rand.NewPCG(1, 1)))) {
		t.Error("the draws depend on the number of workers")
	}
}
