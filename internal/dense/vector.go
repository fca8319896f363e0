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

// AddSquares adds sign times the sum of squares of each column of a to dst.
func AddSquares(dst []float64, sign float64, a *Matrix) {
	r := 0
	for ; r+4 <= a.Rows; r += 4 {
		w, x, y, z := a.Row(r)[:len(dst)], a.Row(r + 1)[:len(dst)], a.Row(r + 2)[:len(dst)], a.Row(r + 3)[:len(dst)]
		for i := range dst {
			dst[i] += sign * ((w[i]*w[i] + x[i]*x[i]) + (y[i]*y[i] + z[i]*z[i]))
		}
	}
	for ; r < a.Rows; r++ {
		for i, v := range a.Row(r)[:len(dst)] {
			dst[i] += sign * v * v
		}
	}
}
