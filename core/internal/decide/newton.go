package decide

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
)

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
