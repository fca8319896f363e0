package vine

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/distuv"
)

func wantClose(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*max(1, math.Abs(want))) {
		t.Errorf("%s = %.15g, want %.15g", what, got, want)
	}
}

func TestGaussianAgainstBivariateNormal(t *testing.T) {
	unit := distuv.UnitNormal
	for _, rho := range []float64{-0.95, 0, 0.3, 0.99} {
		g := Gaussian{rho}
		joint, _ := distmv.NewNormal([]float64{0, 0}, mat.NewSymDense(2, []float64{1, rho, rho, 1}), nil)
		for _, p := range [][2]float64{{0, 0}, {-1.2, 0.4}, {2, 1.9}} {
			x, y := p[0], p[1]
			wantClose(t, "log c", g.LogDensity(x, y), joint.LogProb(p[:])-unit.LogProb(x)-unit.LogProb(y), 1e-12)
			h := quad.Fixed(func(s float64) float64 { return joint.Prob([]float64{s, y}) }, -10, x, 400, nil, 0) / unit.Prob(y)
			wantClose(t, "h", unit.CDF(g.H(x, y)), h, 1e-9)
			wantClose(t, "inverse of h", g.HInverse(g.H(x, y), y), x, 1e-12)
		}
	}
}

func TestGaussianRejectsImpossibleCorrelations(t *testing.T) {
	for _, rho := range []float64{-1, 1, 1.5, math.NaN()} {
		g := Gaussian{rho}
		if !math.IsInf(g.LogDensity(0.1, 0.2), -1) || !math.IsNaN(g.H(0.1, 0.2)) || !math.IsNaN(PartialCorrelation(0, rho, 0)) {
			t.Errorf("ρ = %v is accepted", rho)
		}
	}
}
