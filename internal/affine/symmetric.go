package affine

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/internal/dense"
)

// Spectral returns the matrix with a's eigenvectors and the eigenvalues f(λ).
// A matrix that is not finite is taken as the identity.
func Spectral(a *mat.SymDense, f func(float64) float64) *mat.SymDense {
	d := a.SymmetricDim()
	out := mat.NewSymDense(d, nil)
	var eigen mat.EigenSym
	if math.IsNaN(mat.Sum(a)*0) || !eigen.Factorize(a, true) {
		for i := range d {
			out.SetSym(i, i, f(1))
		}
		return out
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	if d >= large {
		rows, scaled := dense.New(d, d), dense.New(d, d)
		for i, value := range eigen.Values(nil) {
			floats.ScaleTo(scaled.Row(i), f(value), mat.Col(rows.Row(i), i, &vectors))
		}
		return product(rows, scaled)
	}
	for i, value := range eigen.Values(nil) {
		out.SymRankOne(out, f(value), vectors.ColView(i))
	}
	return out
}

// Symmetric returns (A + Aᵀ)/2.
func Symmetric(a mat.Matrix) *mat.SymDense {
	d, _ := a.Dims()
	out := mat.NewSymDense(d, nil)
	for i := range d {
		for j := i; j < d; j++ {
			out.SetSym(i, j, (a.At(i, j)+a.At(j, i))/2)
		}
	}
	return out
}

// Sandwich returns ASAᵀ.
func Sandwich(a mat.Matrix, s *mat.SymDense) *mat.SymDense {
	var left, whole mat.Dense
	left.Mul(a, s)
	whole.Mul(&left, a.T())
	return Symmetric(&whole)
}
