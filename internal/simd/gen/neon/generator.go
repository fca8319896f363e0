package neon

import (
	"bytes"
	"fmt"
)

// register is a general register.
type register int

func (r register) String() string { return fmt.Sprintf("R%d", int(r)) }

// args points to the struct of arguments.
const args register = 0

// allocatable leaves out the linker's R16 and R17, the platform's R18, the
// assembler's R27, the goroutine in R28, and the frame and link registers.
var allocatable = [...]register{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 19, 20, 21, 22, 23, 24, 25, 26}

// generator emits the loops. Operands are in Go's order, with the destination
// last. Vector registers are numbered by hand.
type generator struct {
	code      bytes.Buffer
	labels    int
	allocated int
	constants []float64
	table     register // points to the constants
}

func (g *generator) emit(format string, operands ...any) {
	fmt.Fprintf(&g.code, "\t"+format+"\n", operands...)
}

// function emits func name(args *argType), with frame bytes of its own.
func (g *generator) function(name, argType string, frame int, body func()) {
	fmt.Fprintf(&g.code, "\n// func %sNEON(args *%s)\nTEXT ·%[1]sNEON(SB), NOSPLIT, $%[3]d-8\n", name, argType, frame)
	g.labels = 0
	g.emit("MOVD args+0(FP), %v", args)
	g.scope(body)
	g.emit("RET")
}

// allocate returns a register that is free until the end of the scope.
func (g *generator) allocate() register {
	g.allocated++
	return allocatable[g.allocated-1]
}

// scope runs the body and frees its registers. Every branch and loop is a scope.
func (g *generator) scope(body func()) {
	before := g.allocated
	body()
	g.allocated = before
}

// move puts an operand in a new register.
func (g *generator) move(src any) register {
	r := g.allocate()
	g.emit("MOVD %v, %v", src, r)
	return r
}

// sum puts a + b in a new register.
func (g *generator) sum(a any, b register) register {
	r := g.allocate()
	g.emit("ADD %v, %v, %v", a, b, r)
	return r
}

// word loads an integer field of the arguments, or the pointer of a slice, by
// its name in go_asm.h.
func (g *generator) word(name string) register { return g.move(fmt.Sprintf("%s(%v)", name, args)) }

// address points to a field of the arguments.
func (g *generator) address(name string) register { return g.sum("$"+name, args) }

// stride loads a field that counts elements, and converts it to bytes.
func (g *generator) stride(name string) register {
	r := g.word(name)
	g.emit("LSL $3, %v", r)
	return r
}

// advance moves pointers on by some columns.
func (g *generator) advance(cols int, pointers ...register) {
	for _, p := range pointers {
		g.emit("ADD $%d, %v", 8*cols, p)
	}
}

// rowsFrom returns first + i·stride for each row i of a panel. Row 0 stands in
// for a missing row, so that a short panel is never read past its end.
func (g *generator) rowsFrom(first, rows register, stride any) [panelRows]register {
	all := [panelRows]register{first}
	for i := 1; i < panelRows; i++ {
		all[i] = g.sum(stride, all[i-1])
		g.emit("CMP $%d, %v", i, rows)
		g.emit("CSEL GT, %v, %v, %[1]v", all[i], first)
	}
	return all
}
