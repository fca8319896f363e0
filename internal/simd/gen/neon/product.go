package neon

import "slices"

// tileCols is the width of a full tile. Its 24 sums, 6 vectors of B and 2
// elements of A take all 32 registers.
const tileCols = 12

const (
	firstOfB vector = 24
	firstOfA vector = 30
)

// tile walks along a panel of C.
type tile struct {
	*generator
	rows, aDepth, b, bStride, c, cStride register
	aRows                                [panelRows]register
}

func (g *generator) product() {
	g.function("product", "Product", 0, func() {
		t := tile{
			generator: g,
			rows:      g.word("Product_Rows"),
			aDepth:    g.stride("Product_ADepth"),
			b:         g.word("Product_B"),
			bStride:   g.stride("Product_BStride"),
			c:         g.word("Product_C"),
			cStride:   g.stride("Product_CStride"),
		}
		t.aRows = g.rowsFrom(g.word("Product_A"), t.rows, g.stride("Product_ARow"))
		strip := g.stride("Product_BStrip")
		g.ifEqual(strip, 0, func() { g.emit("MOVD $%d, %v", 8*tileCols, strip) })
		g.sweep(g.word("Product_Cols"), []int{tileCols, 8, 4, 3, 2, 1}, func(cols int) {
			t.multiply(cols)
			t.finish(cols)
			g.advance(cols, t.c)
			if cols == tileCols {
				g.emit("ADD %v, %v", strip, t.b)
			} else {
				g.advance(cols, t.b)
			}
		})
	})
}

func tileRow(row, cols int) []vector { return run(vector(row*tileCols/2), cols) }

// multiply sets the tile to AB.
func (t tile) multiply(cols int) {
	for row := range panelRows {
		t.zero(tileRow(row, cols)...)
	}
	k, b, bRow := t.move("ZR"), t.move(t.b), run(firstOfB, cols)
	t.repeat(t.word("Product_Depth"), func() {
		t.load(b, 0, cols, bRow)
		for top := 0; top < panelRows; top += 2 {
			for i := range 2 {
				t.emit("FMOVD (%v)(%v), F%d", t.aRows[top+i], k, int(firstOfA)+i)
			}
			for i := range 2 {
				for v, sum := range tileRow(top+i, cols) {
					t.mulAddElement(firstOfA+vector(i), bRow[v], sum)
				}
			}
		}
		t.emit("ADD %v, %v", t.aDepth, k)
		t.emit("ADD %v, %v", t.bStride, b)
	})
}

// finish scales the tile and adds it to C.
func (t tile) finish(cols int) {
	alpha, result, c := firstOfA, run(firstOfB, cols), t.move(t.c)
	t.broadcastField("Product_Alpha", alpha)
	write := func(overwrite bool) {
		t.eachRow(t.rows, func(row int) {
			if row > 0 {
				t.emit("ADD %v, %v", t.cStride, c)
			}
			combine := t.mul
			if !overwrite {
				t.load(c, 0, cols, result)
				combine = t.mulAdd
			}
			for v, sum := range tileRow(row, cols) {
				combine(alpha, sum, result[v])
			}
			t.store(result, c, cols)
		})
	}
	t.either(zeroIn(t.flag("Product_Overwrite")), func() { write(true) }, func() { write(false) })
}

// peak emits the full tile's multiply-adds without its loads, Len times over.
func (g *generator) peak() {
	g.function("peak", "vectors", 0, func() {
		sums, rounds := run(0, panelRows*tileCols), g.word("vectors_Len")
		g.zero(slices.Concat(sums, []vector{firstOfA, firstOfB})...)
		g.ifAtLeast(rounds, 1, func() {
			g.repeat(rounds, func() {
				for _, sum := range sums {
					g.mulAddElement(firstOfA, firstOfB, sum)
				}
			})
		})
	})
}
