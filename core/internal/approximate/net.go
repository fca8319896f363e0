package approximate

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
)

// net is a function of a point s whose coordinates have the mean 0 and the sd 1. It bends each,
//
//	tᵢ = (exp(kᵢsᵢ) − 1)/kᵢ,
//
// since a likelihood tends to be flat on one side of a scale's logarithm and steep on the other. With
// x = (At, 1), where A takes out the correlations, its value is ½xᵀQx + Σ aₕ·√(1 + (wₕ·x)²).
type net struct {
	k, a   []float64
	whiten dense.Matrix // Aᵀ, with a last column of zeros
	q, wt  dense.Matrix // wt has a row for each unit
}

// bend returns t and its slope.
func bend(k, s float64) (t, slope float64) {
	if math.Abs(k*s) < 1e-5 {
		return s + k*s*s/2, 1 + k*s
	}
	slope = math.Exp(k * s)
	return (slope - 1) / k, slope
}

// at returns the net's value at s, and writes its gradient. scratch has three times one more element than s.
func (n *net) at(s, grad, scratch []float64) (value float64) {
	d := len(s)
	x, pull, slopes := scratch[:d+1], scratch[d+1:][:d+1], scratch[2*d+2:][:d]
	for i, k := range n.k {
		grad[i], slopes[i] = bend(k, s[i])
	}
	dense.TMulVec(x, &n.whiten, grad)
	x[d] = 1
	dense.MulVec(pull, &n.q, x)
	value = dense.Dot(x, pull) / 2
	for h, a := range n.a {
		t := dense.Dot(n.wt.Row(h), x)
		r := math.Sqrt(1 + t*t)
		value += a * r
		dense.Axpy(a*t/r, n.wt.Row(h), pull)
	}
	dense.MulVec(grad, &n.whiten, pull)
	floats.Mul(grad, slopes)
	return value
}
