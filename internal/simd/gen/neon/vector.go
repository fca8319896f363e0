package neon

// unrolledCols is the number of elements in one pass of a long dot or axpy.
const unrolledCols = 16

// alongVectors runs the body on spans of X and Y, loaded into registers from 8
// and from 16 on. The body is told how to store Y.
func (g *generator) alongVectors(body func(x, y []vector, storeY func())) {
	xAt, yAt := g.word("vectors_X"), g.word("vectors_Y")
	g.sweep(g.word("vectors_Len"), []int{unrolledCols, 8, 4, 2, 1}, func(cols int) {
		x, y := run(8, cols), run(16, cols)
		g.load(xAt, 0, cols, x)
		g.load(yAt, 0, cols, y)
		body(x, y, func() { g.store(y, yAt, cols) })
		g.advance(cols, xAt, yAt)
	})
}

func (g *generator) dot() {
	g.function("dot", "vectors", 0, func() {
		sums := run(0, unrolledCols)
		g.zero(sums...)
		g.alongVectors(func(x, y []vector, _ func()) {
			for v := range x {
				g.mulAdd(x[v], y[v], sums[v])
			}
		})
		for v, sum := range sums[:sumCols/2] {
			g.add(sums[sumCols/2+v], sum, sum)
		}
		g.store(sums, g.address("vectors_Sum"), sumCols)
	})
}

func (g *generator) axpy() {
	g.function("axpy", "vectors", 0, func() {
		const alpha vector = 0
		g.broadcastField("vectors_Alpha", alpha)
		g.alongVectors(func(x, y []vector, storeY func()) {
			for v := range x {
				g.mulAdd(alpha, x[v], y[v])
			}
			storeY()
		})
	})
}
