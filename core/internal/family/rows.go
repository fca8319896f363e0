package family

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// Rows are observations that are independent given the value f of a process at each.
type Rows struct {
	Family
	// Residuals are the observations, or the logarithms of the Padded counts, less their means before f.
	Residuals []float64
	Scatter   []float64 // s², for Student's t
	Counts    []float64
}

// Adjoint receives the derivatives of a log density. Residuals and Scatter are added to.
type Adjoint struct {
	Residuals, Scatter []float64
	Shape              float64
}

// term is one row's log density, without what does not depend on f, and its first two derivatives.
type term struct {
	value, slope float64
	curvature    float64 // minus the second derivative
	share        float64 // of a negative binomial: μ/(α + μ)
}

func (r *Rows) at(i int, f float64) term {
	e := r.Residuals[i] - f
	if r.Kind == StudentT {
		spread := r.Shape * r.Scatter[i]
		weight := (r.Shape + 1) / (spread + e*e)
		return term{value: -(r.Shape + 1) / 2 * math.Log1p(e*e/spread), slope: weight * e, curvature: weight * (spread - e*e) / (spread + e*e)}
	}
	y, padded := r.Counts[i], Padded(r.Counts[i])
	mean := padded * math.Exp(-e)
	if r.Kind == Poisson {
		return term{value: -y*e - (mean - padded), slope: y - mean, curvature: mean}
	}
	p, total := mean/(r.Shape+mean), r.Shape+y
	return term{-y*e - total*math.Log1p((mean-padded)/(r.Shape+padded)), y - total*p, total * p * (1 - p), p}
}

// constant returns the rest of the rows' log density, and its derivative in the shape.
func (r *Rows) constant() (value, dShape float64) {
	n, shape := float64(len(r.Residuals)), r.Shape
	if r.Kind == StudentT {
		rise, slope := logRise(shape/2, 0.5)
		for _, scatter := range r.Scatter {
			value -= math.Log(scatter) / 2
		}
		return value + n*(rise-math.Log(2*math.Pi)/2), n * slope / 2
	}
	for _, y := range r.Counts {
		padded := Padded(y)
		factorial, _ := math.Lgamma(y + 1)
		if value += y*math.Log(padded) - factorial; r.Kind == Poisson {
			value -= padded
			continue
		}
		rise, slope := logRise(shape, y)
		value += rise - (shape+y)*math.Log1p(padded/shape)
		dShape += slope + (shape+y)*padded/(shape*(shape+padded)) - math.Log1p(padded/shape)
	}
	return value, dShape
}

// logRise returns log(Γ(a + y) / (Γ(a)·aʸ)) and its derivative in a. Stirling's series keeps their digits as they vanish.
func logRise(a, y float64) (value, slope float64) {
	if b := a + y; a > 1e3 {
		growth := math.Log1p(y / a)
		return (b-0.5)*growth - y + (1/b-1/a)/12, growth - (b-0.5)*y/(a*b) - (1/(b*b)-1/(a*a))/12
	}
	top, _ := math.Lgamma(a + y)
	bottom, _ := math.Lgamma(a)
	return top - bottom - y*math.Log(a), mathext.Digamma(a+y) - mathext.Digamma(a) - y/a
}

// adjoin adds the derivatives of a row's term for its scatter and the shape, with f held.
func (r *Rows) adjoin(out *Adjoint, i int, f float64, t term) {
	switch r.Kind {
	case StudentT:
		pull := t.slope * (r.Residuals[i] - f)
		out.Scatter[i] += (pull - 1) / (2 * r.Scatter[i])
		out.Shape += t.value/(r.Shape+1) + pull/(2*r.Shape)
	case NegativeBinomial:
		padded := Padded(r.Counts[i])
		gain := padded * math.Expm1(f-r.Residuals[i]) / (r.Shape + padded)
		out.Shape += (r.Shape+r.Counts[i])*gain/((r.Shape+padded)*(1+gain)) - math.Log1p(gain)
	}
}

// LogDensity returns the log density of rows that have no process. out may be nil.
func (r *Rows) LogDensity(out *Adjoint) float64 {
	total, dShape := r.constant()
	for i := range r.Residuals {
		t := r.at(i, 0)
		if total += t.value; out != nil {
			out.Residuals[i] -= t.slope
			r.adjoin(out, i, 0, t)
		}
	}
	if out != nil {
		out.Shape += dShape
	}
	return total
}
