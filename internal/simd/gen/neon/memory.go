package neon

import (
	"fmt"
	"slices"
)

const (
	// The table has each constant four times, so one load fills two registers with it.
	constantBytes = 32
	// pairReach bounds the offset in a load of two registers.
	pairReach = 1024
)

// load reads exactly cols elements from base + offset bytes. An odd last one
// has zero in the lane beside it.
func (g *generator) load(base register, offset, cols int, dst []vector) {
	transfer(base, offset, cols, dst, func(memory, registers string, count int) {
		g.emit("%s %s, %s", [...]string{1: "FMOVD", 2: "FMOVQ", 4: "FLDPQ"}[count], memory, registers)
	})
}

// store writes exactly cols elements at base.
func (g *generator) store(src []vector, base register, cols int) {
	transfer(base, 0, cols, src, func(memory, registers string, count int) {
		g.emit("%s %s, %s", [...]string{1: "FMOVD", 2: "FMOVQ", 4: "FSTPQ"}[count], registers, memory)
	})
}

// transfer cuts cols elements into accesses of four, two and one.
func transfer(base register, offset, cols int, vectors []vector, access func(memory, registers string, count int)) {
	done := 0
	for _, count := range []int{4, 2, 1} {
		for ; cols-done >= count; done += count {
			registers := fmt.Sprintf("F%d", int(vectors[done/2]))
			if count == 4 {
				registers = fmt.Sprintf("(%s, F%d)", registers, int(vectors[done/2+1]))
			}
			access(fmt.Sprintf("%d(%v)", offset+8*done, base), registers, count)
		}
	}
}

// broadcast fills both lanes with the element at the pointer.
func (g *generator) broadcast(pointer register, dst vector) {
	g.emit("VLD1R (%v), [%v.D2]", pointer, dst)
}

// broadcastField fills both lanes with a field of the arguments.
func (g *generator) broadcastField(name string, dst vector) {
	g.scope(func() { g.broadcast(g.address(name), dst) })
}

// useConstants must come before a function's first constant.
func (g *generator) useConstants() { g.table = g.move("$constants<>(SB)") }

// constant fills the registers with the value.
func (g *generator) constant(value float64, dst ...vector) {
	if !slices.Contains(g.constants, value) {
		g.constants = append(g.constants, value)
	}
	for pair := range slices.Chunk(dst, 2) {
		g.load(g.table, constantBytes*slices.Index(g.constants, value), 2*len(pair), pair)
	}
}
