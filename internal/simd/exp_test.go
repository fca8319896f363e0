package simd

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
)

// onEachCovariance tests every path that the processor has, and the text of each AVX path.
func onEachCovariance(t *testing.T, test func(t *testing.T, at func(Shape, []float64) []float64)) {
	runners := map[string]func(*Covariance){}
	for _, on := range append(supported(), plain) {
		runners[pathNames[on]] = func(c *Covariance) { c.runOn(on) }
	}
	for _, on := range []path{avx2, avx512} {
		m := newMachine(t, on)
		runners["interpreted "+pathNames[on]] = func(c *Covariance) { m.call("covariance", c) }
	}
	for name, run := range runners {
		t.Run(name, func(t *testing.T) {
			test(t, func(shape Shape, distances []float64) []float64 {
				pairs := Pairs{Rows: 1, Cols: len(distances), Dim: 1, X: []float64{0}, Y: distances}
				c := Covariance{Pairs: pairs, Shape: shape, Variance: 1, K: make([]float64, len(distances))}
				run(&c)
				return c.K
			})
		})
	}
}

// exactExp returns exp(x) as (the Taylor series at x/2¹⁶)^(2¹⁶), in 160 bits.
func exactExp(x float64) *big.Float {
	small, sum := big.NewFloat(math.Ldexp(x, -16)), big.NewFloat(1).SetPrec(160)
	for k := 14.0; k > 0; k-- {
		sum.Mul(sum, small).Quo(sum, big.NewFloat(k)).Add(sum, big.NewFloat(1))
	}
	for range 16 {
		sum.Mul(sum, sum)
	}
	return sum
}

func TestExpIsWithinOneUlp(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	distances, exact := make([]float64, 4000), make([]*big.Float, 4000)
	for i := range distances {
		distances[i] = 26.3 * math.Pow(rng.Float64(), 3)
		exact[i] = exactExp(-distances[i] * distances[i] / 2)
	}
	onEachCovariance(t, func(t *testing.T, at func(Shape, []float64) []float64) {
		if t.Name() == "TestExpIsWithinOneUlp/go" {
			t.Skip("the plain path uses the standard library's exponential")
		}
		worst := 0.0
		for i, got := range at(ExpQuad, distances) {
			miss, _ := new(big.Float).Sub(exact[i], big.NewFloat(got)).Float64()
			worst = max(worst, math.Abs(miss)/(math.Nextafter(got, 2)-got))
		}
		t.Logf("worst error: %.2f ulp", worst)
		if !(worst <= 1) {
			t.Fail()
		}
	})
}

func TestCovarianceAtTheExtremes(t *testing.T) {
	onEachCovariance(t, func(t *testing.T, at func(Shape, []float64) []float64) {
		for shape, edge := range map[Shape]float64{
			ExpQuad: math.Sqrt(2 * flushAbove), Matern52: flushAbove / math.Sqrt(5), Matern32: flushAbove / math.Sqrt(3), Matern12: flushAbove,
		} {
			k := at(shape, []float64{0, 1e-200, edge * (1 - 1e-9), edge * (1 + 1e-9), 2 * edge, 1e200, math.Inf(1), math.NaN()})
			if k[0] != 1 || k[1] != 1 || !(k[2] > 4e-151 && k[2] < 1e-145) || k[3] != 0 || k[4] != 0 || k[5] != 0 || k[6] != 0 || !math.IsNaN(k[7]) {
				t.Errorf("shape %d gives %v", shape, k)
			}
		}
	})
}
