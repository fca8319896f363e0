// Package affine maps between a Gaussian's coordinates and standard ones.
package affine

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Map is x = Mean + Lz, which takes N(0, I) to N(Mean, LLᵀ).
type Map struct {
	Mean []float64
	L    []float64 // lower triangular, row-major d×d
}

// leastLeft is the least share of its variance that a coordinate has of its own.
const leastLeft = 1e-14

// New returns the map of N(mean, cov). A nil cov is the identity. Where cov is
// not positive definite, the offending coordinate gets a small variance of its
// own, so the map can always be inverted.
func New(mean []float64, cov *mat.SymDense) Map {
	d := len(mean)
	m := Map{Mean: mean, L: make([]float64, d*d)}
	if cov != nil && d >= large && m.factorLarge(cov) {
		return m
	}
	for i := range d {
		row := m.L[i*d : i*d+i+1]
		if cov == nil || !(cov.At(i, i) > 0) || math.IsInf(cov.At(i, i), 0) {
			row[i] = 1
			continue
		}
		for j := range i {
			row[j] = (cov.At(i, j) - floats.Dot(row[:j], m.L[j*d:j*d+j])) / m.L[j*d+j]
		}
		variance := cov.At(i, i)
		left := variance - floats.Dot(row[:i], row[:i])
		if !(left > -variance) {
			clear(row)
			left = variance
		}
		row[i] = math.Sqrt(max(math.Abs(left), leastLeft*variance))
	}
	return m
}

// Row returns row i of L, up to and including the diagonal.
func (m Map) Row(i int) []float64 {
	start := i * len(m.Mean)
	return m.L[start : start+i+1]
}

// Apply sets x = Mean + Lz. The two may be the same slice.
func (m Map) Apply(x, z []float64) {
	for i := len(m.Mean) - 1; i >= 0; i-- {
		x[i] = m.Mean[i] + floats.Dot(m.Row(i), z[:i+1])
	}
}

// Invert sets z = L⁻¹(x − Mean). The two may be the same slice.
func (m Map) Invert(z, x []float64) {
	for i, mean := range m.Mean {
		row := m.Row(i)
		rest := x[i] - mean
		for j, l := range row[:i] {
			rest -= l * z[j]
		}
		z[i] = rest / row[i]
	}
}

// Pull sets dst = Lᵀgrad, the gradient with respect to z.
func (m Map) Pull(dst, grad []float64) {
	clear(dst)
	for i, g := range grad {
		floats.AddScaled(dst[:i+1], g, m.Row(i))
	}
}

// Unpull inverts Pull, in place.
func (m Map) Unpull(grad []float64) {
	for i := len(grad) - 1; i >= 0; i-- {
		grad[i] /= m.Row(i)[i]
		floats.AddScaled(grad[:i], -grad[i], m.Row(i)[:i])
	}
}

// LogDet returns log |L|.
func (m Map) LogDet() float64 {
	sum := 0.0
	for i := range m.Mean {
		sum += math.Log(m.Row(i)[i])
	}
	return sum
}

// Reshaped returns the map with the same mean whose covariance is cov in m's
// standard coordinates.
func (m Map) Reshaped(cov *mat.SymDense) Map {
	d := len(m.Mean)
	inner := New(m.Mean, cov)
	out := Map{Mean: m.Mean, L: make([]float64, d*d)}
	for i := range d {
		for j, l := range m.Row(i) {
			floats.AddScaled(out.Row(i)[:j+1], l, inner.Row(j))
		}
	}
	return out
}

// Covariance returns LLᵀ.
func (m Map) Covariance() *mat.SymDense {
	cov := &mat.SymDense{}
	if d := len(m.Mean); d >= large {
		root := m.transposed()
		return product(root, root)
	} else if d > 0 {
		cov.SymOuterK(1, mat.NewDense(d, d, m.L))
	}
	return cov
}

// LogDensity returns that of the Gaussian at x, less that at its mean, and writes its gradient unless grad is nil.
func (m Map) LogDensity(x, grad []float64) float64 {
	z := make([]float64, len(x))
	m.Invert(z, x)
	if grad != nil {
		m.Unpull(floats.ScaleTo(grad, -1, z))
	}
	return -floats.Dot(z, z) / 2
}
