package avx

import (
	"fmt"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"vcal/internal/simd/gen/shared"
)

const panelRows = shared.PanelRows

// generator emits the loops for one instruction set. Operands are in Go's
// order, with the destination last. Vector registers are numbered by hand.
type generator struct {
	*build.Context
	instructionSet
	args      reg.Register // points to the struct of arguments
	labels    int
	constants map[float64]op.Mem
	ramp      op.Mem // 8 zeros, 16 words of ones, 8 zeros
}

func newGenerator(set instructionSet) *generator {
	g := &generator{Context: build.NewContext(), instructionSet: set, constants: map[float64]op.Mem{}}
	g.ramp = g.StaticGlobal("ramp")
	g.DataAttributes(attr.RODATA | attr.NOPTR)
	for i := range 32 {
		if 8 <= i && i < 24 {
			g.AppendDatum(op.U64(1<<64 - 1))
		} else {
			g.AppendDatum(op.U64(0))
		}
	}
	return g
}

// function emits func name(args *argType).
func (g *generator) function(name, argType string, body func()) {
	g.Function(name + g.name)
	g.Attributes(attr.NOSPLIT)
	g.SignatureExpr("func(args *struct{})")
	g.Comment("args is a *" + argType + ".")
	g.labels = 0
	g.args = g.Load(g.Param("args"), g.GP64())
	body()
	g.VZEROUPPER()
	g.RET()
}

// field addresses a field of the arguments by its name in go_asm.h. The first
// word of a slice is its pointer.
func (g *generator) field(name string) op.Mem {
	return op.Mem{Symbol: op.Symbol{Name: name}, Base: g.args}
}

// word loads an integer field, or the pointer of a slice.
func (g *generator) word(name string) reg.Register { return g.copyOf(g.field(name)) }

// stride loads a field that counts elements, and converts it to bytes.
func (g *generator) stride(name string) reg.Register {
	r := g.word(name)
	g.SHLQ(op.U8(3), r)
	return r
}

func (g *generator) copyOf(src op.Op) reg.Register {
	r := g.GP64()
	g.MOVQ(src, r)
	return r
}

// constant returns a whole vector of the value, in memory.
func (g *generator) constant(value float64) op.Mem {
	if m, ok := g.constants[value]; ok {
		return m
	}
	m := g.StaticGlobal(fmt.Sprintf("constant%d", len(g.constants)))
	g.DataAttributes(attr.RODATA | attr.NOPTR)
	for range g.lanes {
		g.AppendDatum(op.F64(value))
	}
	g.constants[value] = m
	return m
}

func (g *generator) newLabel(name string) op.LabelRef {
	g.labels++
	return op.LabelRef(fmt.Sprintf("%s%d", name, g.labels))
}

func (g *generator) place(label op.LabelRef) { g.Label(string(label)) }

// unless skips the body if the jump is taken.
func (g *generator) unless(jump func(op.Op), body func()) {
	end := g.newLabel("end")
	jump(end)
	body()
	g.place(end)
}

// ifEqual runs the body if the operand is n.
func (g *generator) ifEqual(operand op.Op, n int, body func()) {
	g.CMPQ(operand, imm(n))
	g.unless(g.JNE, body)
}

// ifAbove runs the body if the operand exceeds n.
func (g *generator) ifAbove(operand op.Op, n int, body func()) {
	g.CMPQ(operand, imm(n))
	g.unless(g.JLE, body)
}

// ifFlag runs the body if the bool field has this value.
func (g *generator) ifFlag(name string, value bool, body func()) {
	g.CMPB(g.field(name), op.U8(0))
	if value {
		g.unless(g.JEQ, body)
	} else {
		g.unless(g.JNE, body)
	}
}

// consume runs the body, and takes step from the count, while that much is left.
func (g *generator) consume(count reg.Register, step int, body func()) {
	g.ifAbove(count, step-1, func() {
		loop := g.newLabel("loop")
		g.place(loop)
		body()
		g.SUBQ(imm(step), count)
		g.CMPQ(count, imm(step))
		g.JGE(loop)
	})
}

// sweep runs the body on every vector of count elements, the last under the mask.
func (g *generator) sweep(count reg.Register, body func(masked bool)) {
	g.consume(count, g.lanes, func() { body(false) })
	g.ifAbove(count, 0, func() {
		g.setMask(count)
		body(true)
	})
}

// eachRow runs the body for those rows of a panel that exist.
func (g *generator) eachRow(rows op.Op, body func(row int)) {
	end := g.newLabel("rows")
	for row := range panelRows {
		if row > 0 {
			g.CMPQ(rows, imm(row))
			g.JLE(end)
		}
		body(row)
	}
	g.place(end)
}

// rowOffsets returns a function that addresses the rows of a panel. Row 0
// stands in for a missing row, so that a short panel is never read past its end.
func (g *generator) rowOffsets(rows, stride op.Op) func(base reg.Register, row int) op.Mem {
	var offsets [panelRows]reg.Register
	for row := 1; row < panelRows; row++ {
		offsets[row] = g.copyOf(imm(0))
		g.ifAbove(rows, row, func() {
			for range row {
				g.ADDQ(stride, offsets[row])
			}
		})
	}
	return func(base reg.Register, row int) op.Mem {
		if row == 0 {
			return at(base)
		}
		return indexed(base, offsets[row])
	}
}

// nextRow moves a pointer on by a stride field.
func (g *generator) nextRow(pointer reg.Register, stride string) {
	g.LEAQ(op.Mem{Base: pointer, Index: g.word(stride), Scale: 8}, pointer)
}

func imm(n int) op.Op                         { return op.U32(n) }
func at(base reg.Register) op.Mem             { return op.Mem{Base: base} }
func indexed(base, index reg.Register) op.Mem { return op.Mem{Base: base, Index: index, Scale: 1} }
