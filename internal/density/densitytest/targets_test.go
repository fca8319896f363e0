package densitytest

import (
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
)

func TestGradients(t *testing.T) {
	u := []float64{0.3, -0.2, 0.1, 0.5, -0.4}
	for name, target := range map[string]Target{
		"mixed":  LogGamma(5, 1, 3).Mixed(Tilt(5, 0.5, Rand(1))),
		"funnel": Funnel(5, 2, 0.4),
		"peaks":  Peaks(5, 2, 0.3, 0.7),
		"ridge":  Ridge(5, 0.05),
	} {
		got := make([]float64, len(u))
		target.F(u, got)
		want := fd.Gradient(nil, func(x []float64) float64 { return target.F(x, nil) }, u, &fd.Settings{Formula: fd.Central})
		if !floats.EqualApprox(got, want, 1e-6) {
			t.Errorf("%s: gradient %v, finite differences %v", name, got, want)
		}
	}
}
