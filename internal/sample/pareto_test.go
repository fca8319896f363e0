package sample

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	dt "vcal/internal/density/densitytest"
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

func TestSmoothOnNearlyEqualWeights(t *testing.T) {
	for _, ripple := range []float64{0, 1e-12, 1e-4} {
		if _, k, ess := Smooth(atQuantiles(1000, func(p float64) float64 { return ripple / p })); !(k < 0.1 && ess > 999) {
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
		if ess > 1000*few || few < 0.005 && k <= 0.7 {
			t.Errorf("share %g: k̂ %g, ESS %g", few, k, ess)
		}
	}
}

// For a standard normal target and a proposal of variance v, a draw is worth √(2v−1)/v a coordinate.
func TestCheckGivesTheKnownEfficiency(t *testing.T) {
	q := Start{Mean: make([]float64, 2), Cov: dt.Normal(2).Cov}
	q.Cov.ScaleSym(2, q.Cov)
	r := Check(t.Context(), dt.Normal(2).F, q, 10000, 2, dt.Rand(1))
	if !(math.Abs(r.ESS/7500-1) < 0.02 && r.ParetoK < 0.5) {
		t.Errorf("ESS %g, k̂ %g", r.ESS, r.ParetoK)
	}
}

func TestResampleIsProportional(t *testing.T) {
	counts := make([]float64, 4)
	for _, i := range (Result{Weights: []float64{0.5, 0, 0.2, 0.3}}).Resample(100, dt.Rand(1)) {
		counts[i]++
	}
	if !floats.Equal(counts, []float64{50, 0, 20, 30}) {
		t.Errorf("counts %v", counts)
	}
}
