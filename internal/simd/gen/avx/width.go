package avx

import (
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// instructionSet is all that differs between the paths, apart from how a mask
// is held: AVX-512 has K1 for it, and AVX2 keeps its address.
type instructionSet struct {
	name  string
	lanes int
	spec  reg.Spec
	mask  op.Op
}

var (
	avx2   = instructionSet{name: "AVX2", lanes: 4, spec: reg.S256}
	avx512 = instructionSet{name: "AVX512", lanes: 8, spec: reg.S512}
)

// vec returns vector register i of 16.
func (g *generator) vec(i int) reg.Register { return reg.Vector.Lookup(reg.Index(i), g.spec) }

// scratch is overwritten by a masked store.
func (g *generator) scratch() reg.Register { return g.vec(15) }

func (g *generator) vectorBytes() int { return 8 * g.lanes }

func (g *generator) zero(v reg.Register) { g.VXORPD(v, v, v) }

// setMask selects the first count lanes for the masked loads and stores that follow.
func (g *generator) setMask(count reg.Register) {
	ones, back := g.GP64(), g.copyOf(count)
	g.LEAQ(g.ramp.Offset(24*8), ones)
	g.SHLQ(op.U8(3), back)
	g.SUBQ(back, ones)
	g.mask = at(ones)
	if g.spec == reg.S512 {
		g.VMOVUPD(g.mask, g.scratch())
		g.VPMOVQ2M(g.scratch(), reg.K1)
		g.mask = reg.K1
	}
}

// load reads a vector. Lanes outside the mask become zero and are not read.
func (g *generator) load(src op.Mem, dst reg.Register, masked bool) {
	switch {
	case !masked:
		g.VMOVUPD(src, dst)
	case g.spec == reg.S512:
		g.VMOVUPD_Z(src, g.mask, dst)
	default:
		g.VMOVUPD(g.mask, dst)
		g.VMASKMOVPD(src, dst, dst)
	}
}

// store writes a vector. Lanes outside the mask are not written.
func (g *generator) store(src reg.Register, dst op.Mem, masked bool) {
	switch {
	case !masked:
		g.VMOVUPD(src, dst)
	case g.spec == reg.S512:
		g.VMOVUPD(src, g.mask, dst)
	default:
		g.VMOVUPD(g.mask, g.scratch())
		g.VMASKMOVPD(src, g.scratch(), dst)
	}
}
