package nuts

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/affine"
)

// windowMetric returns the Σ with ΣGΣ = C, where C and G are the covariances of
// the draws and of their gradients, each shrunk towards the identity. It minimises
// the Fisher divergence from a standard normal. On a Gaussian target the sampling
// errors of C and G cancel, so that a short window does not spoil a good metric.
func windowMetric(points, forces [][]float64) *mat.SymDense {
	if len(points[0]) > largestDense {
		return lowRank(points, forces)
	}
	return balanced(shrunk(points), shrunk(forces))
}

func root(v float64) float64 { return math.Sqrt(max(v, 1e-12)) }

func balanced(c, g *mat.SymDense) *mat.SymDense {
	middle := affine.Spectral(affine.Sandwich(affine.Spectral(g, root), c), root)
	return affine.Sandwich(affine.Spectral(g, func(v float64) float64 { return 1 / root(v) }), middle)
}

// lowRank is windowMetric for many coordinates, after nutpie's. It balances only the directions that the
// window shows to be far wider or narrower than the metric has them, and then each coordinate by itself.
func lowRank(points, forces [][]float64) *mat.SymDense {
	n, d := len(points), len(points[0])
	both := mat.NewDense(2*n, d, slices.Concat(slices.Concat(points...), slices.Concat(forces...)))
	for k := range d {
		x := mat.Col(nil, k, both)
		floats.AddConst(-stat.Mean(x[:n], nil), x[:n])
		floats.AddConst(-stat.Mean(x[n:], nil), x[n:])
		both.SetCol(k, x)
	}
	var svd mat.SVD
	if !svd.Factorize(both, mat.SVDThinV) {
		return nil
	}
	var span, inside, evenPoints, evenForces mat.Dense
	svd.VTo(&span)
	axes := span.Slice(0, d, 0, min(span.RawMatrix().Cols, mostAxes))
	inside.Mul(both, axes)
	rows := slices.Collect(slices.Chunk(inside.RawMatrix().Data, inside.RawMatrix().Cols))
	ratios := balanced(shrunk(rows[:n]), shrunk(rows[n:]))
	power := func(p float64) *mat.SymDense {
		out := affine.Sandwich(axes, affine.Spectral(ratios, func(v float64) float64 {
			if v > clearRatio || v < 1.0/clearRatio {
				return math.Pow(max(v, 1e-12), p) - 1
			}
			return 0
		}))
		for i := range d {
			out.SetSym(i, i, out.At(i, i)+1)
		}
		return out
	}
	half, scales := power(0.5), mat.NewSymDense(d, nil)
	evenPoints.Mul(both.Slice(0, n, 0, d), power(-0.5))
	evenForces.Mul(both.Slice(n, 2*n, 0, d), half)
	for k := range d {
		x, g := evenPoints.ColView(k), evenForces.ColView(k)
		scales.SetSym(k, k, root((mat.Dot(x, x)+priorDraws)/(mat.Dot(g, g)+priorDraws)))
	}
	return affine.Sandwich(half, scales)
}

func shrunk(points [][]float64) *mat.SymDense {
	_, cov := affine.Moments(points, nil)
	for i := range points[0] {
		cov.SetSym(i, i, cov.At(i, i)+priorDraws/float64(len(points)))
	}
	return cov
}

// Metric returns the covariance that suits a target, given some draws and its gradients there. Several chains' draws
// together give a better one than each would learn in a short tuning. misfit is Fisher's divergence from a Gaussian
// with that covariance, and the coordinates should have about the same scale.
func Metric(points, gradients [][]float64) (metric *mat.SymDense, misfit float64) {
	spread := shrunk(gradients)
	metric = balanced(shrunk(points), spread)
	return metric, 2 * (mat.Trace(affine.Sandwich(affine.Spectral(metric, root), spread)) - float64(len(points[0])))
}
