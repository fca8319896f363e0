package avx

import (
	"math"

	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"vcal/internal/simd/gen/shared"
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
	g.withConstant(shared.Limit, func(i int, c reg.Register) { g.VMINPD(t[i], c, t[i]) })
}

// expOfMinus sets e = exp(−t) = 2^n·exp(−u), where u = t + n·log 2 is at most
// log(2)/2 in size. It overwrites t and scale.
func (g *generator) expOfMinus(e, t, scale bank) {
	g.withConstant(shared.Shifter, func(i int, c reg.Register) {
		g.VMOVUPD(c, scale[i])
		g.VFNMADD231PD(g.constant(math.Log2E), t[i], scale[i])
		g.VSUBPD(c, scale[i], e[i])
	})
	for _, part := range shared.Ln2Parts {
		g.withConstant(part, func(i int, c reg.Register) { g.VFMADD231PD(c, e[i], t[i]) })
	}
	for k, coefficient := range shared.ExpCoefficients() {
		g.withConstant(coefficient, func(i int, c reg.Register) {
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
