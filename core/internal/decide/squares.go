package decide

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/internal/dense"
	"vcal/internal/prior"
	"vcal/internal/sample"
)

// Lengths are in units of each parameter's posterior standard deviation, and residuals in units of the errors.
const (
	tether    = 1e-4 // the precision of a pull towards a posterior draw, which settles whatever the rows cannot
	slopeStep = 0.02
	curveStep = 0.3
	settled   = 1e-3 // twice the fall in the cost that a last step is trusted with
	mostSteps = 200
)

// box is where the free parameters may lie: within their priors and the runs.
type box struct {
	slots               []int
	lower, upper, units []float64
	priors              []prior.Prior
	middle              []float64 // the posterior's, with the fixed parameters too
}

func newBox(m *model.Model, points [][]float64) box {
	b := box{middle: predict.Center(points)[:m.ParameterSlots]}
	for _, s := range Parameters(m) {
		x := sample.Column(points, s.Slot)
		lower, upper := s.Prior.Support()
		if m.Runs.N > 0 { // The posterior itself may reach beyond them.
			from, to := m.RunRange(m.NumInputs() + s.Of)
			lower, upper = max(lower, min(from, floats.Min(x))), min(upper, max(to, floats.Max(x)))
		}
		unit := cmp.Or(max(stat.PopStdDev(x, nil), 1e-7*math.Abs(b.middle[s.Slot])), 1)
		// A simulator need not be defined at the very end of a prior.
		b.slots, b.units, b.priors = append(b.slots, s.Slot), append(b.units, unit), append(b.priors, s.Prior)
		b.lower, b.upper = append(b.lower, lower+1e-6*unit), append(b.upper, upper-1e-6*unit)
	}
	return b
}

func (b box) clamp(theta []float64) []float64 {
	for k, slot := range b.slots {
		theta[slot] = min(max(theta[slot], b.lower[k]), b.upper[k])
	}
	return theta
}

func (b box) moved(theta, step []float64) []float64 {
	theta = slices.Clone(theta)
	for k, slot := range b.slots {
		theta[slot] += step[k] * b.units[k]
	}
	return b.clamp(theta)
}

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

// newton is the problem to second order, about its solution for reality's mean.
type newton struct {
	*squares
	centre, values []float64
	jacobian       *dense.Matrix
	hessian, bend  *dense.Matrix // the whole, and the residuals' share
}

func (s *squares) newton(mean, centre []float64) (*newton, error) {
	values, err := s.At(centre)
	if err != nil {
		return nil, err
	}
	n := &newton{squares: s, centre: centre, values: values, bend: dense.New(len(s.slots), len(s.slots))}
	if n.jacobian, err = s.slopes(centre, values); err != nil {
		return nil, err
	}
	_, residuals := s.cost(goal{mean, centre}, centre, values)
	if err := n.setBend(floats.MulTo(residuals, residuals, s.weights)); err != nil {
		return nil, err
	}
	n.hessian = gram(n.jacobian)
	for k := range s.slots {
		floats.Add(n.hessian.Row(k), n.bend.Row(k))
	}
	if s.solve(n.hessian, 0, centre, make([]float64, len(s.slots))) == nil {
		n.hessian = gram(n.jacobian)
		n.bend.Zero()
	}
	return n, nil
}

// setBend sets minus the second derivatives of the simulator's values times some pulls. Those that would leave the box stay 0.
func (n *newton) setBend(pulls []float64) error {
	curve := func(a, b int) (sum float64, err error) { // along the sum of two axes, or one
		for _, sign := range [2]float64{-1, 1} {
			moved := slices.Clone(n.centre)
			for _, k := range slices.Compact([]int{a, b}) {
				moved[n.slots[k]] += sign * curveStep * n.units[k]
			}
			if !slices.Equal(moved, n.clamp(slices.Clone(moved))) {
				return math.NaN(), nil
			}
			there, err := n.At(moved)
			if err != nil {
				return 0, err
			}
			sum -= dense.Dot(pulls, floats.SubTo(there, there, n.values)) / (curveStep * curveStep)
		}
		return sum, nil
	}
	for b := range n.slots {
		for a := b; a >= 0; a-- {
			value, err := curve(a, b)
			if err != nil {
				return err
			}
			if a != b {
				value = (value - n.bend.At(a, a) - n.bend.At(b, b)) / 2
			}
			if value-value == 0 {
				n.bend.Set(a, b, value)
			}
		}
	}
	return nil
}

// step returns where one of Newton's steps leads for a goal, and the cost that it expects there.
func (n *newton) step(g goal) ([]float64, float64) {
	cost, residuals := n.cost(g, n.centre, n.values)
	down := n.descent(g, n.centre, n.jacobian, residuals)
	step := n.solve(n.hessian, 0, n.centre, down)
	if step == nil {
		return slices.Clone(n.centre), cost
	}
	return n.moved(n.centre, step), cost - dense.Dot(step, down)/2
}
