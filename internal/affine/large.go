package affine

import (
	"gonum.org/v1/gonum/mat"

	"vcal/internal/dense"
)

// large is the number of coordinates from which cubic work goes to the vector loops.
const large = 64

// factorLarge sets L to the factor of cov, and reports whether that is clearly positive definite.
func (m Map) factorLarge(cov *mat.SymDense) bool {
	d, raw := len(m.Mean), cov.RawSymmetric()
	root := dense.New(d, d)
	for i := range d {
		copy(root.Row(i)[i:], raw.Data[i*raw.Stride+i:][:d-i])
	}
	if !dense.Cholesky(root) {
		return false
	}
	for i := range d {
		if !(root.At(i, i)*root.At(i, i) >= leastLeft*cov.At(i, i)) {
			return false
		}
	}
	for i := range d {
		for j := range i + 1 {
			m.L[i*d+j] = root.At(j, i)
		}
	}
	return true
}

// transposed returns Lᵀ.
func (m Map) transposed() *dense.Matrix {
	root := dense.New(len(m.Mean), len(m.Mean))
	for i := range m.Mean {
		for j, l := range m.Row(i) {
			root.Set(j, i, l)
		}
	}
	return root
}

// product returns AᵀB, which must be symmetric.
func product(a, b *dense.Matrix) *mat.SymDense {
	upper, out := dense.New(a.Cols, a.Cols), mat.NewSymDense(a.Cols, nil)
	dense.TMulAddUpper(upper, 1, a, b)
	for i := range a.Cols {
		copy(out.RawSymmetric().Data[i*a.Cols+i:][:a.Cols-i], upper.Row(i)[i:])
	}
	return out
}

// Inverse returns that of a covariance or a precision, however it is conditioned.
func Inverse(a *mat.SymDense) *mat.SymDense {
	d := a.SymmetricDim()
	rows := dense.New(d, d)
	for i := range d {
		rows.Set(i, i, 1)
	}
	dense.SolveT(New(make([]float64, d), a).transposed(), rows)
	return product(rows, rows)
}
