package neon

import (
	"math"
	"slices"

	"vcal/internal/simd/gen/shared"
)

// operand is the register that withConstant fills.
const operand vector = 31

// withConstant runs the body for each vector of a bank, with the value in operand.
func (g *generator) withConstant(value float64, b bank, body func(i int)) {
	g.constant(value, operand)
	for i := range b {
		body(i)
	}
}

// clamp limits t to where exp(−t) is flushed. A NaN passes through.
func (g *generator) clamp(t bank) {
	g.withConstant(shared.Limit, t, func(i int) { g.min(operand, t[i], t[i]) })
}

// expOfMinus sets e = exp(−t) = 2^n·exp(−u), where u = t + n·log 2 is at most
// log(2)/2 in size. It overwrites t, work and registers 24, 25 and 31.
func (g *generator) expOfMinus(e, t, work bank) {
	scale, n := e, work
	g.constant(shared.Shifter, scale...)
	g.withConstant(math.Log2E, t, func(i int) { g.mulSub(operand, t[i], scale[i]) })
	g.withConstant(shared.Shifter, t, func(i int) { g.sub(operand, scale[i], n[i]) })
	for _, part := range shared.Ln2Parts {
		g.withConstant(part, t, func(i int) { g.mulAdd(operand, n[i], t[i]) })
	}
	polynomial := g.horner(shared.ExpCoefficients(), t, work, []vector{24, 25})
	for i, s := range scale {
		g.emit("VSHL $52, %v.D2, %[1]v.D2", s)
		g.mul(s, polynomial[i], e[i])
	}
}

// horner evaluates a polynomial at u, and returns which of the registers in
// work and spare hold the result. A multiply-add overwrites its addend, so each
// step loads the coefficient into two spare registers, and frees two others.
func (g *generator) horner(coefficients []float64, u, work bank, spare []vector) bank {
	value := slices.Clone(work)
	g.constant(coefficients[0], value...)
	for _, coefficient := range coefficients[1:] {
		for first := 0; first < len(u); first += len(spare) {
			g.constant(coefficient, spare...)
			for j := range spare {
				i := first + j
				g.mulAdd(u[i], value[i], spare[j])
				value[i], spare[j] = spare[j], value[i]
			}
		}
	}
	return value
}
