package affine

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func TestMapAgainstGonum(t *testing.T) {
	cov := mat.NewSymDense(3, []float64{4, 1, -1, 1, 2, 0.5, -1, 0.5, 3})
	m := New([]float64{1, 2, 3}, cov)
	if !mat.EqualApprox(m.Covariance(), cov, 1e-14) || !(math.Abs(2*m.LogDet()-math.Log(mat.Det(cov))) <= 1e-14) {
		t.Errorf("factor %v", m.L)
	}
	if !mat.EqualApprox(m.Reshaped(cov).Covariance(), Sandwich(mat.NewDense(3, 3, m.L), cov), 1e-13) {
		t.Error("Reshaped is not LΣLᵀ")
	}
	z, x := []float64{0.3, -1, 2}, make([]float64, 3)
	m.Apply(x, z)
	if m.Invert(x, x); !floats.EqualApprox(x, z, 1e-14) {
		t.Errorf("round trip gave %v", x)
	}
}

func TestNewRepairsBadCovariances(t *testing.T) {
	for _, entries := range [][]float64{{1, 1, 1, 1}, {1, 5, 5, 1}, {0, 0, 0, -1}, {1, math.NaN(), math.NaN(), 1}} {
		if m := New(make([]float64, 2), mat.NewSymDense(2, entries)); math.IsNaN(0 * (m.LogDet() + floats.Sum(m.L))) {
			t.Errorf("%v: factor %v", entries, m.L)
		}
	}
}

func TestMomentsFarFromTheOrigin(t *testing.T) {
	mean, cov := Moments([][]float64{{1e9, 0}, {1e9 + 4, 8}}, []float64{3, 1})
	if !floats.Equal(mean, []float64{1e9 + 1, 2}) || !mat.Equal(cov, mat.NewSymDense(2, []float64{3, 6, 6, 12})) {
		t.Errorf("mean %v, covariance %v", mean, mat.Formatted(cov))
	}
}

func TestLargeMatricesMatchGonum(t *testing.T) {
	const d = large + 9
	rng, root, cov := rand.New(rand.NewPCG(1, 2)), mat.NewDense(d, 2*d, nil), new(mat.SymDense)
	root.Apply(func(_, _ int, _ float64) float64 { return rng.NormFloat64() }, root)
	cov.SymOuterK(1, root)
	var inverse mat.Dense
	if err := inverse.Inverse(cov); err != nil {
		t.Fatal(err)
	}
	if !mat.EqualApprox(New(make([]float64, d), cov).Covariance(), cov, 1e-10) {
		t.Error("the factor does not give back the covariance")
	}
	if !mat.EqualApprox(Inverse(cov), &inverse, 1e-10) || !mat.EqualApprox(Spectral(cov, func(v float64) float64 { return 1 / v }), &inverse, 1e-10) {
		t.Error("an inverse is wrong")
	}
}
