package neon

// substitution holds up to eight columns of the panel in registers 0 to 15, and T in 16 to 25.
func (g *generator) substitution() {
	g.function("substitution", "Substitution", 0, func() {
		t := func(i, j int) vector { return vector(16 + i*(i+1)/2 + j) }
		entry := g.allocate()
		for i := range panelRows {
			for j := range i + 1 {
				g.emit("ADD $(Substitution_T+%d), %v, %v", 8*(i*panelRows+j), args, entry)
				g.broadcast(entry, t(i, j))
			}
		}
		rows := g.word("Substitution_Rows")
		first := g.sum(g.stride("Substitution_First"), g.word("Substitution_B"))
		b := g.rowsFrom(first, rows, g.stride("Substitution_Stride"))
		g.sweep(g.word("Substitution_Cols"), []int{8, 4, 2, 1}, func(cols int) {
			row := func(i int) []vector { return run(vector(4*i), cols) }
			g.eachRow(rows, func(i int) {
				g.load(b[i], 0, cols, row(i))
				for j := range i {
					for v, solved := range row(j) {
						g.mulSub(t(i, j), solved, row(i)[v])
					}
				}
				for _, v := range row(i) {
					g.mul(t(i, i), v, v)
				}
				g.store(row(i), b[i], cols)
				g.advance(cols, b[i])
			})
		})
	})
}
