package formula

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// apply computes an operation on two numbers.
func (n *node) apply(a, b float64) float64 {
	switch n.op {
	case opAdd:
		return a + b
	case opSub:
		return a - b
	case opMul:
		return a * b
	case opDiv:
		return a / b
	case opChain:
		return chain(a, b)
	}
	if n.fn.two != nil {
		return n.fn.two(a, b)
	}
	return n.fn.one(a)
}

func chain(a, b float64) float64 {
	product := a * b
	if math.IsNaN(product) && (a == 0 || b == 0) {
		return 0
	}
	return product
}

// applyRows is apply for a block in which at least one operand varies. dst may
// be the same slice as either operand.
func (n *node) applyRows(dst []float64, a, b *operand) {
	switch {
	case n.op == opCall && n.fn.two == nil:
		for i, x := range a.rows {
			dst[i] = n.fn.one(x)
		}
	case n.op == opCall:
		for i := range dst {
			dst[i] = n.fn.two(a.at(i), b.at(i))
		}
	case a.rows == nil:
		scalarWithRows(n.op, dst, a.scalar, b.rows)
	case b.rows == nil:
		rowsWithScalar(n.op, dst, a.rows, b.scalar)
	default:
		rowsWithRows(n.op, dst, a.rows, b.rows)
	}
}

func rowsWithRows(op op, dst, a, b []float64) {
	switch op {
	case opAdd:
		floats.AddTo(dst, a, b)
	case opSub:
		floats.SubTo(dst, a, b)
	case opMul:
		floats.MulTo(dst, a, b)
	case opDiv:
		floats.DivTo(dst, a, b)
	case opChain:
		for i := range dst {
			dst[i] = chain(a[i], b[i])
		}
	}
}

func scalarWithRows(op op, dst []float64, a float64, b []float64) {
	dst = dst[:len(b)]
	switch op {
	case opAdd:
		for i, x := range b {
			dst[i] = a + x
		}
	case opSub:
		for i, x := range b {
			dst[i] = a - x
		}
	case opMul:
		floats.ScaleTo(dst, a, b)
	case opDiv:
		for i, x := range b {
			dst[i] = a / x
		}
	case opChain:
		for i, x := range b {
			dst[i] = chain(a, x)
		}
	}
}

func rowsWithScalar(op op, dst, a []float64, b float64) {
	switch op {
	case opSub:
		scalarWithRows(opAdd, dst, -b, a)
	case opDiv:
		for i, x := range a {
			dst[i] = x / b
		}
	default: // The others commute.
		scalarWithRows(op, dst, b, a)
	}
}
