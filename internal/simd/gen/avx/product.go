package avx

import (
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// tileVectors is the width of a full tile. Its 12 sums, 3 vectors of B and one
// element of A take all 16 registers.
const tileVectors = 3

// tile walks along a panel of C.
type tile struct {
	*generator
	b, bStride, aDepth, c reg.Register
	aRow                  func(base reg.Register, row int) op.Mem
}

func (g *generator) product() {
	g.function("product", "Product", func() {
		t := tile{
			generator: g,
			aRow:      g.rowOffsets(g.field("Product_Rows"), g.stride("Product_ARow")),
			aDepth:    g.stride("Product_ADepth"),
			b:         g.word("Product_B"),
			bStride:   g.stride("Product_BStride"),
			c:         g.word("Product_C"),
		}
		cols := g.word("Product_Cols")
		g.consume(cols, tileVectors*g.lanes, func() {
			t.run(tileVectors, false)
			g.ADDQ(imm(tileVectors*g.vectorBytes()), t.c)
			step := g.stride("Product_BStrip")
			g.ifEqual(step, 0, func() { g.MOVQ(imm(tileVectors*g.vectorBytes()), step) })
			g.ADDQ(step, t.b)
		})
		t.tail(cols)
	})
}

// tail picks the narrowest tile that covers the last columns.
func (t tile) tail(cols reg.Register) {
	done := t.newLabel("done")
	t.CMPQ(cols, imm(0))
	t.JLE(done)
	for vectors := 1; vectors < tileVectors; vectors++ {
		t.CMPQ(cols, imm(t.lanes))
		t.unless(t.JGT, func() {
			t.unless(t.JNE, func() {
				t.run(vectors, false)
				t.JMP(done)
			})
			t.setMask(cols)
			t.run(vectors, true)
			t.JMP(done)
		})
		t.SUBQ(imm(t.lanes), cols)
	}
	t.setMask(cols)
	t.run(tileVectors, true)
	t.place(done)
}

func (t tile) sum(row, v int) reg.Register { return t.vec(row*tileVectors + v) }

// run computes one tile, whose last vector may be masked.
func (t tile) run(vectors int, masked bool) {
	for row := range panelRows {
		for v := range vectors {
			t.zero(t.sum(row, v))
		}
	}
	a, b, depth := t.word("Product_A"), t.copyOf(t.b), t.word("Product_Depth")
	step := func() {
		for v := range vectors {
			t.load(at(b).Offset(v*t.vectorBytes()), t.vec(12+v), masked && v == vectors-1)
		}
		for row := range panelRows {
			t.VBROADCASTSD(t.aRow(a, row), t.vec(15))
			for v := range vectors {
				t.VFMADD231PD(t.vec(12+v), t.vec(15), t.sum(row, v))
			}
		}
		t.ADDQ(t.aDepth, a)
		t.ADDQ(t.bStride, b)
	}
	loop := t.newLabel("depth")
	t.place(loop)
	step()
	t.DECQ(depth)
	t.JNE(loop)
	t.finish(vectors, masked)
}

// finish scales the sums and adds them to C.
func (t tile) finish(vectors int, masked bool) {
	alpha, old := t.vec(12), t.vec(13)
	t.VBROADCASTSD(t.field("Product_Alpha"), alpha)
	for _, overwrite := range []bool{false, true} {
		t.ifFlag("Product_Overwrite", overwrite, func() {
			c := t.copyOf(t.c)
			t.eachRow(t.field("Product_Rows"), func(row int) {
				if row > 0 {
					t.nextRow(c, "Product_CStride")
				}
				for v := range vectors {
					sum, dst, partial := t.sum(row, v), at(c).Offset(v*t.vectorBytes()), masked && v == vectors-1
					if overwrite {
						t.VMULPD(alpha, sum, sum)
					} else {
						t.load(dst, old, partial)
						t.VFMADD213PD(old, alpha, sum)
					}
					t.store(sum, dst, partial)
				}
			})
		})
	}
}

// peak emits the full tile's multiply-adds without its loads, Len times over.
func (g *generator) peak() {
	g.function("peak", "vectors", func() {
		for i := range 14 {
			g.zero(g.vec(i))
		}
		g.consume(g.word("vectors_Len"), 1, func() {
			for i := range panelRows * tileVectors {
				g.VFMADD231PD(g.vec(12), g.vec(13), g.vec(i))
			}
		})
	})
}
