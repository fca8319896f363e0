package optimum

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/internal/affine"
	"vcal/internal/density"
)

// Squares is the log density Prior(u) − ½Σr(u)². With FreeScale the residuals' scale is unknown,
// and the second term is −(n/2)·log Σr².
type Squares struct {
	// Residuals returns r, or nil at a bad point. With slopes it also returns their derivatives.
	Residuals func(u []float64, slopes bool) (r []float64, columns Jacobian)
	Prior     density.Func // under which the coordinates are independent
	FreeScale bool
}

// Column has a derivative of each residual: that for coordinate At, or else each for its own of Each.
// Coordinates that never act on the same residual can so share a column.
type Column struct {
	Values []float64
	At     int
	Each   []int
}

func (c Column) at(row int) int {
	if c.Each == nil {
		return c.At
	}
	return c.Each[row]
}

// Jacobian is the derivatives of some residuals. No two columns have the same coordinate.
type Jacobian []Column

// subtract takes J·step from r.
func (j Jacobian) subtract(r, step []float64) {
	for _, c := range j {
		for row, v := range c.Values {
			r[row] -= v * step[c.at(row)]
		}
	}
}

// pull adds scale·Jᵀr to dst.
func (j Jacobian) pull(dst, r []float64, scale float64) {
	for _, c := range j {
		for row, v := range c.Values {
			dst[c.at(row)] += scale * v * r[row]
		}
	}
}

// gram returns scale·JᵀJ for d coordinates.
func (j Jacobian) gram(d int, scale float64) *mat.SymDense {
	entries := make([]float64, d*d)
	for k, a := range j {
		for _, b := range j[:k+1] {
			if a.Each == nil && b.Each == nil {
				entries[min(a.At, b.At)*d+max(a.At, b.At)] = scale * floats.Dot(a.Values, b.Values)
				continue
			}
			for row, v := range a.Values {
				entries[min(a.at(row), b.at(row))*d+max(a.at(row), b.at(row))] += scale * v * b.Values[row]
			}
		}
	}
	return mat.NewSymDense(d, entries)
}

const (
	squaresSteps     = 200
	squaresTolerance = 0.003 // nats
)

// at returns the log density, and the variance by which the squares are divided.
func (p Squares) at(u, r []float64) (value, variance float64) {
	if r == nil {
		return math.Inf(-1), 1
	}
	squares, n := floats.Dot(r, r), float64(len(r))
	if variance, value = 1, -squares/2; p.FreeScale {
		variance = squares/n + 1e-24
		value = -n / 2 * math.Log(variance)
	}
	return value + p.Prior.At(u, nil), variance
}

// Climb maximises the density by Levenberg and Marquardt's method. That takes the curvature from
// the residuals' slopes, and so follows valleys far too narrow for BFGS to learn. It also returns
// the residuals' scale. The result has no Gradient, and counts no Evaluations.
func (p Squares) Climb(ctx context.Context, start []float64) (top Result, scale float64) {
	d := len(start)
	top = Result{U: start, Value: math.Inf(-1)}
	var curvature *mat.SymDense
	steepest, damping, stalls := make([]float64, d), 0.1, 0
	for steps := 0; steps < squaresSteps && ctx.Err() == nil; steps++ {
		r, columns := p.Residuals(top.U, true)
		value, variance := p.at(top.U, r)
		if math.IsInf(value, -1) || math.IsNaN(value) {
			break
		}
		var grad []float64
		grad, curvature = p.newton(top.U, r, columns, variance)
		top.Value, scale = value, math.Sqrt(variance)
		if top.Converged = floats.Dot(grad, solve(curvature, grad)) < 2*squaresTolerance; top.Converged || stalls == 3 {
			break
		}
		// Damping by the steepest slope so far keeps a coordinate from running off where it has gone flat.
		for k := range steepest {
			steepest[k] = max(steepest[k], curvature.At(k, k)*variance)
		}
		gain := math.Inf(-1)
		for tries := 0; tries < 12 && !(gain > 0); tries++ {
			damped := mat.NewSymDense(d, slices.Clone(curvature.RawSymmetric().Data))
			for k := range d {
				damped.SetSym(k, k, damped.At(k, k)+damping*(1+steepest[k]/variance))
			}
			step := solve(damped, grad)
			floats.Scale(min(1, longestStep/floats.Norm(step, math.Inf(1))), step)
			u := floats.AddTo(make([]float64, d), top.U, step)
			there, _ := p.Residuals(u, false)
			next, _ := p.at(u, there)
			if there != nil && !(next > value+floats.Dot(grad, step)/4) {
				// A straight step has left a bending valley. What the slopes did not predict leads back into it.
				floats.Sub(there, r)
				columns.subtract(there, step)
				clear(step)
				columns.pull(step, there, -1/variance)
				back := floats.AddTo(step, u, solve(damped, step))
				there, _ = p.Residuals(back, false)
				if bent, _ := p.at(back, there); bent > next && floats.Distance(back, u, math.Inf(1)) < longestStep {
					u, next = back, bent
				}
			}
			if gain, damping = next-value, damping*4; gain > 0 {
				top.U, top.Value, damping = u, next, damping/20
			}
		}
		if stalls++; gain > squaresTolerance {
			stalls = 0
		} else if !(gain > 0) {
			break
		}
	}
	if curvature != nil {
		top.Covariance = affine.Inverse(curvature)
	}
	return top, scale
}

// newton returns the gradient, and Gauss and Newton's approximation to the negative Hessian.
func (p Squares) newton(u, r []float64, columns Jacobian, variance float64) (grad []float64, curvature *mat.SymDense) {
	const step, flattest = 1e-3, 0.01
	grad, ahead, moved := make([]float64, len(u)), make([]float64, len(u)), slices.Clone(u)
	floats.AddConst(step, moved)
	p.Prior(u, grad)
	p.Prior(moved, ahead)
	curvature = columns.gram(len(u), 1/variance)
	for i := range u {
		curvature.SetSym(i, i, curvature.At(i, i)+max((grad[i]-ahead[i])/step, flattest))
	}
	columns.pull(grad, r, -1/variance)
	return grad, curvature
}

// solve returns A⁻¹b. Unlike gonum's factorisation, affine's gives an answer however A is conditioned.
func solve(a *mat.SymDense, b []float64) []float64 {
	factor, x := affine.New(make([]float64, len(b)), a), make([]float64, len(b))
	factor.Invert(x, b)
	for i := len(x) - 1; i >= 0; i-- {
		x[i] /= factor.Row(i)[i]
		floats.AddScaled(x[:i], -x[i], factor.Row(i)[:i])
	}
	return x
}
