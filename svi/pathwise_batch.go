package svi

import (
	"context"
	"math"
	"math/rand/v2"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"vcal/internal/affine"
	"vcal/internal/density"
	"vcal/internal/parallel"
)

// pairBatch holds antithetic pairs ±z of standard normal draws.
type pairBatch struct {
	z     [][]float64
	grads [][]float64 // with respect to z: at +z[i] in 2i, at −z[i] in 2i+1; nil at a bad point
}

// drawPairs draws directions that are orthogonal in sets of d, with stratified
// χ-distributed lengths. Each draw alone is exactly N(0, I), so estimates are
// unbiased, while Σzzᵀ is close to its expectation.
func drawPairs(d, pairs int, rng *rand.Rand) pairBatch {
	z := make([][]float64, pairs)
	for i := range z {
		v := make([]float64, d)
		for j := range v {
			v[j] = rng.NormFloat64()
		}
		for _, other := range z[i-i%d : i] {
			floats.AddScaled(v, -floats.Dot(v, other), other)
		}
		floats.Scale(1/floats.Norm(v, 2), v)
		z[i] = v
	}
	chi := distuv.ChiSquared{K: float64(d)}
	for i, stratum := range rng.Perm(pairs) {
		floats.Scale(math.Sqrt(chi.Quantile((float64(stratum)+rng.Float64())/float64(pairs))), z[i])
	}
	return pairBatch{z: z, grads: make([][]float64, 2*pairs)}
}

// evaluate fills in the gradients and returns the number of calls made.
func (b pairBatch) evaluate(ctx context.Context, f density.Func, q affine.Map, workers int) int {
	var calls atomic.Int64
	parallel.For(workers, len(b.grads), func(_, i int) {
		if ctx.Err() != nil {
			return
		}
		d := len(q.Mean)
		u, grad := make([]float64, d), make([]float64, d)
		q.Apply(u, floats.ScaleTo(u, float64(1-2*(i%2)), b.z[i/2]))
		calls.Add(1)
		if !math.IsInf(f.At(u, grad), -1) {
			b.grads[i] = make([]float64, d)
			q.Pull(b.grads[i], grad)
		}
	})
	return int(calls.Load())
}
