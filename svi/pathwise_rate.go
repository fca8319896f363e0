package svi

import "gonum.org/v1/gonum/floats"

// newtonRate is Kesten's rule: the step size falls only when successive gradients
// disagree. Steps stay full while they make progress. Once noise dominates they
// fall as 2/t, which makes the iterate a weighted average of Newton's targets.
type newtonRate struct {
	first, size float64
	reversals   int
	previous    []float64
	// The gradient's squared length: its running mean, its latest value, and its
	// value when the count of reversals last began.
	square, last, reference float64
}

func (r *newtonRate) next(gradient []float64) float64 {
	if r.previous != nil && floats.Dot(gradient, r.previous) < 0 {
		r.reversals++
	}
	r.previous = gradient
	square := floats.Dot(gradient, gradient)
	if r.reference == 0 || 100*max(square, r.last) < r.reference {
		// The noise that caused the reversals so far came from being far away.
		r.reversals, r.reference = 0, max(square, r.last)
	}
	r.size = 1 / (1/r.first + float64(r.reversals))
	memory := 1 - min(1, 2*r.size)
	if r.square == 0 {
		memory = 0
	}
	r.square, r.last = memory*r.square+(1-memory)*square, square
	return r.size
}

// squaredError estimates the iterate's squared distance from the optimum: an
// average over about 1/size noisy steps has size times the variance of one.
func (r *newtonRate) squaredError() float64 { return r.size * r.square }
