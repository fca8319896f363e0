package avx

import (
	"github.com/mmcloughlin/avo/reg"
)

// substitution holds the panel's rows in registers 0 to 3, and T in 4 to 13.
func (g *generator) substitution() {
	g.function("substitution", "Substitution", func() {
		t := func(i, j int) reg.Register { return g.vec(panelRows + i*(i+1)/2 + j) }
		for i := range panelRows {
			for j := range i + 1 {
				g.VBROADCASTSD(g.field("Substitution_T").Offset(8*(i*panelRows+j)), t(i, j))
			}
		}
		rows, b := g.word("Substitution_Rows"), g.word("Substitution_B")
		g.nextRow(b, "Substitution_First")
		row := g.rowOffsets(rows, g.stride("Substitution_Stride"))
		g.sweep(g.word("Substitution_Cols"), func(masked bool) {
			g.eachRow(rows, func(i int) {
				g.load(row(b, i), g.vec(i), masked)
				for j := range i {
					g.VFNMADD231PD(t(i, j), g.vec(j), g.vec(i))
				}
				g.VMULPD(t(i, i), g.vec(i), g.vec(i))
				g.store(g.vec(i), row(b, i), masked)
			})
			g.ADDQ(imm(g.vectorBytes()), b)
		})
	})
}
