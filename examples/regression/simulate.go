package main

import (
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
)

// simulate draws n values of the series from the dense model, at the true point.
func simulate(n int, rng *rand.Rand) (x, y []float64) {
	x, mean := make([]float64, n), make([]float64, n)
	for i := range x {
		x[i], mean[i] = 0.5*(float64(i)+rng.Float64()), truth[level]
	}
	process, ok := distmv.NewNormal(mean, mat.NewSymDense(n, covariance(x, truth)), rng)
	if !ok {
		panic("the true covariance is not positive definite")
	}
	return x, process.Rand(nil)
}
