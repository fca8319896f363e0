package neon

import "vcal/internal/simd/gen/shared"

// sumCols is the number of lanes in a simd.Sum. Each row of a panel adds to its own two.
const sumCols = shared.SumBytes / 8

// ramp is a word of zeros for each row of a panel, and then as many of ones.
// Its word panelRows + j − (i + 1) is ones just where j > i.
func ramp() []uint64 {
	words := make([]uint64, 2*panelRows)
	for i := range panelRows {
		words[panelRows+i] = 1<<64 - 1
	}
	return words
}

// contraction has h = w·g in bank 0, the differences in bank 1, the sum of w·k
// in registers 16 to 19, and one coordinate's sum in 20 to 23.
func (g *generator) contraction() {
	g.function("contraction", "Contraction", 0, func() {
		panel, value := g.pairs(), run(16, sumCols)
		g.scope(func() { g.load(g.address("Contraction_Value"), 0, sumCols, value) })
		contract := func(aboveDiagonal bool) {
			panel.eachSpan(func(p pairs) {
				p.scope(func() { p.weigh(p.bank(0), value, aboveDiagonal) })
				p.sumCoordinates(p.bank(0), !aboveDiagonal)
			})
		}
		g.either(zeroIn(g.flag("Contraction_AboveDiagonal")), func() { contract(true) }, func() { contract(false) })
		g.store(value, g.address("Contraction_Value"), sumCols)
	})
}

// weigh adds w·k to value and sets h = w·g, which is zero for a missing row.
func (p pairs) weigh(h bank, value []vector, aboveDiagonal bool) {
	p.emit("CMP $%d, %v", panelRows, p.rows)
	p.unless("BEQ", func() { p.zero(h...) })
	values, slopes, stride := p.spanOf("Contraction_Values"), p.spanOf("Contraction_Slopes"), p.word("Contraction_KeptStride")
	k, g := run(26, p.cols), run(28, p.cols)
	p.eachRowOf("Contraction_W", "Contraction_WStride", func(i int, at register) {
		if i > 0 {
			p.nextRow(stride, values, slopes)
		}
		p.load(at, 0, p.cols, h.row(i))
		if aboveDiagonal {
			p.clearToDiagonal(i, h.row(i))
		}
		p.load(values, 0, p.cols, k)
		p.load(slopes, 0, p.cols, g)
		for v, w := range h.row(i) {
			p.mulAdd(k[v], w, value[i])
			p.mul(g[v], w, w)
		}
	})
}

// clearToDiagonal clears the columns j ≤ i of row i. It works on the bits,
// since they may be NaN.
func (p pairs) clearToDiagonal(i int, w []vector) {
	p.emit("CMP $%d, %v", 8*i, p.column)
	p.unless("BGT", func() {
		mask := run(30, p.cols)
		p.load(p.sum(p.column, p.move("$ramp<>(SB)")), 8*(panelRows-(i+1)), p.cols, mask)
		for v := range w {
			p.emit("VAND %v.B16, %v.B16, %[2]v.B16", mask[v], w[v])
		}
	})
}

// sumCoordinates adds h·(x − y)², and if asked h·(x − y), to each coordinate's sums.
func (p pairs) sumCoordinates(h bank, linear bool) {
	difference, sums, squareAt := p.bank(1), run(20, sumCols), p.address("Contraction_Square")
	addTo := func(at register, add func(h, difference, sum vector)) {
		p.load(at, 0, sumCols, sums)
		for v := range h.row(0) {
			for i, sum := range sums {
				add(h.row(i)[v], difference.row(i)[v], sum)
			}
		}
		p.store(sums, at, sumCols)
		p.advance(sumCols, at)
	}
	var linearAt register
	if linear {
		linearAt = p.address("Contraction_Linear")
	}
	p.eachCoordinate(difference, func() {
		addTo(squareAt, func(h, difference, sum vector) {
			const term vector = 24
			p.mul(h, difference, term)
			p.mulAdd(term, difference, sum)
		})
		if linear {
			addTo(linearAt, p.mulAdd)
		}
	})
}
