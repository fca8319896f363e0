package dense

import "vcal/internal/simd"

// Dot returns Σ x_i·y_i.
func Dot(x, y []float64) float64 { return simd.Dot(x, y) }

// Axpy adds alpha·x to y.
func Axpy(alpha float64, x, y []float64) { simd.Axpy(alpha, x, y) }

// MulVec sets dst = Ax.
func MulVec(dst []float64, a *Matrix, x []float64) {
	mustFit(len(dst) == a.Rows && len(x) == a.Cols)
	for i := range dst {
		dst[i] = Dot(a.Row(i), x)
	}
}

// TMulVec sets dst = Aᵀx.
func TMulVec(dst []float64, a *Matrix, x []float64) {
	mustFit(len(dst) == a.Cols && len(x) == a.Rows)
	clear(dst)
	for i, v := range x {
		Axpy(v, a.Row(i), dst)
	}
}

// SolveTVec sets b ← R⁻ᵀb for an upper triangular R.
func SolveTVec(r *Matrix, b []float64) {
	mustFit(r.Rows == r.Cols && len(b) == r.Rows)
	for i := range b {
		row := r.Row(i)
		b[i] /= row[i]
		Axpy(-b[i], row[i+1:], b[i+1:])
	}
}

// SolveVec sets b ← R⁻¹b for an upper triangular R.
func SolveVec(r *Matrix, b []float64) {
	mustFit(r.Rows == r.Cols && len(b) == r.Rows)
	for i := len(b) - 1; i >= 0; i-- {
		row := r.Row(i)
		b[i] = (b[i] - Dot(row[i+1:], b[i+1:])) / row[i]
	}
}
