package family

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
	"vcal/internal/seq"
)

// Laplace approximates log ∫ p(rows | f)·N(f; 0, K) df by a Gaussian about the peak f̂:
//
//	Σ log p(row | f̂) − f̂ᵀK⁻¹f̂/2 − log|I + KW|/2.
//
// For counts W is the curvature at the peak. That of Student's t is negative at an outlier, so there
// W is its average, the Fisher information, and one factorisation serves every step to the peak.
// The zero value is ready for use, and keeps its memory.
type Laplace struct {
	K dense.Matrix // for the caller to fill, above its diagonal
	W dense.Matrix // after Gradient: the derivative for K, as in a dense.Block

	rows   *Rows
	block  dense.Block // factors B = K + diag(noise)
	noise  []float64   // 1/W
	logDet float64     // of I + KW
	peak   position
	other  position

	terms                            []term
	pull, step, last, way, wayF, try []float64
}

// position is f = K·a, with its log density apart from constants.
type position struct {
	a, f  []float64
	value float64
}

const (
	mostSteps = 200
	nearPeak  = 1e-13 // twice the nats that a last step may promise
)

// LogDensity finds the peak, and returns the approximation, or -Inf. Heavy tails can have several peaks.
// It takes the higher of that from the Gaussian's, which explains all rows, and that from zero, which explains none.
func (l *Laplace) LogDensity(r *Rows) float64 {
	n := len(r.Residuals)
	l.rows, l.terms = r, seq.Resized(l.terms, n)
	for _, v := range []*[]float64{&l.noise, &l.peak.a, &l.peak.f, &l.other.a, &l.other.f, &l.pull, &l.step, &l.last, &l.way, &l.wayF, &l.try} {
		*v = seq.Zeros(*v, n)
	}
	dense.Symmetrize(&l.K)
	for i := range l.noise {
		l.noise[i] = r.Noise(i)
	}
	if !l.factor() {
		return math.Inf(-1)
	}
	l.solve(append(l.peak.a[:0], r.Residuals...))
	dense.MulVec(l.peak.f, &l.K, l.peak.a)
	if !l.climb(&l.peak) {
		return math.Inf(-1)
	}
	if r.Kind == StudentT && l.climb(&l.other) && l.other.value > l.peak.value {
		l.peak, l.other = l.other, l.peak
	}
	l.measure(&l.peak)
	constant, _ := r.constant()
	return constant + l.peak.value - l.logDet/2
}

func (l *Laplace) factor() bool {
	l.block.Resize(len(l.noise))
	clear(l.block.R)
	for i, noise := range l.noise {
		copy(l.block.K.Row(i)[i:], l.K.Row(i)[i:])
		l.block.K.Row(i)[i] += noise
	}
	if _, ok := l.block.LogDensity(0); !ok {
		return false
	}
	l.logDet = 0
	for i, noise := range l.noise {
		l.logDet += math.Log(l.block.K.At(i, i) * l.block.K.At(i, i) / noise)
	}
	return true
}

// solve multiplies by B⁻¹, in place.
func (l *Laplace) solve(x []float64) {
	dense.SolveTVec(&l.block.K, x)
	dense.SolveVec(&l.block.K, x)
}

// measure sets the terms at a position, and its value.
func (l *Laplace) measure(p *position) {
	p.value = -dense.Dot(p.a, p.f) / 2
	for i, f := range p.f {
		l.terms[i] = l.rows.at(i, f)
		p.value += l.terms[i].value
	}
}

// climb moves to a peak: by Newton's method for counts, and otherwise by conjugate gradients that B preconditions.
func (l *Laplace) climb(p *position) bool {
	l.measure(p)
	var before float64
	for steps := 0; steps < mostSteps && p.value-p.value == 0; steps++ {
		for i, t := range l.terms {
			if l.pull[i] = t.slope - p.a[i]; l.rows.Kind.Counts() {
				l.noise[i] = 1 / max(t.curvature, 1e-150)
			}
		}
		if l.rows.Kind.Counts() && !l.factor() {
			return false
		}
		l.solve(floats.MulTo(l.step, l.noise, l.pull))
		dense.MulVec(l.try, &l.K, l.step)
		promise, kept := dense.Dot(l.pull, l.try), 0.0
		if promise < nearPeak {
			break
		}
		if steps > 0 && l.rows.Kind == StudentT { // Polak and Ribière's rule, unless that leads downhill
			if kept = max(promise-dense.Dot(l.last, l.try), 0) / before; promise+kept*dense.Dot(l.pull, l.wayF) <= 0 {
				kept = 0
			}
		}
		before, l.last, l.pull = promise, l.pull, l.last
		floats.AddScaledTo(l.way, l.step, kept, l.way)
		floats.AddScaledTo(l.wayF, l.try, kept, l.wayF)
		if !l.advance(p, dense.Dot(l.last, l.wayF)) {
			break
		}
	}
	return p.value-p.value == 0
}

