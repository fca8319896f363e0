package neon

// spanCols is the most columns of a simd.Pairs that are taken at once.
const spanCols = 4

// bank holds a span of a panel, row after row. Its vectors' long chains of
// dependent instructions are interleaved, which keeps the processor busy.
type bank []vector

func (b bank) row(i int) []vector { return b[i*len(b)/panelRows:][:len(b)/panelRows] }

// pairs walks along the columns of a simd.Pairs, which is the first field of
// the arguments. It uses registers 26 to 31 while it takes differences.
type pairs struct {
	*generator
	rows, xStride, yStride register
	column                 register // in bytes
	xRows                  [panelRows]register
	cols                   int // the width of the current span
}

func (g *generator) pairs() pairs {
	p := pairs{
		generator: g,
		rows:      g.word("Pairs_Rows"),
		xStride:   g.stride("Pairs_XStride"),
		yStride:   g.stride("Pairs_YStride"),
		column:    g.move("ZR"),
	}
	p.xRows = g.rowsFrom(g.word("Pairs_X"), p.rows, "$8")
	return p
}

// bank returns bank i of three, which lie in registers 0 to 23.
func (p pairs) bank(i int) bank {
	return run(vector(i*panelRows*spanCols/2), panelRows*(p.cols+p.cols%2))
}

func (p pairs) eachSpan(body func(span pairs)) {
	p.sweep(p.word("Pairs_Cols"), []int{spanCols, 2, 1}, func(cols int) {
		p.cols = cols
		body(p)
		p.advance(cols, p.column)
	})
}

// spanOf points to the current span in the first row of a matrix.
func (p pairs) spanOf(matrix string) register {
	r := p.word(matrix)
	p.emit("ADD %v, %v", p.column, r)
	return r
}

// eachCoordinate runs the body with x − y in the bank.
func (p pairs) eachCoordinate(difference bank, body func()) {
	p.scope(func() {
		dim := p.word("Pairs_Dim")
		p.ifAtLeast(dim, 1, func() {
			var xAt [panelRows]register
			for i, first := range p.xRows {
				xAt[i] = p.move(first)
			}
			yAt, y := p.spanOf("Pairs_Y"), run(30, p.cols)
			p.repeat(dim, func() {
				p.load(yAt, 0, p.cols, y)
				p.emit("ADD %v, %v", p.yStride, yAt)
				for i := range panelRows {
					x := vector(26 + i)
					p.emit("VLD1R.P (%v)(%v), [%v.D2]", xAt[i], p.xStride, x)
					for v, d := range difference.row(i) {
						p.sub(y[v], x, d)
					}
				}
				body()
			})
		})
	})
}

// nextRow moves pointers on by a stride that counts elements.
func (g *generator) nextRow(stride register, pointers ...register) {
	for _, pointer := range pointers {
		g.emit("ADD %v<<3, %v", stride, pointer)
	}
}

// eachRowOf runs the body on the current span of each row of a matrix.
func (p pairs) eachRowOf(matrix, stride string, body func(row int, at register)) {
	p.scope(func() {
		at, step := p.spanOf(matrix), p.word(stride)
		p.eachRow(p.rows, func(row int) {
			if row > 0 {
				p.nextRow(step, at)
			}
			body(row, at)
		})
	})
}
