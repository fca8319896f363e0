package avx

// unrolled is the number of vectors in one pass of a long dot or axpy.
const unrolled = 4

// alongVectors runs the body on X and Y, loaded into registers 8 and 9. The
// body is told its place in the unrolled loop, and how to store Y.
func (g *generator) alongVectors(body func(place int, storeY func())) {
	x, y, count := g.word("vectors_X"), g.word("vectors_Y"), g.word("vectors_Len")
	pass := func(vectors int, masked bool) {
		for v := range vectors {
			offset := v * g.vectorBytes()
			g.load(at(x).Offset(offset), g.vec(8), masked)
			g.load(at(y).Offset(offset), g.vec(9), masked)
			body(v, func() { g.store(g.vec(9), at(y).Offset(offset), masked) })
		}
		g.ADDQ(imm(vectors*g.vectorBytes()), x)
		g.ADDQ(imm(vectors*g.vectorBytes()), y)
	}
	g.consume(count, unrolled*g.lanes, func() { pass(unrolled, false) })
	g.sweep(count, func(masked bool) { pass(1, masked) })
}

func (g *generator) dot() {
	g.function("dot", "vectors", func() {
		for v := range unrolled {
			g.zero(g.vec(v))
		}
		g.alongVectors(func(v int, _ func()) { g.VFMADD231PD(g.vec(8), g.vec(9), g.vec(v)) })
		g.VADDPD(g.vec(1), g.vec(0), g.vec(0))
		g.VADDPD(g.vec(3), g.vec(2), g.vec(2))
		g.VADDPD(g.vec(2), g.vec(0), g.vec(0))
		g.VMOVUPD(g.vec(0), g.field("vectors_Sum"))
	})
}

func (g *generator) axpy() {
	g.function("axpy", "vectors", func() {
		g.VBROADCASTSD(g.field("vectors_Alpha"), g.vec(0))
		g.alongVectors(func(_ int, storeY func()) {
			g.VFMADD231PD(g.vec(8), g.vec(0), g.vec(9))
			storeY()
		})
	})
}
