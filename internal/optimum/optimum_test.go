package optimum

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/mat"

	"vcal/internal/affine"
	"vcal/internal/density"
	dt "vcal/internal/density/densitytest"
)

// regression is the posterior of a mean, observed n times as 1 ± sd, and of the
// log noise. Far from the mode its curvature is nothing like that at the top.
func regression(n, sd float64) dt.Target {
	return dt.Target{Mode: []float64{1, math.Log(sd)}, F: func(u, grad []float64) float64 {
		precision, square := math.Exp(-2*u[1]), sd*sd+(u[0]-1)*(u[0]-1)
		if grad != nil {
			grad[0], grad[1] = -n*precision*(u[0]-1), n*(precision*square-1)
		}
		return -n * (u[1] + precision*square/2)
	}}
}

// jittered adds a large offset to f, and noise to its value and gradient. Noise
// seeded by the point would depend on its last digits, and so on the processor.
func jittered(f density.Func, size float64, rng *rand.Rand) density.Func {
	return func(u, grad []float64) float64 {
		value := f(u, grad) - 1e6 + size*rng.NormFloat64()
		for i := range grad {
			grad[i] += size * rng.NormFloat64()
		}
		return value
	}
}

func TestMaximizeReachesTheTop(t *testing.T) {
	for _, c := range []struct {
		name   string
		target dt.Target
		most   int
	}{
		{"one coordinate", dt.LogGamma(1, 1e6), 20},
		{"gaussian 11", dt.Normal(11).Mixed(dt.Tilt(11, 1e-4, dt.Rand(1))), 60},
		{"gaussian 40", dt.Normal(40).Mixed(dt.Tilt(40, 1e-4, dt.Rand(1))), 200},
		{"gaussian 200", dt.Normal(200).Mixed(dt.Tilt(200, 1e-2, dt.Rand(1))), 700},
		{"skewed", dt.LogGamma(11, 1, 1e4, 30, 1e6).Mixed(dt.Tilt(11, 0.3, dt.Rand(1))), 300},
		{"regression", regression(1e4, 0.01), 100},
		{"ridge", dt.Ridge(10, 0.01), 300},
	} {
		for _, noise := range []float64{0, 0.01} {
			t.Run(fmt.Sprint(c.name, " noise ", noise), func(t *testing.T) {
				for seed := range 3 {
					rng, start := dt.Rand(seed), make([]float64, len(c.target.Mode))
					for i := range start {
						start[i] = rng.NormFloat64()
					}
					r := Maximize(t.Context(), jittered(c.target.F, noise, rng), start, Options{})
					left := c.target.F(c.target.Mode, nil) - c.target.F(r.U, nil)
					t.Logf("%d evaluations, %.2g nats left", r.Evaluations, left)
					if !r.Converged || !(left <= 0.02) || r.Evaluations > c.most {
						t.Errorf("seed %d: converged %v, %g nats left after %d evaluations", seed, r.Converged, left, r.Evaluations)
					}
				}
			})
		}
	}
}

func TestMaximizeWithPreconditioner(t *testing.T) {
	target := dt.Normal(20).Mixed(dt.Tilt(20, 1e-3, dt.Rand(2)))
	start := make([]float64, 20)
	start[0], start[7] = 0.5, -0.5
	affine.New(target.Mode, target.Cov).Apply(start, start)
	for scale, most := range map[float64]int{1: 3, 1e-6: 60} {
		var cov mat.SymDense
		cov.ScaleSym(scale, target.Cov)
		r := Maximize(t.Context(), target.F, start, Options{Covariance: &cov})
		if !r.Converged || !(r.Value >= -0.01) || r.Evaluations > most {
			t.Errorf("scale %g: value %g after %d evaluations", scale, r.Value, r.Evaluations)
		}
	}
}

func TestMaximizeEdges(t *testing.T) {
	f := dt.Walled(dt.LogGamma(3, 50).F, 0.01)
	if r := Maximize(t.Context(), f, []float64{-1, 1, -2}, Options{}); !r.Converged || !(r.Value >= -0.01) {
		t.Errorf("beside a wall: %+v", r)
	}
	if r := Maximize(t.Context(), f, []float64{1, 0, 0}, Options{}); r.Converged || !math.IsInf(r.Value, -1) {
		t.Errorf("bad start: %+v", r)
	}
	if r := Maximize(t.Context(), f, []float64{-3, 3, 3}, Options{MaxEvaluations: 3}); r.Converged || r.Evaluations != 3 {
		t.Errorf("three evaluations: %+v", r)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if r := Maximize(ctx, f, []float64{-1, 1, 1}, Options{}); r.Converged || r.Evaluations != 1 {
		t.Errorf("cancelled: %+v", r)
	}
	if r := Maximize(t.Context(), func(_, _ []float64) float64 { return 2 }, nil, Options{}); !r.Converged || r.Value != 2 {
		t.Errorf("no coordinates: %+v", r)
	}
}

func TestCovariance(t *testing.T) {
	const d = 12
	tilt := dt.Tilt(d, 1e-4, dt.Rand(3))
	target, laplace := dt.LogGamma(d, 10).Mixed(tilt), dt.Target{Mean: tilt.Mean, Cov: tilt.Covariance()}
	laplace.Cov.ScaleSym(0.1, laplace.Cov)
	at := Maximize(t.Context(), target.F, target.Mode, Options{Covariance: laplace.Cov})
	var narrow mat.SymDense
	narrow.ScaleSym(1e-3, laplace.Cov)
	for name, c := range map[string]struct {
		guess  *mat.SymDense
		passes int64
	}{"right": {laplace.Cov, 1}, "narrow": {&narrow, 2}, "wide": {affine.New(at.U, nil).Covariance(), maxPasses}} {
		var calls atomic.Int64
		cov, definite := Covariance(t.Context(), func(u, grad []float64) float64 {
			calls.Add(1)
			return target.F(u, grad)
		}, at, c.guess, 2)
		_, width := laplace.Errors(at.U, cov)
		t.Log(name, calls.Load(), width)
		if !definite || !(width < 0.03) || calls.Load() > 2*c.passes*d-d {
			t.Errorf("%s guess: definite %v, width off by %g after %d gradients", name, definite, width, calls.Load())
		}
	}
}

func TestCovarianceOfFlatAndRisingDirections(t *testing.T) {
	for curve, want := range map[float64]bool{0: true, 0.05: false} {
		f := func(u, grad []float64) float64 {
			grad[0], grad[1] = -100*u[0], curve*u[1]
			return -50*u[0]*u[0] + curve*u[1]*u[1]/2
		}
		at := Result{U: []float64{0, 0}, Gradient: []float64{0, 0}}
		cov, definite := Covariance(t.Context(), dt.Walled(f, 0), at, nil, 1)
		if definite != want || !mat.EqualApprox(cov, mat.NewDiagDense(2, []float64{0.01, 9}), 1e-9) {
			t.Errorf("curvature %g: definite %v, covariance %v", curve, definite, mat.Formatted(cov))
		}
	}
}
