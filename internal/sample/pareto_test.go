package sample

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// atQuantiles returns f at n evenly spread probabilities.
func atQuantiles(n int, f func(p float64) float64) []float64 {
	out := make([]float64, n)
	for i := range out {
		out[i] = f((float64(i) + 0.5) / float64(n))
	}
	return out
}

// The expected values are from psislw of ArviZ 0.23.4.
func TestSmoothAgainstArviZ(t *testing.T) {
	for _, c := range []struct{ factor, k, largest float64 }{
		{0.3, 0.32315781, 0.00515086}, {0.6, 0.54907712, 0.02348194}, {1.1, 0.92353243, 0.15813514},
	} {
		weights, k, _ := Smooth(atQuantiles(1000, func(p float64) float64 {
			return c.factor * math.Pow(distuv.UnitNormal.Quantile(p/2), 2) / 2
		}))
		if largest := floats.Max(weights); !(math.Abs(k-c.k) < 1e-6 && math.Abs(largest-c.largest) < 1e-7) {
			t.Errorf("%+v: got %.8f and %.8f", c, k, largest)
		}
	}
}

func TestSmoothFindsTheShapeOfParetoWeights(t *testing.T) {
	for _, want := range []float64{0.3, 0.7, 1.2} {
		if _, k, _ := Smooth(atQuantiles(20000, func(p float64) float64 { return 1e6 - want*math.Log(p) })); !(math.Abs(k-want) < 0.03) {
			t.Errorf("k̂ is %g, want %g", k, want)
		}
	}
}

// A tail's shape does not depend on its size, and is reported as it was measured. Equal weights have none to fit.
func TestSmoothOnNearlyEqualWeights(t *testing.T) {
	for _, ripple := range []float64{0, 1e-12, 1e-4} {
		_, k, ess := Smooth(atQuantiles(1000, func(p float64) float64 { return ripple / p }))
		if !(ess > 999 && (ripple == 0 && math.IsInf(k, 1) || math.Abs(k-1) < 0.1)) {
			t.Errorf("ripple %g: k̂ %g, ESS %g", ripple, k, ess)
		}
	}
}

func TestSmoothDistrustsAFewDraws(t *testing.T) {
	for _, few := range []float64{0, 0.003, 0.02} {
		_, k, ess := Smooth(atQuantiles(1000, func(p float64) float64 {
			if p < few {
				return p
			}
			return math.Inf(-1)
		}))
		if !(ess <= 1000*few && (few > 0.005 || k > 0.7)) {
			t.Errorf("share %g: k̂ %g, ESS %g", few, k, ess)
		}
	}
}

// The limits follow from the rule that 10^(1/(1−k)) draws settle a tail of shape k.
func TestParetoLimit(t *testing.T) {
	for count, want := range map[int]float64{10: 0, 100: 0.5, 1000: 2.0 / 3, 2155: 0.7, 1_000_000: 0.7} {
		if got := ParetoLimit(count); !(math.Abs(got-want) < 1e-12) {
			t.Errorf("the limit for %d weights is %g, want %g", count, got, want)
		}
	}
	if got := ParetoLimit(0); !(got < 0) {
		t.Errorf("the limit for no weights is %g", got)
	}
}
