package svi

import (
	"math"
	"math/rand/v2"

	"vcal/internal/fault"
)

// Factor is a distribution on (Lower, Upper), given by its mean and standard
// deviation. The support decides its family: Gaussian if both bounds are
// infinite, gamma in the distance from the bound if one is finite, and beta if
// both are. So no factor has mass where its prior has none.
//
// The results of the other methods are meaningless unless Check returns nil.
type Factor struct {
	Mean, SD     float64
	Lower, Upper float64
}

// family is a factor with its constants worked out.
type family interface {
	draw(rng *rand.Rand) float64
	// evaluate returns log q(x), and its derivatives by the mean and the standard
	// deviation, for x inside the support.
	evaluate(x float64) (logDensity, byMean, bySD float64)
	overdispersed(tau float64) (mean, sd float64)
}

// Check returns an error unless the family has a member with this mean and
// standard deviation.
func (f Factor) Check() error {
	switch {
	case !f.contains(f.Mean):
		return fault.Input("the mean is %g; it must lie strictly between %g and %g", f.Mean, f.Lower, f.Upper)
	case !(f.SD > 0 && f.SD < math.Inf(1)):
		return fault.Input("the standard deviation is %g; it must be positive and finite", f.SD)
	case f.SD >= f.widest():
		return fault.Input("the standard deviation is %g; with mean %g between %g and %g it must be below %g",
			f.SD, f.Mean, f.Lower, f.Upper, f.widest())
	}
	return nil
}

// Family returns "gaussian", "gamma" or "beta".
func (f Factor) Family() string { return [...]string{"gaussian", "gamma", "beta"}[f.bounds()] }

// Rand returns a draw, which lies strictly inside the support.
func (f Factor) Rand(rng *rand.Rand) float64 { return f.prepare().draw(rng) }

// LogDensity returns log q(x), which is -Inf outside the support.
func (f Factor) LogDensity(x float64) float64 {
	if !f.contains(x) {
		return math.Inf(-1)
	}
	logDensity, _, _ := f.prepare().evaluate(x)
	return logDensity
}

// Score returns the derivatives of log q(x) by Mean and by SD, for x inside the
// support.
func (f Factor) Score(x float64) []float64 {
	_, byMean, bySD := f.prepare().evaluate(x)
	return []float64{byMean, bySD}
}

// Overdispersed returns the member of the family that is proportional to
// q^(1/τ), for τ ≥ 1. A gamma or beta shape below 1 is left as it is: raising it
// would thin the mass at the bound, and the weights q/r could have no variance.
func (f Factor) Overdispersed(tau float64) Factor {
	f.Mean, f.SD = f.prepare().overdispersed(tau)
	return f
}

func (f Factor) prepare() family {
	switch f.bounds() {
	case 0:
		return newNormalFamily(f)
	case 1:
		return newGammaFamily(f)
	default:
		return newBetaFamily(f)
	}
}

// bounds counts the finite ends of the support.
func (f Factor) bounds() int {
	count := 0
	for _, end := range [...]float64{f.Lower, f.Upper} {
		if !math.IsInf(end, 0) {
			count++
		}
	}
	return count
}

// bound returns the finite end of a half-line, and the direction that leads in from it.
func (f Factor) bound() (end, direction float64) {
	if math.IsInf(f.Lower, -1) {
		return f.Upper, -1
	}
	return f.Lower, 1
}

// widest is the standard deviation of a distribution with all its mass on the bounds.
func (f Factor) widest() float64 { return math.Sqrt(f.Mean-f.Lower) * math.Sqrt(f.Upper-f.Mean) }

func (f Factor) contains(x float64) bool { return f.Lower < x && x < f.Upper }

// inside moves a value that has rounded onto a bound back into the support.
func (f Factor) inside(x float64) float64 {
	if f.contains(x) {
		return x
	}
	return min(max(x, math.Nextafter(f.Lower, f.Upper)), math.Nextafter(f.Upper, f.Lower))
}

// separation is the largest difference in a mean or a standard deviation between
// two sets of factors, in standard deviations.
func separation(a, b []Factor) float64 {
	largest := 0.0
	for j := range a {
		gap := max(math.Abs(a[j].Mean-b[j].Mean), math.Abs(a[j].SD-b[j].SD))
		largest = max(largest, 2*gap/(a[j].SD+b[j].SD))
	}
	return largest
}
