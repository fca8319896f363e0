package dense

import (
	"math"

	"vcal/internal/simd"
)

// Matrices of more rows are halved, which turns most of the work into products.
const directFactorRows = 320

// Cholesky overwrites the symmetric A with the upper triangular R, A = RᵀR.
// It returns false, leaving A spoilt, unless every pivot is positive and finite.
func Cholesky(a *Matrix) bool {
	mustFit(a.Rows == a.Cols)
	return factor(a)
}

// factor turns [A B], with A square, into [R R⁻ᵀB].
func factor(a *Matrix) bool {
	if a.Rows <= directFactorRows {
		return factorByPanels(a)
	}
	h := half(a.Rows)
	a11, a12 := a.View(0, 0, h, h), a.View(0, h, h, a.Cols-h)
	if !factor(&a11) {
		return false
	}
	SolveT(&a11, &a12)
	r12, a22 := a.View(0, h, h, a.Rows-h), a.View(h, h, a.Rows-h, a.Cols-h)
	TMulAddUpper(&a22, -1, &r12, &a12)
	return factor(&a22)
}

// factorByPanels is left-looking: each panel takes its update from all the
// rows above it at once, and so is loaded and stored only twice.
func factorByPanels(a *Matrix) bool {
	update := simd.Product{Alpha: -1, ARow: 1, ADepth: a.Stride, BStride: a.Stride, CStride: a.Stride}
	finish := simd.Substitution{B: a.Data, Stride: a.Stride}
	for k := 0; k < a.Rows; k += panel {
		rows, corner := min(panel, a.Rows-k), a.from(k, k)
		if k > 0 {
			update.Rows, update.Cols, update.Depth = rows, a.Cols-k, k
			update.A, update.B, update.C = a.from(0, k), a.from(0, k), corner
			update.Run()
		}
		if !factorCorner(corner, a.Stride, rows, &finish.T) {
			return false
		}
		finish.Rows, finish.Cols, finish.First = rows, a.Cols-k-rows, k*a.Stride+k+rows
		finish.Run()
	}
	return true
}

// factorCorner factors the rows×rows matrix on a panel's diagonal, and sets t
// to the substitution that finishes the panel.
func factorCorner(a []float64, stride, rows int, t *[panel][panel]float64) bool {
	if rows == panel {
		return factorFour((*[panel]float64)(a), (*[panel]float64)(a[stride:]),
			(*[panel]float64)(a[2*stride:]), (*[panel]float64)(a[3*stride:]), t)
	}
	padded := [panel][panel]float64{{1}, {1: 1}, {2: 1}, {3: 1}}
	for i := range rows {
		copy(padded[i][i:rows], a[i*stride+i:])
	}
	ok := factorFour(&padded[0], &padded[1], &padded[2], &padded[3], t)
	for i := range rows {
		copy(a[i*stride+i:], padded[i][i:rows])
	}
	return ok
}

// factorFour factors the matrix with rows a, b, c and d. It eliminates first
// and scales afterwards, so that no square root waits for another.
func factorFour(a, b, c, d *[panel]float64, t *[panel][panel]float64) bool {
	a0, a1, a2, a3 := a[0], a[1], a[2], a[3]
	m1, m2, m3 := a1/a0, a2/a0, a3/a0
	b1, b2, b3 := b[1]-m1*a1, b[2]-m1*a2, b[3]-m1*a3
	n2, n3 := b2/b1, b3/b1
	c2, c3 := c[2]-m2*a2-n2*b2, c[3]-m2*a3-n2*b3
	d3 := d[3] - m3*a3 - n3*b3 - c3/c2*c3
	if !isPivot(a0) || !isPivot(b1) || !isPivot(c2) || !isPivot(d3) {
		return false
	}
	ra, rb, rc, rd := math.Sqrt(a0), math.Sqrt(b1), math.Sqrt(c2), math.Sqrt(d3)
	sa, sb, sc, sd := 1/ra, 1/rb, 1/rc, 1/rd
	a1, a2, a3, b2, b3, c3 = a1*sa, a2*sa, a3*sa, b2*sb, b3*sb, c3*sc

	a[0], a[1], a[2], a[3] = ra, a1, a2, a3
	b[1], b[2], b[3] = rb, b2, b3
	c[2], c[3] = rc, c3
	d[3] = rd

	t[0][0] = sa
	t[1][0], t[1][1] = a1, sb
	t[2][0], t[2][1], t[2][2] = a2, b2, sc
	t[3][0], t[3][1], t[3][2], t[3][3] = a3, b3, c3, sd
	return true
}

func isPivot(v float64) bool { return v > 0 && v <= math.MaxFloat64 }
