package neon

import "fmt"

func (g *generator) newLabel(name string) string {
	g.labels++
	return fmt.Sprintf("%s%d", name, g.labels)
}

func (g *generator) place(label string) { fmt.Fprintf(&g.code, "\n%s:\n", label) }

// unless skips the body if the branch, given without its target, is taken.
func (g *generator) unless(branch string, body func()) {
	end := g.newLabel("end")
	g.emit("%s %s", branch, end)
	g.scope(body)
	g.place(end)
}

// either runs the second body if the branch is taken, and else the first.
func (g *generator) either(branch string, notTaken, taken func()) {
	done := g.newLabel("done")
	g.unless(branch, func() {
		notTaken()
		g.emit("B %s", done)
	})
	g.scope(taken)
	g.place(done)
}

func zeroIn(r register) string { return fmt.Sprintf("CBZ %v,", r) }

// flag loads a bool field.
func (g *generator) flag(name string) register {
	r := g.allocate()
	g.emit("MOVBU %s(%v), %v", name, args, r)
	return r
}

// ifEqual runs the body if the register holds n.
func (g *generator) ifEqual(r register, n int, body func()) {
	g.emit("CMP $%d, %v", n, r)
	g.unless("BNE", body)
}

// ifAtLeast runs the body if the register holds n or more.
func (g *generator) ifAtLeast(r register, n int, body func()) {
	g.emit("CMP $%d, %v", n, r)
	g.unless("BLT", body)
}

// repeat runs the body count times, which must be at least once.
func (g *generator) repeat(count register, body func()) {
	loop := g.newLabel("loop")
	g.place(loop)
	g.scope(body)
	g.emit("SUBS $1, %v", count)
	g.emit("BGT %s", loop)
}

// sweep covers count columns with spans of the first width while they fit, and
// then with at most one span of each later width.
func (g *generator) sweep(count register, widths []int, body func(cols int)) {
	for i, cols := range widths {
		g.ifAtLeast(count, cols, func() {
			span := g.newLabel("span")
			if i == 0 {
				g.place(span)
			}
			body(cols)
			g.emit("SUB $%d, %v", cols, count)
			if i == 0 {
				g.emit("CMP $%d, %v", cols, count)
				g.emit("BGE %s", span)
			}
		})
	}
}

// eachRow runs the body for those rows of a panel that exist.
func (g *generator) eachRow(rows register, body func(row int)) {
	end := g.newLabel("rows")
	for row := range panelRows {
		if row > 0 {
			g.emit("CMP $%d, %v", row, rows)
			g.emit("BLE %s", end)
		}
		g.scope(func() { body(row) })
	}
	g.place(end)
}
