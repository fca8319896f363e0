package main

import (
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// sumBytes is the size of a simd.Sum.
const sumBytes = 64

func (g *generator) contraction() {
	g.function("contraction", "Contraction", func() {
		p := g.pairs()
		// Row i of W is ANDed with the ramp from i + 1 words before edge. In the
		// first vector above a diagonal, that clears lanes 0 to i; later, none.
		edge, ones := g.GP64(), g.ramp.Offset(16*8)
		g.LEAQ(ones, edge)
		g.ifFlag("Contraction_AboveDiagonal", true, func() { g.LEAQ(g.ramp.Offset(8*8), edge) })
		value := g.vec(13)
		g.VMOVUPD(g.field("Contraction_Value"), value)
		p.eachVector(func(masked bool) {
			p.weigh(g.bank(0), value, edge, masked)
			p.sumCoordinates(g.bank(0), masked)
			g.LEAQ(ones, edge)
		})
		g.VMOVUPD(value, g.field("Contraction_Value"))
	})
}

// weigh adds w·k to value and sets h = w·g, which is zero for a missing row.
func (p pairs) weigh(h bank, value, edge reg.Register, masked bool) {
	kept, sum := p.vec(12), p.vec(14)
	for i := range h {
		p.zero(h[i])
	}
	p.eachRowOf("Contraction_W", "Contraction_WStride", func(i int, m op.Mem) {
		p.load(m, h[i], masked)
		p.VANDPD(at(edge).Offset(-8*(i+1)), h[i], h[i])
	})
	p.eachRowOf("Contraction_Values", "Contraction_KeptStride", func(i int, m op.Mem) {
		p.load(m, kept, masked)
		p.accumulate(kept, h[i], sum, i == 0)
	})
	p.VADDPD(sum, value, value)
	p.eachRowOf("Contraction_Slopes", "Contraction_KeptStride", func(i int, m op.Mem) {
		p.load(m, kept, masked)
		p.VMULPD(kept, h[i], h[i])
	})
}

// sumCoordinates adds h·(x − y)² and h·(x − y) to each coordinate's sums.
func (p pairs) sumCoordinates(h bank, masked bool) {
	difference, term, square := p.bank(1), p.bank(2), p.vec(14)
	sums := p.copyOf(p.args)
	addTo := func(name string, v reg.Register) {
		m := op.Mem{Symbol: op.Symbol{Name: name}, Base: sums}
		p.VADDPD(m, v, v)
		p.VMOVUPD(v, m)
	}
	p.eachCoordinate(difference, masked, func() {
		for i := range h {
			p.VMULPD(h[i], difference[i], term[i])
			p.accumulate(term[i], difference[i], square, i == 0)
			if i > 0 {
				p.VADDPD(term[i], term[0], term[0])
			}
		}
		addTo("Contraction_Square", square)
		addTo("Contraction_Linear", term[0])
		p.ADDQ(imm(sumBytes), sums)
	})
}

// accumulate adds a·b to the sum, or starts the sum with it.
func (g *generator) accumulate(a, b, sum reg.Register, first bool) {
	if first {
		g.VMULPD(a, b, sum)
	} else {
		g.VFMADD231PD(a, b, sum)
	}
}
