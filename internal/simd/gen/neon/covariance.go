package neon

import (
	"fmt"

	"vcal/internal/simd/gen/shared"
)

// savedBytes is the room for one bank on the stack.
const savedBytes = 8 * panelRows * spanCols

func (g *generator) covariance() {
	g.function("covariance", "Covariance", savedBytes, func() {
		g.useConstants()
		shape, saved := g.word("Covariance_Shape"), g.move(fmt.Sprintf("$saved-%d(SP)", savedBytes))
		g.pairs().eachSpan(func(p pairs) {
			t, k, slope := p.bank(0), p.bank(1), p.bank(2)
			p.squaredDistance(t, slope)
			p.exponent(shape, t)
			p.ifMatern(shape, func() { p.store(t, saved, 2*len(t)) })
			p.expOfMinus(k, t, slope)
			p.broadcastField("Covariance_Variance", operand)
			for _, v := range k {
				p.mul(operand, v, v)
			}
			p.ifMatern(shape, func() {
				p.load(saved, 0, 2*len(t), t)
				p.ifEqual(shape, shared.Matern52, func() { p.matern52(k, slope, t) })
				p.ifEqual(shape, shared.Matern32, func() { p.matern32(k, slope, t) })
				p.ifEqual(shape, shared.Matern12, func() { p.matern12(k, slope, t) })
			})
			p.write(shape, k, slope, t)
		})
	})
}

func (g *generator) ifMatern(shape register, body func()) {
	g.emit("CMP $%d, %v", shared.ExpQuad, shape)
	g.unless("BEQ", body)
}

func (p pairs) squaredDistance(s, work bank) {
	p.zero(s...)
	p.eachCoordinate(work, func() {
		for i, difference := range work {
			p.mulAdd(difference, difference, s[i])
		}
	})
}

// exponent turns the squared distance s into t = s/2, √(5s), √(3s) or √s.
func (g *generator) exponent(shape register, s bank) {
	for number, factor := range shared.DistanceFactors {
		g.ifEqual(shape, number, func() { g.constant(factor, operand) })
	}
	for _, v := range s {
		g.mul(operand, v, v)
	}
	g.ifMatern(shape, func() {
		for _, v := range s {
			g.sqrt(v, v)
		}
	})
	g.clamp(s)
}

// matern52 turns e = variance·exp(−t) into (1 + t + t²/3)·e, with slope 5/3·(1 + t)·e.
func (g *generator) matern52(e, slope, t bank) {
	const te, third vector = 29, 30
	g.constant(1.0/3, third)
	g.withConstant(5.0/3, e, func(i int) {
		g.mul(t[i], e[i], te)
		g.add(te, e[i], e[i])
		g.mul(operand, e[i], slope[i])
		g.mul(third, t[i], t[i])
		g.mulAdd(t[i], te, e[i])
	})
}

// matern32 turns e into (1 + t)·e, with slope 3e.
func (g *generator) matern32(e, slope, t bank) {
	g.withConstant(3, e, func(i int) {
		g.mul(operand, e[i], slope[i])
		g.mulAdd(t[i], e[i], e[i])
	})
}

// matern12 leaves e as it is, with slope e/t.
func (g *generator) matern12(e, slope, t bank) {
	g.withConstant(shared.LeastDistance, e, func(i int) {
		g.max(operand, t[i], t[i])
		g.div(t[i], e[i], slope[i])
	})
}

// write stores what is to be kept, and sets or adds to K.
func (p pairs) write(shape register, k, slope, work bank) {
	put := func(b bank, matrix, stride string) {
		p.eachRowOf(matrix, stride, func(i int, at register) { p.store(b.row(i), at, p.cols) })
	}
	p.unless(zeroIn(p.word("Covariance_Values")), func() {
		put(k, "Covariance_Values", "Covariance_KeptStride")
		p.ifMatern(shape, func() { put(slope, "Covariance_Slopes", "Covariance_KeptStride") })
	})
	p.unless(zeroIn(p.flag("Covariance_Add")), func() {
		p.eachRowOf("Covariance_K", "Covariance_KStride", func(i int, at register) {
			p.load(at, 0, p.cols, work.row(i))
			for v, sum := range k.row(i) {
				p.add(work.row(i)[v], sum, sum)
			}
		})
	})
	put(k, "Covariance_K", "Covariance_KStride")
}
