package main

import (
	"math"

	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	degree = 11
	// 2^n is built in the exponent bits with this bias in place of 1023. At
	// n = −bias those bits are all zero, so the result is flushed for free.
	bias = 500
	// Adding shifter rounds to an integer n, and leaves n + bias in the low bits.
	shifter = 0x1.8p52 + bias
)

// bank is one vector register for each row of a panel. The rows' long chains of
// dependent instructions are interleaved, which keeps the processor busy.
type bank [panelRows]reg.Register

func (g *generator) bank(i int) (b bank) {
	for row := range b {
		b[row] = g.vec(i*panelRows + row)
	}
	return b
}

// withConstant runs the body for each row, with the value in register 12.
func (g *generator) withConstant(value float64, body func(row int, constant reg.Register)) {
	g.VMOVUPD(g.constant(value), g.vec(12))
	for row := range panelRows {
		body(row, g.vec(12))
	}
}

// clamp limits t to where exp(−t) is flushed. A NaN passes through, because
// VMINPD then returns its first operand.
func (g *generator) clamp(t bank) {
	g.withConstant(bias*math.Ln2, func(i int, c reg.Register) { g.VMINPD(t[i], c, t[i]) })
}

// expOfMinus sets e = exp(−t) = 2^n·exp(−u), where u = t + n·log 2 is at most
// log(2)/2 in size. It overwrites t and scale.
func (g *generator) expOfMinus(e, t, scale bank) {
	const ln2High = 0x1.62e42fefa39efp-1
	g.withConstant(shifter, func(i int, c reg.Register) {
		g.VMOVUPD(c, scale[i])
		g.VFNMADD231PD(g.constant(math.Log2E), t[i], scale[i])
		g.VSUBPD(c, scale[i], e[i])
	})
	for _, part := range []float64{ln2High, math.Ln2 - ln2High} {
		g.withConstant(part, func(i int, c reg.Register) { g.VFMADD231PD(c, e[i], t[i]) })
	}
	for k, coefficient := range expCoefficients() {
		g.withConstant(math.Ldexp(coefficient, 1023-bias), func(i int, c reg.Register) {
			if k == 0 {
				g.VMOVUPD(c, e[i])
			} else {
				g.VFMADD213PD(c, t[i], e[i])
			}
		})
	}
	for i := range panelRows {
		g.VPSLLQ(op.U8(52), scale[i], scale[i])
		g.VMULPD(scale[i], e[i], e[i])
	}
}

// expCoefficients returns a polynomial for exp(−u) on |u| ≤ log(2)/2, highest
// power first. It is 1 − u + u²·q(u), where q is the Taylor series with its
// higher terms economised by Chebyshev polynomials.
func expCoefficients() []float64 {
	const terms, radius = 16, math.Ln2 / 2
	q := []float64{0.5}
	for k := 1; k < terms; k++ {
		q = append(q, -q[k-1]/float64(k+2))
	}
	for k := terms - 1; k > degree-2; k-- {
		// term runs down the coefficients of the multiple of T_k(u/radius) that starts as q does.
		term := q[k]
		for m := 0; 2*m <= k; m++ {
			power := k - 2*m
			q[power] -= term
			term *= -radius * radius * float64(power*(power-1)) / float64(4*(m+1)*max(1, k-m-1))
		}
	}
	var coefficients []float64
	for k := degree - 2; k >= 0; k-- {
		coefficients = append(coefficients, q[k])
	}
	return append(coefficients, -1, 1)
}