// advance goes along the way, whose slope is given, as far as its curvature suggests, and then back until it has risen.
func (l *Laplace) advance(p *position, slope float64) bool {
	curvature := dense.Dot(l.way, l.wayF)
	for i, t := range l.terms {
		curvature += t.curvature * l.wayF[i] * l.wayF[i]
	}
	length, gone, floor := 1.0, 0.0, p.value-1e-13*(float64(len(p.f))+math.Abs(p.value))
	if curvature > 0 {
		length = min(slope/curvature, 10)
	}
	copy(l.step, p.a)
	copy(l.try, p.f)
	for ; length > 1e-12 && gone == 0; length /= 2 {
		floats.AddScaledTo(p.a, l.step, length, l.way)
		floats.AddScaledTo(p.f, l.try, length, l.wayF)
		if l.measure(p); p.value >= floor {
			gone = length
		}
	}
	return gone > 0
}

// skew returns W′/W, the relative slope of a row's curvature in f.
func (l *Laplace) skew(i int) float64 {
	if l.rows.Kind == StudentT {
		return 0
	}
	return 1 - 2*l.terms[i].share
}

// leverages returns each row's W times its variance under the Gaussian. It leaves −B⁻¹/2 in the block's W.
func (l *Laplace) leverages() []float64 {
	l.block.Gradient()
	for i, noise := range l.noise {
		l.try[i] = 1 + 2*noise*l.block.W.At(i, i)
	}
	return l.try
}

// Gradient sets W and adds to out, after a LogDensity that was finite. The peak moves with all that is varied,
// and so moves the determinant, whose slope in f is s = −leverage·W′/2W. With u = B⁻¹W⁻¹s,
//
//	∂/∂K = (aaᵀ + uaᵀ + auᵀ − B⁻¹)/2,  ∂/∂residuals = −(a + u).
func (l *Laplace) Gradient(out *Adjoint) {
	r, a, leverage, u := l.rows, l.peak.a, l.leverages(), l.step
	for i, h := range leverage {
		u[i] = -h * l.skew(i) * l.noise[i] / 2
	}
	l.solve(u)
	dense.MulVec(l.wayF, &l.K, u) // how f̂ answers a change in the rows' slopes
	l.W.CopyFrom(&l.block.W)
	_, dShape := r.constant()
	for i, t := range l.terms {
		row := l.W.Row(i)[i:]
		dense.Axpy((a[i]+u[i])/2, a[i:], row)
		dense.Axpy(a[i]/2, u[i:], row)
		out.Residuals[i] -= a[i] + u[i]
		r.adjoin(out, i, l.peak.f[i], t)
		switch r.Kind {
		case StudentT:
			out.Scatter[i] += leverage[i] / (2 * r.Scatter[i])
			dShape -= leverage[i] / ((r.Shape + 1) * (r.Shape + 3))
		case NegativeBinomial:
			total := r.Shape + r.Counts[i]
			dShape += l.wayF[i]*(t.curvature/r.Shape-t.share) - leverage[i]*(1/total-(1-2*t.share)/r.Shape)/2
		}
	}
	out.Shape += dShape
}

// sharpen gives each row of Student's t its own W, which falls towards zero for an outlier and averages to the same.
func (l *Laplace) sharpen() bool {
	r := l.rows
	if r.Kind != StudentT {
		return true
	}
	for i, f := range l.peak.f {
		e := r.Residuals[i] - f
		l.noise[i] *= (r.Shape + e*e/r.Scatter[i]) / (r.Shape + 1)
	}
	return l.factor()
}

// Gaussian returns, after a LogDensity that was finite, the residuals and the noise variances of Gaussian
// rows that would say the same of f. They allow for the skew that puts its mean beside its peak.
func (l *Laplace) Gaussian() (residuals, noise []float64, ok bool) {
	if !l.sharpen() {
		return nil, nil, false
	}
	residuals = l.step
	for i, h := range l.leverages() {
		residuals[i] = l.peak.f[i] + l.noise[i]*(l.peak.a[i]-h*l.skew(i)/2)
	}
	return residuals, l.noise, true
}
