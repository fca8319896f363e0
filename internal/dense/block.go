package dense

import (
	"math"
	"slices"
)

// Block is one term of a vine: log N(r[given:] | r[:given]) for a residual r
// with mean zero and covariance K. The zero value is ready for Resize.
type Block struct {
	K Matrix    // symmetric; LogDensity turns it into its Cholesky factor
	R []float64 // r; LogDensity whitens it

	W  Matrix    // ∂/∂K, symmetric: the change is Σ W_ij·dK_ij over all i and j
	DR []float64 // ∂/∂r

	given       int
	left, right Matrix // W = −½·left·right
}

// Resize sizes K and R for the caller to fill.
func (b *Block) Resize(n int) {
	b.K.Resize(n, n)
	b.R = slices.Grow(b.R[:0], n)[:n]
}

// LogDensity returns the conditional log density, with all its constants, or
// -Inf and false if K is not positive definite or the result is not finite.
func (b *Block) LogDensity(given int) (float64, bool) {
	n := b.K.Rows
	mustFit(b.K.Cols == n && len(b.R) == n && 0 <= given && given <= n)
	b.given = given
	if !b.whiten() {
		return math.Inf(-1), false
	}
	own := b.R[given:]
	value := -(Dot(own, own)+float64(len(own))*math.Log(2*math.Pi))/2 - logDiagonal(&b.K, given)
	if !(math.Abs(value) <= math.MaxFloat64) {
		return math.Inf(-1), false
	}
	return value, true
}

// whiten factors K with the residual carried along in its spare columns, which
// are filled out with zeros to a whole number of panels.
func (b *Block) whiten() bool {
	n := b.K.Rows
	wide := b.K
	wide.Cols = roundUp(n+1, panel)
	if n > 0 && (wide.Cols > wide.Stride || len(wide.Data) < n*wide.Stride) {
		panic("dense: a Block's K must be sized by Resize")
	}
	for i, r := range b.R {
		spare := wide.Row(i)[n:]
		for j := range spare {
			spare[j], r = r, 0
		}
	}
	if !factor(&wide) {
		return false
	}
	for i := range b.R {
		b.R[i] = wide.At(i, n)
	}
	return true
}

// logDiagonal returns Σ log r_ii over i ≥ first. Each r_ii is the square root
// of a float64, so one more factor cannot take a product near 1 out of range.
func logDiagonal(r *Matrix, first int) float64 {
	sum, batch := 0.0, 1.0
	for i := first; i < r.Rows; i++ {
		batch *= r.At(i, i)
		if batch < 1e-140 || batch > 1e140 {
			sum, batch = sum+math.Log(batch), 1
		}
	}
	return sum + math.Log(batch)
}

// Gradient sets W and DR, after a LogDensity that succeeded. With w the
// whitened residual, U the group's own columns of the inverse factor,
// b = U·w[given:] and c the inverse factor times (w[:given], w[given:]/2),
//
//	W = ½(cbᵀ + bcᵀ − UUᵀ),  DR = −b.
func (b *Block) Gradient() {
	n := b.K.Rows
	own := n - b.given
	b.W.Resize(n, n)
	b.DR = slices.Grow(b.DR[:0], n)[:n]
	b.solveLeft()

	// left = [U c b], so right = [U −b −c]ᵀ.
	left := b.left.View(0, 0, n, own+2)
	Transpose(&b.right, &left)
	upper, lower := b.right.Row(own), b.right.Row(own+1)
	for i := range n {
		upper[i], lower[i] = -lower[i], -upper[i]
	}
	copy(b.DR, upper)

	// Column j of right is zero above row j − given, so later columns need less depth.
	for j, end := 0, 0; j < n; j = end {
		end = min(n, roundUp(max(j, b.given), line)+triangleStep(own))
		skip := max(0, j-b.given)
		depth := own + 2 - skip
		w, l, r := b.W.View(0, j, end, end-j), left.View(0, skip, end, depth), b.right.View(skip, j, depth, end-j)
		product{alpha: -0.5, overwrite: true, upper: true, shift: j}.run(&w, &l, &r)
	}
}

// Precision sets DR to −Qr and W to −Q/2, where the log density is −rᵀQr/2 and a constant.
// It follows a LogDensity that succeeded, and uses up R.
func (b *Block) Precision() {
	pull := slices.Clone(b.R)
	clear(pull[:b.given])
	SolveVec(&b.K, pull)
	clear(b.R)
	b.Gradient()
	Axpy(-1, pull, b.DR)
}

// solveLeft sets left = [U c b], filled out with zeros to a whole number of panels.
func (b *Block) solveLeft() {
	n := b.K.Rows
	own := n - b.given
	b.left.Resize(n, roundUp(own+2, panel))
	clear(b.left.Data)
	for i, w := range b.R {
		row := b.left.Row(i)
		if i < b.given {
			row[own] = w
		} else {
			row[i-b.given], row[own], row[own+1] = 1, w/2, w
		}
	}
	// Column j of U is zero below row given + j, so earlier columns need fewer rows.
	step := triangleStep(own)
	for j := 0; j < b.left.Cols; j += step {
		cols := min(step, b.left.Cols-j)
		rows := min(n, b.given+j+cols)
		r, x := b.K.View(0, 0, rows, rows), b.left.View(0, j, rows, cols)
		Solve(&r, &x)
	}
}

// triangleStep is the width of the steps in which a triangle of n columns is
// taken: narrow steps skip more zeros, wide ones read the other operand less often.
func triangleStep(n int) int {
	if n <= directSolveRows {
		return 24
	}
	return pieceCols
}
