package dense

import "vcal/internal/simd"

// Shape is a correlation k as a function of the squared distance s = r².
type Shape int

// The shapes. Where the exponential is below 4e-151, k is exactly zero.
const (
	ExpQuad  = Shape(simd.ExpQuad)  // exp(−s/2)
	Matern52 = Shape(simd.Matern52) // (1 + √5r + 5s/3)·exp(−√5r)
	Matern32 = Shape(simd.Matern32) // (1 + √3r)·exp(−√3r)
	Matern12 = Shape(simd.Matern12) // exp(−r)
)

// At returns the correlation at the squared distance s.
func (shape Shape) At(s float64) float64 {
	k, _ := simd.Shape(shape).At(s)
	return k
}

// Kept is what CovarianceAdjoint needs from a call of Covariance. It copies the
// points, so the caller may reuse them. The zero value is ready for use.
type Kept struct {
	shape          Shape
	variance       float64
	symmetric      bool
	x, y           Matrix
	values, slopes Matrix // k and g = −2·dk/ds, with the variance; ExpQuad has g = k
}

func (k *Kept) reset(shape Shape, variance float64, x, y *Matrix, symmetric bool) {
	k.shape, k.variance, k.symmetric = shape, variance, symmetric
	k.x.CopyFrom(x)
	if !symmetric {
		k.y.CopyFrom(y)
	}
	k.values.Resize(x.Cols, y.Cols)
	if shape != ExpQuad {
		k.slopes.Resize(x.Cols, y.Cols)
	}
}

// from returns the values and slopes from element (i, j) on.
func (k *Kept) from(i, j int) (values, slopes []float64) {
	values = k.values.from(i, j)
	if k.shape == ExpQuad {
		return values, values
	}
	return values, k.slopes.from(i, j)
}

// Values returns k for all pairs, in the upper triangle if the covariance was symmetric.
func (k *Kept) Values() *Matrix { return &k.values }

// Slopes returns g = −2·dk/ds likewise.
func (k *Kept) Slopes() *Matrix {
	if k.shape == ExpQuad {
		return &k.values
	}
	return &k.slopes
}

// Covariance sets k_ij = variance·shape(|x_i − y_j|²), resizing k to
// x.Cols×y.Cols, or with add adds that to k. Points are columns, already
// divided by their length scales; they may have no coordinates at all. A nil y
// stands for x, and then k is symmetric. keep may be nil.
func Covariance(k *Matrix, keep *Kept, shape Shape, variance float64, x, y *Matrix, add bool) {
	symmetric := y == nil
	if symmetric {
		y = x
	}
	if !add {
		k.Resize(x.Cols, y.Cols)
	}
	mustFit(x.Rows == y.Rows && k.Rows == x.Cols && k.Cols == y.Cols)
	op := simd.Covariance{Shape: simd.Shape(shape), Variance: variance, Add: add, KStride: k.Stride}
	if keep != nil {
		keep.reset(shape, variance, x, y, symmetric)
		op.KeptStride = keep.values.Stride
	}
	for i := 0; i < k.Rows && k.Cols > 0; i += panel {
		j := selectPairs(&op.Pairs, x, y, i, symmetric)
		op.K = k.from(i, j)
		if keep != nil {
			op.Values, op.Slopes = keep.from(i, j)
		}
		op.Run()
	}
}

// selectPairs points p at the panel that starts at row i, and returns its first column.
func selectPairs(p *simd.Pairs, x, y *Matrix, i int, symmetric bool) (j int) {
	if symmetric {
		j = i
	}
	p.Rows, p.Cols, p.Dim = min(panel, x.Cols-i), y.Cols-j, x.Rows
	p.X, p.XStride = x.from(0, i), x.Stride
	p.Y, p.YStride = y.from(0, j), y.Stride
	return j
}

// Adjoint holds the derivatives of Σ w_ij·k_ij. With g = −2·dk/ds:
type Adjoint struct {
	Value  float64   // Σ w_ij·k_ij, which is ∂/∂log variance
	Square []float64 // Σ w_ij·g_ij·(x_ci − y_cj)², which is ∂/∂log ℓ_c
	Linear []float64 // Σ w_ij·g_ij·(x_ci − y_cj), the slope for a shift of every y_c; may be nil
}

// CovarianceAdjoint adds to out the sums for the weights w. If the covariance
// was symmetric, so is w; the sums then run over all i and j, and Linear is
// left alone.
func CovarianceAdjoint(out *Adjoint, keep *Kept, w *Matrix) {
	dim := keep.x.Rows
	mustFit(w.Rows == keep.values.Rows && w.Cols == keep.values.Cols && len(out.Square) >= dim)
	if w.Rows == 0 || w.Cols == 0 {
		return
	}
	var value float64
	for c := 0; c == 0 || c < dim; c += simd.MaxContractionDim {
		value = keep.contract(out, w, c, min(simd.MaxContractionDim, dim-c))
	}
	if keep.symmetric {
		trace := 0.0
		for i := range w.Rows {
			trace += w.At(i, i)
		}
		value = 2*value + keep.variance*trace
	}
	out.Value += value
}

// contract adds the sums of count coordinates, from first on, to out. It
// returns Σ w_ij·k_ij, over j > i alone if the covariance is symmetric.
func (k *Kept) contract(out *Adjoint, w *Matrix, first, count int) float64 {
	x := k.x.View(first, 0, count, w.Rows)
	y := x
	if !k.symmetric {
		y = k.y.View(first, 0, count, w.Cols)
	}
	var op simd.Contraction
	op.AboveDiagonal, op.WStride, op.KeptStride = k.symmetric, w.Stride, k.values.Stride
	for i := 0; i < w.Rows; i += panel {
		j := selectPairs(&op.Pairs, &x, &y, i, k.symmetric)
		op.W = w.from(i, j)
		op.Values, op.Slopes = k.from(i, j)
		op.Run()
	}
	for c := range count {
		if k.symmetric {
			out.Square[first+c] += 2 * op.Square[c].Total()
			continue
		}
		out.Square[first+c] += op.Square[c].Total()
		if out.Linear != nil {
			out.Linear[first+c] += op.Linear[c].Total()
		}
	}
	return op.Value.Total()
}
