package avx

import (
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"vcal/internal/simd/gen/shared"
)

func (g *generator) contraction() {
	g.function("contraction", "Contraction", func() {
		p := g.pairs()
		value := g.vec(13)
		g.VMOVUPD(g.field("Contraction_Value"), value)
		for _, aboveDiagonal := range []bool{false, true} {
			g.ifFlag("Contraction_AboveDiagonal", aboveDiagonal, func() { p.contract(value, aboveDiagonal) })
		}
		g.VMOVUPD(value, g.field("Contraction_Value"))
	})
}

func (p pairs) contract(value reg.Register, aboveDiagonal bool) {
	// Row i of W is ANDed with the ramp from i + 1 words before edge. In the
	// first vector that clears lanes 0 to i; in later ones, none.
	var edge reg.Register
	if aboveDiagonal {
		edge = p.GP64()
		p.LEAQ(p.ramp.Offset(8*8), edge)
	}
	p.eachVector(func(masked bool) {
		p.weigh(p.bank(0), value, edge, masked)
		p.sumCoordinates(p.bank(0), !aboveDiagonal, masked)
		if aboveDiagonal {
			p.LEAQ(p.ramp.Offset(16*8), edge)
		}
	})
}

// weigh adds w·k to value and sets h = w·g, which is zero for a missing row.
func (p pairs) weigh(h bank, value, edge reg.Register, masked bool) {
	kept, sum := p.vec(12), p.vec(14)
	for i := range h {
		p.zero(h[i])
	}
	values, slopes, offset := p.word("Contraction_Values"), p.word("Contraction_Slopes"), p.copyOf(p.column)
	p.eachRowOf("Contraction_W", "Contraction_WStride", func(i int, m op.Mem) {
		if i > 0 {
			p.nextRow(offset, "Contraction_KeptStride")
		}
		p.load(m, h[i], masked)
		if edge != nil {
			p.VANDPD(at(edge).Offset(-8*(i+1)), h[i], h[i])
		}
		p.load(indexed(values, offset), kept, masked)
		p.accumulate(kept, h[i], sum, i == 0)
		p.load(indexed(slopes, offset), kept, masked)
		p.VMULPD(kept, h[i], h[i])
	})
	p.VADDPD(sum, value, value)
}

// sumCoordinates adds h·(x − y)², and if asked h·(x − y), to each coordinate's sums.
func (p pairs) sumCoordinates(h bank, linear, masked bool) {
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
		}
		addTo("Contraction_Square", square)
		if linear {
			for _, t := range term[1:] {
				p.VADDPD(t, term[0], term[0])
			}
			addTo("Contraction_Linear", term[0])
		}
		p.ADDQ(imm(shared.SumBytes), sums)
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
