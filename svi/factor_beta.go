package svi

import (
	"math"
	"math/rand/v2"
)

// betaFamily is written in d and e, the distances from the two bounds over their
// means. With shapes a and b, and the function c of the gamma family,
//
//	log q = (a−1) log d + (b−1) log e + c(a) + c(b) − c(a+b) − log(below·above/width).
type betaFamily struct {
	Factor
	below, above   float64 // from the mean to each bound
	a, b           float64
	constant       float64
	slopeA, slopeB float64 // c′(a) − c′(a+b), and likewise for b
}

func newBetaFamily(f Factor) *betaFamily {
	q := &betaFamily{Factor: f, below: f.Mean - f.Lower, above: f.Upper - f.Mean}
	width := f.Upper - f.Lower
	total := (q.below/f.SD)*(q.above/f.SD) - 1
	q.a, q.b = total*q.below/width, total*q.above/width
	constantA, slopeA := gammaConstant(q.a)
	constantB, slopeB := gammaConstant(q.b)
	constant, slope := gammaConstant(total)
	q.constant = constantA + constantB - constant - math.Log(q.below/width*q.above)
	q.slopeA, q.slopeB = slopeA-slope, slopeB-slope
	return q
}

// draw measures from the nearer bound, where the density may be infinite.
func (q *betaFamily) draw(rng *rand.Rand) float64 {
	x, y := drawGamma(q.a, rng), drawGamma(q.b, rng)
	if x < y {
		return q.inside(q.Lower + (q.Upper-q.Lower)*x/(x+y))
	}
	return q.inside(q.Upper - (q.Upper-q.Lower)*y/(x+y))
}

func (q *betaFamily) evaluate(x float64) (logDensity, byMean, bySD float64) {
	logD, logE := math.Log((x-q.Lower)/q.below), math.Log((q.Upper-x)/q.above)
	byLogA, byLogB := q.a*(logD+q.slopeA), q.b*(logE+q.slopeB)
	// The derivative by log(a+b+1) = log(below·above/sd²), at a fixed mean.
	byLogRatio := (byLogA + byLogB) * (1 + 1/(q.a+q.b))
	byMean = (byLogA+byLogRatio)/q.below - (byLogB+byLogRatio)/q.above
	return (q.a-1)*logD + (q.b-1)*logE + q.constant, byMean, -2 * byLogRatio / q.SD
}

func (q *betaFamily) overdispersed(tau float64) (mean, sd float64) {
	a, b := flatterShape(q.a, tau), flatterShape(q.b, tau)
	unit := (q.Upper - q.Lower) / (a + b)
	return q.inside(q.Lower + unit*a), unit * math.Sqrt(a*b/(a+b+1))
}
