package warp

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	dt "vcal/internal/density/densitytest"
	"vcal/internal/sample"
)

// logExponential is the density of the logarithms of standard exponential variables.
type logExponential struct{}

func (logExponential) Draw(u []float64, rng *rand.Rand) {
	for k := range u {
		u[k] = math.Log(rng.ExpFloat64())
	}
}

func (e logExponential) LogDensity(u []float64) float64 { return e.at(u, nil) }

func (logExponential) at(u, grad []float64) (value float64) {
	for k, x := range u {
		if value += x - math.Exp(x); grad != nil {
			grad[k] = 1 - math.Exp(x)
		}
	}
	return value
}

func fitted(d int) Map {
	var points, gradients [][]float64
	for i, rng := 0, dt.Rand(1); i < 300; i++ {
		points, gradients = append(points, make([]float64, d)), append(gradients, make([]float64, d))
		logExponential{}.Draw(points[i], rng)
		logExponential{}.at(points[i], gradients[i])
	}
	return Fit(points, gradients)
}

func TestAFittedMapTakesOutTheSkew(t *testing.T) {
	p, rng, points := fitted(2).Proposal(logExponential{}), dt.Rand(2), make([][]float64, 5000)
	for i := range points {
		points[i] = make([]float64, 2)
		p.Draw(points[i], rng)
	}
	for k := range 2 { // it was −1.14
		if z := sample.Column(points, k); !(math.Abs(stat.Skew(z, nil)) < 0.35 && math.Abs(stat.Mean(z, nil)) < 0.15 && math.Abs(stat.StdDev(z, nil)-1) < 0.15) {
			t.Errorf("the skew is %.2f, the mean %.2f and the sd %.2f", stat.Skew(z, nil), stat.Mean(z, nil), stat.StdDev(z, nil))
		}
	}
}

func TestTheWarpedDensityKeepsItsMassAndItsMean(t *testing.T) {
	const step, euler = 0.01, 0.5772156649015329
	m := fitted(1)
	var mass, mean float64
	for z := -12.0; z < 12; z += step {
		share := step * math.Exp(m.Proposal(logExponential{}).LogDensity([]float64{z}))
		mass, mean = mass+share, mean+share*m.Invert([]float64{z})[0]
	}
	if !(math.Abs(mass-1) < 1e-6 && math.Abs(mean+euler) < 1e-5) {
		t.Errorf("the mass is %g, and the mean %g", mass, mean)
	}
}

func TestTheWarpedDensityHasItsOwnGradient(t *testing.T) {
	f, z, grad := fitted(3).Density(logExponential{}.at), []float64{-2.5, 0.1, 1.7}, make([]float64, 3)
	f(z, grad)
	want := fd.Gradient(nil, func(x []float64) float64 { return f(x, nil) }, z, &fd.Settings{Formula: fd.Central})
	if !(floats.Distance(grad, want, 2) < 1e-6) {
		t.Errorf("the gradient is %v, want %v", grad, want)
	}
}

func TestACoordinateThatNeverMovedIsLeftAlone(t *testing.T) {
	z, logVolume := Fit([][]float64{{3}, {3}}, [][]float64{{0}, {0}}).Apply([]float64{3.5}, nil)
	if !(math.Abs(z[0]-3.5) < 1e-12 && math.Abs(logVolume) < 1e-12) {
		t.Errorf("3.5 went to %g, with the log volume %g", z[0], logVolume)
	}
}
