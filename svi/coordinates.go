package svi

import "math"

const (
	// unitInPriorSDs is the unit in which a factor is optimised. The customary
	// rates, near 0.1, suit variables that are known beforehand to about 0.1.
	unitInPriorSDs = 10

	// sharpness is s in softplus(λ) = log(1 + exp(sλ))/s. A small value changes by
	// the fraction s·step, and a standard deviation may have to fall a hundredfold
	// from the prior's, which at s = 1 takes more steps than a fit has.
	sharpness = 3
)

// coordinates maps an unconstrained pair λ to a factor. With u the unit:
//
//	Gaussian  mean = prior mean + u·λ₀         sd = u·softplus(λ₁)
//	gamma     mean = bound ± u·softplus(λ₀)    sd = u·softplus(λ₁)
//	beta      logit of the mean's place = k·λ₀   1/√(a+b) = u·softplus(λ₁)
//
// A beta factor's u and k are pure numbers, chosen to give steps of the same
// size. So a change of a variable's units or origin leaves λ as it was.
type coordinates struct {
	prior      Factor
	unit, gain float64 // u and k
}

// jacobian holds the derivatives of a factor's mean and sd by λ₀ and λ₁.
type jacobian struct{ mean0, sd0, sd1 float64 }

// newCoordinates starts a gamma factor at shape 1 or more. The moments of a vaguer
// prior would give a factor whose draws all sit on the bound.
func newCoordinates(prior Factor) coordinates {
	if end, _ := prior.bound(); prior.bounds() == 1 {
		prior.SD = min(prior.SD, math.Abs(prior.Mean-end))
	}
	c := coordinates{prior: prior, unit: unitInPriorSDs * prior.SD}
	if prior.bounds() == 2 {
		// At a gain of 4, the mean of a vague prior moves in units of its range.
		c.gain = min(4, c.unit/(prior.Mean-prior.Lower)+c.unit/(prior.Upper-prior.Mean))
		c.unit = unitInPriorSDs * betaSpread(prior)
	}
	return c
}

// lambda is the inverse of factor.
func (c coordinates) lambda(f Factor) (first, second float64) {
	switch f.bounds() {
	case 0:
		return (f.Mean - c.prior.Mean) / c.unit, inverseSoftplus(f.SD / c.unit)
	case 1:
		end, _ := f.bound()
		return inverseSoftplus(math.Abs(f.Mean-end) / c.unit), inverseSoftplus(f.SD / c.unit)
	default:
		return math.Log((f.Mean-f.Lower)/(f.Upper-f.Mean)) / c.gain, inverseSoftplus(betaSpread(f) / c.unit)
	}
}

func (c coordinates) factor(first, second float64) (Factor, jacobian) {
	f := c.prior
	f.SD = c.unit * softplus(second)
	slope := jacobian{sd1: c.unit * softplusSlope(second)}
	switch f.bounds() {
	case 0:
		f.Mean += c.unit * first
		slope.mean0 = c.unit
	case 1:
		end, direction := f.bound()
		f.Mean = end + direction*c.unit*softplus(first)
		slope.mean0 = direction * c.unit * softplusSlope(first)
	default:
		place, rest, spread := logistic(c.gain*first), logistic(-c.gain*first), f.SD
		f.Mean = f.Lower + (f.Upper-f.Lower)*place
		f.SD = f.widest() * spread / math.Hypot(1, spread)
		slope.mean0 = c.gain * (f.Upper - f.Lower) * place * rest
		slope.sd0 = c.gain * f.SD * (rest - place) / 2
		slope.sd1 *= f.SD / (spread * (1 + spread*spread))
	}
	return f, slope
}

// betaSpread returns 1/√(a+b).
func betaSpread(f Factor) float64 {
	ratio := f.SD / f.widest()
	return ratio / math.Sqrt((1-ratio)*(1+ratio))
}

func softplus(x float64) float64 {
	return max(x, 0) + math.Log1p(math.Exp(-sharpness*math.Abs(x)))/sharpness
}

func inverseSoftplus(y float64) float64 { return y + math.Log(-math.Expm1(-sharpness*y))/sharpness }
func softplusSlope(x float64) float64   { return logistic(sharpness * x) }
func logistic(x float64) float64        { return 1 / (1 + math.Exp(-x)) }
