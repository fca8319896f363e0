package sample

import (
	"math"
	"testing"
)

// autoregressive returns four AR(1) chains, gap apart, driven by the MINSTD generator.
func autoregressive(phi, gap float64, n int) [][]float64 {
	chains, seed := make([][]float64, 4), int64(1)
	for c := range chains {
		x := 0.0
		for range n {
			seed = seed * 48271 % 2147483647
			x = phi*x + float64(seed)/2147483647 - 0.5
			chains[c] = append(chains[c], x+gap*float64(c))
		}
	}
	return chains
}

// The expected values are from rhat and ess of ArviZ 0.23.4.
func TestDiagnoseAgainstArviZ(t *testing.T) {
	for _, c := range []struct {
		phi, gap         float64
		n                int
		rHat, bulk, tail float64
	}{
		{0.8, 0, 501, 1.01290345, 225.042507, 487.654544},
		{-0.3, 0, 200, 1.00366319, 1499.662469, 787.973359},
		{0.5, 0.2, 100, 1.18970680, 16.469737, 61.980182},
	} {
		rHat, bulk, tail := Diagnose(autoregressive(c.phi, c.gap, c.n))
		if !(math.Abs(rHat-c.rHat) < 1e-6 && math.Abs(bulk-c.bulk) < 1e-4 && math.Abs(tail-c.tail) < 1e-4) {
			t.Errorf("%+v: got %.8f, %.6f, %.6f", c, rHat, bulk, tail)
		}
	}
}

func TestDiagnoseStuckChains(t *testing.T) {
	if rHat, _, _ := Diagnose([][]float64{{1, 1, 1, 1}, {1, 1, 1, 1}}); !math.IsNaN(rHat) {
		t.Errorf("stuck together: R-hat %g", rHat)
	}
	if rHat, _, _ := Diagnose([][]float64{{1, 1, 1, 1}, {2, 2, 2, 2}}); !(rHat > 2) {
		t.Errorf("stuck apart: R-hat %g", rHat)
	}
}
