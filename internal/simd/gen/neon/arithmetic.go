package neon

import "fmt"

// vector is a register of two float64 lanes.
type vector int

func (v vector) String() string { return fmt.Sprintf("V%d", int(v)) }

// run returns the registers from first on that hold some columns.
func run(first vector, cols int) []vector {
	vectors := make([]vector, (cols+1)/2)
	for i := range vectors {
		vectors[i] = first + vector(i)
	}
	return vectors
}

// encode emits an instruction that Go's assembler lacks, with Rm in bits 16 to
// 20, Rn in bits 5 to 9 and Rd in bits 0 to 4. The comment is in Arm's syntax,
// destination first, so that another assembler can check the word.
func (g *generator) encode(opcode uint32, name string, m, n, d vector, operandM string) {
	g.emit("WORD $0x%08x // %s v%d.2d, v%d.2d%s", opcode|uint32(m)<<16|uint32(n)<<5|uint32(d), name, int(d), int(n), operandM)
}

func (g *generator) lanewise(opcode uint32, name string, m, n, d vector) {
	g.encode(opcode, name, m, n, d, fmt.Sprintf(", v%d.2d", int(m)))
}

func (g *generator) add(m, n, d vector) { g.lanewise(0x4e60d400, "fadd", m, n, d) }
func (g *generator) mul(m, n, d vector) { g.lanewise(0x6e60dc00, "fmul", m, n, d) }
func (g *generator) sqrt(n, d vector)   { g.encode(0x6ee1f800, "fsqrt", 0, n, d, "") }

// sub sets d = n − m.
func (g *generator) sub(m, n, d vector) { g.lanewise(0x4ee0d400, "fsub", m, n, d) }

// div sets d = n/m.
func (g *generator) div(m, n, d vector) { g.lanewise(0x6e60fc00, "fdiv", m, n, d) }

// min and max give NaN if either operand is NaN.
func (g *generator) min(m, n, d vector) { g.lanewise(0x4ee0f400, "fmin", m, n, d) }
func (g *generator) max(m, n, d vector) { g.lanewise(0x4e60f400, "fmax", m, n, d) }

// mulAdd sets d += n·m, and mulSub d −= n·m, with one rounding.
func (g *generator) mulAdd(m, n, d vector) { g.emit("VFMLA %v.D2, %v.D2, %v.D2", m, n, d) }
func (g *generator) mulSub(m, n, d vector) { g.emit("VFMLS %v.D2, %v.D2, %v.D2", m, n, d) }

// mulAddElement is mulAdd with the first lane of m for both lanes.
func (g *generator) mulAddElement(m, n, d vector) {
	g.encode(0x4fc01000, "fmla", m, n, d, fmt.Sprintf(", v%d.d[0]", int(m)))
}

func (g *generator) zero(vectors ...vector) {
	for _, v := range vectors {
		g.emit("VMOVI $0, %v.B16", v)
	}
}
