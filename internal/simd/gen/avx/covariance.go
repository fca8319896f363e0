package avx

import (
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"vcal/internal/simd/gen/shared"
)

// pairs walks along the columns of a simd.Pairs, which is the first field of
// the arguments.
type pairs struct {
	*generator
	rows   op.Mem
	column reg.Register // in bytes
	xRow   func(base reg.Register, row int) op.Mem
}

func (g *generator) pairs() pairs {
	rows := g.field("Pairs_Rows")
	return pairs{g, rows, g.copyOf(imm(0)), g.rowOffsets(rows, imm(8))}
}

func (p pairs) eachVector(body func(masked bool)) {
	p.sweep(p.word("Pairs_Cols"), func(masked bool) {
		body(masked)
		p.ADDQ(imm(p.vectorBytes()), p.column)
	})
}

// eachCoordinate runs the body with x − y in the bank.
func (p pairs) eachCoordinate(difference bank, masked bool, body func()) {
	x, y, yVector := p.word("Pairs_X"), p.word("Pairs_Y"), p.vec(12)
	p.consume(p.word("Pairs_Dim"), 1, func() {
		p.load(indexed(y, p.column), yVector, masked)
		for i, d := range difference {
			p.VBROADCASTSD(p.xRow(x, i), d)
			p.VSUBPD(yVector, d, d)
		}
		body()
		p.nextRow(x, "Pairs_XStride")
		p.nextRow(y, "Pairs_YStride")
	})
}

// eachRowOf runs the body on the current vector of each row of a matrix.
func (p pairs) eachRowOf(matrix, stride string, body func(row int, m op.Mem)) {
	pointer, step := p.word(matrix), p.stride(stride)
	p.eachRow(p.rows, func(row int) {
		if row > 0 {
			p.ADDQ(step, pointer)
		}
		body(row, indexed(pointer, p.column))
	})
}

func (g *generator) covariance() {
	g.function("covariance", "Covariance", func() {
		p := g.pairs()
		saved := g.AllocLocal(panelRows * g.vectorBytes())
		for _, shape := range []int{shared.ExpQuad, shared.Matern52, shared.Matern32, shared.Matern12} {
			g.ifEqual(g.field("Covariance_Shape"), shape, func() {
				p.eachVector(func(masked bool) { p.covarianceVector(shape, saved, masked) })
			})
		}
	})
}

func (p pairs) covarianceVector(shape int, saved op.Mem, masked bool) {
	t, e, work := p.bank(0), p.bank(1), p.bank(2)
	p.exponent(shape, t, work, masked)
	if shape != shared.ExpQuad {
		for i := range t {
			p.VMOVUPD(t[i], saved.Offset(i*p.vectorBytes()))
		}
	}
	p.expOfMinus(e, t, work)
	p.VBROADCASTSD(p.field("Covariance_Variance"), p.vec(12))
	for i := range e {
		p.VMULPD(p.vec(12), e[i], e[i])
	}
	if shape != shared.ExpQuad {
		for i := range t {
			p.VMOVUPD(saved.Offset(i*p.vectorBytes()), t[i])
			p.matern(shape, e[i], work[i], t[i])
		}
	}
	p.CMPQ(p.field("Covariance_Values"), imm(0))
	p.unless(p.JEQ, func() {
		p.eachRowOf("Covariance_Values", "Covariance_KeptStride", func(i int, m op.Mem) { p.store(e[i], m, masked) })
		if shape != shared.ExpQuad {
			p.eachRowOf("Covariance_Slopes", "Covariance_KeptStride", func(i int, m op.Mem) { p.store(work[i], m, masked) })
		}
	})
	p.ifFlag("Covariance_Add", true, func() {
		p.eachRowOf("Covariance_K", "Covariance_KStride", func(i int, m op.Mem) {
			p.load(m, t[i], masked)
			p.VADDPD(t[i], e[i], e[i])
		})
	})
	p.eachRowOf("Covariance_K", "Covariance_KStride", func(i int, m op.Mem) { p.store(e[i], m, masked) })
}

// exponent sets t to s/2, √(5s), √(3s) or √s, where s is the squared distance.
func (p pairs) exponent(shape int, t, work bank, masked bool) {
	for i := range t {
		p.zero(t[i])
	}
	p.eachCoordinate(work, masked, func() {
		for i := range t {
			p.VFMADD231PD(work[i], work[i], t[i])
		}
	})
	p.withConstant(shared.DistanceFactors[shape], func(i int, c reg.Register) {
		p.VMULPD(c, t[i], t[i])
		if shape != shared.ExpQuad {
			p.VSQRTPD(t[i], t[i])
		}
	})
	p.clamp(t)
}

// matern turns e = variance·exp(−t) into the covariance, and sets the slope.
func (p pairs) matern(shape int, e, slope, t reg.Register) {
	if shape == shared.Matern12 {
		p.VMAXPD(p.constant(shared.LeastDistance), t, t)
		p.VDIVPD(t, e, slope)
		return
	}
	if shape == shared.Matern32 {
		p.VMULPD(p.constant(3), e, slope)
		p.VFMADD231PD(t, e, e)
		return
	}
	te := p.vec(13)
	p.VMULPD(t, e, te)
	p.VADDPD(te, e, e)
	p.VMULPD(p.constant(5.0/3), e, slope)
	p.VMULPD(p.constant(1.0/3), t, t)
	p.VFMADD231PD(t, te, e)
}
