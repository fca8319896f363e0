package optimum

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/internal/affine"
	"vcal/internal/density"
	"vcal/internal/parallel"
)

const (
	widest     = 3.0 // standard deviation, in any direction
	difference = 0.1 // step of the finite differences, in standard deviations
	maxPasses  = 6
)

// Covariance returns the inverse of the negative Hessian at a mode, by
// differences of gradients along the axes of guess (nil: at.Covariance). That
// takes d gradients if the guess proves right within a factor of about four in
// width; otherwise the result becomes the guess for another pass.
//
// The result is always positive definite and at most three units wide. definite
// is false if the density clearly curves upwards in some direction, or if the
// curvature could not be measured.
func Covariance(ctx context.Context, f density.Func, at Result, guess *mat.SymDense, workers int) (cov *mat.SymDense, definite bool) {
	if len(at.U) == 0 {
		return &mat.SymDense{}, true
	}
	if guess == nil {
		guess = at.Covariance
	}
	cov = narrowed(affine.New(at.U, guess).Covariance())
	if math.IsInf(at.Value, -1) {
		return cov, false
	}
	for pass := range maxPasses {
		axes := affine.New(at.U, cov)
		precision, ok := curvature(ctx, f, at, axes, workers)
		if !ok {
			return cov, definite
		}
		cov, definite = invert(precision, axes)
		if fits(cov, axes) && (definite || pass > 0) {
			break
		}
	}
	return cov, definite
}

// curvature returns the negative Hessian in the standard coordinates of axes.
func curvature(ctx context.Context, f density.Func, at Result, axes affine.Map, workers int) (*mat.SymDense, bool) {
	d := len(at.U)
	rows, measured := mat.NewDense(d, d, nil), make([]bool, d)
	parallel.For(workers, d, func(_, i int) { measured[i] = differentiate(ctx, f, at, axes, i, rows.RawRowView(i)) })
	// An entry is measured twice. The step along the flatter of its two axes
	// stayed nearer the mode, so that measurement gets more of the weight.
	precision := mat.NewSymDense(d, nil)
	for i := range d {
		for j := i; j < d; j++ {
			a, b := 1+math.Abs(rows.At(i, i)), 1+math.Abs(rows.At(j, j))
			precision.SetSym(i, j, (b*rows.At(i, j)+a*rows.At(j, i))/(a+b))
		}
	}
	return precision, !slices.Contains(measured, false)
}

// differentiate fills in row i of the negative Hessian. It turns back from a bad
// point, and shortens a step that proves to be several standard deviations long.
func differentiate(ctx context.Context, f density.Func, at Result, axes affine.Map, i int, row []float64) bool {
	u, grad := make([]float64, len(row)), make([]float64, len(row))
	axes.Pull(row, at.Gradient)
	step, slope := difference, row[i]
	for try := 0; try < 10 && ctx.Err() == nil; try++ {
		clear(u)
		u[i] = step
		axes.Apply(u, u)
		switch fall := at.Value + slope*step - f.At(u, grad); {
		case math.IsInf(fall, 1) && step > 0:
			step = -step
		case math.IsInf(fall, 1):
			step /= -20
		case fall > 2:
			step *= max(difference/math.Sqrt(fall), 1e-3)
		default:
			floats.Sub(grad, at.Gradient)
			floats.Scale(-1/step, grad)
			axes.Pull(row, grad)
			return true
		}
	}
	return false
}

// invert turns a precision in standard coordinates into a covariance.
func invert(precision *mat.SymDense, axes affine.Map) (cov *mat.SymDense, definite bool) {
	definite = true
	inverse := affine.Spectral(precision, func(v float64) float64 {
		definite = definite && v > -0.01
		return 1 / max(math.Abs(v), 1e-6)
	})
	return narrowed(axes.Reshaped(inverse).Covariance()), definite
}

// narrowed takes away only what is too wide. Building cov anew from its eigenvectors would round
// away the width of a needle.
func narrowed(cov *mat.SymDense) *mat.SymDense {
	excess := affine.Spectral(cov, func(v float64) float64 { return min(widest*widest-v, 0) })
	excess.AddSym(excess, cov)
	return affine.New(make([]float64, cov.SymmetricDim()), excess).Covariance()
}

// fits reports whether cov is within a factor of four of axes in every width.
func fits(cov *mat.SymDense, axes affine.Map) bool {
	d := len(axes.Mean)
	var inverse mat.TriDense
	if inverse.InverseTri(mat.NewTriDense(d, mat.Lower, axes.L)) != nil {
		return false
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(affine.Sandwich(&inverse, cov), false) {
		return false
	}
	values := eigen.Values(nil)
	return values[0] > 1.0/16 && values[d-1] < 16
}
