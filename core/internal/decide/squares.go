package decide

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/predict"
	"vcal/internal/dense"
)

// Lengths are in units of each parameter's posterior standard deviation, and residuals in units of the errors.
const (
	tether    = 1e-4 // the precision of a pull towards a posterior draw, which settles whatever the rows cannot
	slopeStep = 0.02
	curveStep = 0.3
	settled   = 1e-3 // twice the fall in the cost that a last step is trusted with
	mostSteps = 200
)

// goal is values for the simulator to come close to, and the θ that it is tethered to.
type goal struct{ values, theta []float64 }

// squares is the problem of least squares at some rows.
type squares struct {
	box
	*predict.Simulation
	weights []float64 // per cell
}

// cost returns half the sum of squares, which is infinite where the simulator is not finite, and the weighted residuals.
func (s *squares) cost(g goal, theta, values []float64) (cost float64, residuals []float64) {
	residuals = floats.SubTo(make([]float64, len(values)), g.values, values)
	floats.Mul(residuals, s.weights)
	for k, slot := range s.slots {
		gap := (theta[slot] - g.theta[slot]) / s.units[k]
		cost += tether * gap * gap / 2
	}
	if cost += dense.Dot(residuals, residuals) / 2; math.IsNaN(cost) {
		return math.Inf(1), residuals
	}
	return cost, residuals
}

// slopes returns the weighted derivatives, parameters×cells. A difference is one-sided where the other side is out of reach.
func (s *squares) slopes(theta, values []float64) (*dense.Matrix, error) {
	slopes, exact := dense.New(len(s.slots), len(values)), s.Slopes(theta)
	for k, slot := range s.slots {
		if row := slopes.Row(k); exact != nil {
			floats.Scale(s.units[k], floats.MulTo(row, exact[slot], s.weights))
			if sum := floats.Sum(row); sum-sum == 0 {
				continue
			}
			clear(row)
		}
		at, ends := [2]float64{theta[slot], theta[slot]}, [2][]float64{values, values}
		for side, sign := range [2]float64{-1, 1} {
			step := make([]float64, len(s.slots))
			step[k] = sign * slopeStep
			moved := s.moved(theta, step)
			there, err := s.At(moved)
			if err != nil {
				return nil, err
			}
			if sum := floats.Sum(there); sum-sum == 0 {
				at[side], ends[side] = moved[slot], there
			}
		}
		if row := slopes.Row(k); at[1] > at[0] {
			floats.Mul(floats.SubTo(row, ends[1], ends[0]), s.weights)
			floats.Scale(s.units[k]/(at[1]-at[0]), row)
		}
	}
	return slopes, nil
}

// descent returns minus the gradient of the cost.
func (s *squares) descent(g goal, theta []float64, slopes *dense.Matrix, residuals []float64) []float64 {
	down := make([]float64, len(s.slots))
	dense.MulVec(down, slopes, residuals)
	for k, slot := range s.slots {
		down[k] -= tether * (theta[slot] - g.theta[slot]) / s.units[k]
	}
	return down
}

// gram returns the upper triangle of Gauss and Newton's Hessian.
func gram(slopes *dense.Matrix) *dense.Matrix {
	h := dense.New(slopes.Rows, slopes.Rows)
	for a := range h.Rows {
		for b := a; b < h.Rows; b++ {
			h.Set(a, b, dense.Dot(slopes.Row(a), slopes.Row(b)))
		}
		h.Row(a)[a] += tether + 1e-14*h.At(a, a)
	}
	return h
}

// solve returns the damped step for a Hessian, or nil if that is not positive. A parameter that is pressed against a limit stays.
func (s *squares) solve(hessian *dense.Matrix, damping float64, theta, down []float64) []float64 {
	var root dense.Matrix
	root.CopyFrom(hessian)
	step := slices.Clone(down)
	for k, slot := range s.slots {
		root.Row(k)[k] += damping * math.Abs(root.At(k, k))
		if theta[slot] <= s.lower[k] && down[k] < 0 || theta[slot] >= s.upper[k] && down[k] > 0 {
			for other := range step {
				root.Set(min(k, other), max(k, other), 0)
			}
			root.Row(k)[k], step[k] = 1, 0
		}
	}
	if !dense.Cholesky(&root) {
		return nil
	}
	dense.SolveTVec(&root, step)
	dense.SolveVec(&root, step)
	return step
}

// climb returns the minimum that damped steps lead to. near, which may be nil, supplies the
// residuals' share of the Hessian, and a start where the simulator is not finite at the given one.
func (s *squares) climb(g goal, start []float64, near *newton) ([]float64, error) {
	theta := s.clamp(slices.Clone(start))
	values, err := s.At(theta)
	if err != nil {
		return nil, err
	}
	cost, residuals := s.cost(g, theta, values)
	if math.IsInf(cost, 1) && near != nil {
		theta, values = slices.Clone(near.centre), near.values
		cost, residuals = s.cost(g, theta, values)
	}
	for steps, damping := 0, 0.0; steps < mostSteps && !math.IsInf(cost, 1); damping /= 30 {
		slopes, err := s.slopes(theta, values)
		if err != nil {
			return nil, err
		}
		down, hessian := s.descent(g, theta, slopes, residuals), gram(slopes)
		for k := 0; near != nil && k < hessian.Rows; k++ {
			floats.Add(hessian.Row(k), near.bend.Row(k))
		}
		for ; steps < mostSteps; damping = max(10*damping, 1e-6) {
			step := s.solve(hessian, damping, theta, down)
			if steps++; step == nil {
				continue
			}
			moved := s.moved(theta, step)
			if dense.Dot(step, down) < settled {
				return moved, nil
			}
			there, err := s.At(moved)
			if err != nil {
				return nil, err
			}
			if lower, left := s.cost(g, moved, there); lower < cost {
				theta, values, cost, residuals = moved, there, lower, left
				break
			}
		}
	}
	return theta, nil
}
