package svi

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"
)

// gammaFamily is written in d, the distance from the bound over its mean m, so
// that it keeps its digits at any shape α = (m/sd)²:
//
//	log q = α(log d − d + 1) − log d + c(α) − log m,  c(α) = α log α − α − log Γ(α).
type gammaFamily struct {
	Factor
	end, reach      float64 // the bound, and the signed distance from it to the mean
	shape           float64
	constant, slope float64 // c(α) − log m, and c′(α)
}

func newGammaFamily(f Factor) *gammaFamily {
	g := &gammaFamily{Factor: f}
	g.end, _ = f.bound()
	g.reach = f.Mean - g.end
	g.shape = (g.reach / f.SD) * (g.reach / f.SD)
	g.constant, g.slope = gammaConstant(g.shape)
	g.constant -= math.Log(math.Abs(g.reach))
	return g
}

func (g *gammaFamily) draw(rng *rand.Rand) float64 {
	return g.inside(g.end + g.reach*drawGamma(g.shape, rng)/g.shape)
}

func (g *gammaFamily) evaluate(x float64) (logDensity, byMean, bySD float64) {
	d := (x - g.end) / g.reach
	logD := math.Log(d)
	exponent := logD - (d - 1)
	byLogShape := g.shape * (exponent + g.slope)
	return g.shape*exponent - logD + g.constant, (g.shape*(d-1) + 2*byLogShape) / g.reach, -2 * byLogShape / g.SD
}

func (g *gammaFamily) overdispersed(tau float64) (mean, sd float64) {
	shape, scale := flatterShape(g.shape, tau), tau*g.reach/g.shape
	return g.end + shape*scale, math.Sqrt(shape) * math.Abs(scale)
}

// flatterShape divides the exponent α − 1 by τ, unless that would raise it.
func flatterShape(shape, tau float64) float64 { return min(shape, 1+(shape-1)/tau) }

// gammaConstant returns c(α) = α log α − α − log Γ(α) and its derivative. For
// large α the three parts cancel, and Stirling's series takes over.
func gammaConstant(shape float64) (value, slope float64) {
	logShape := math.Log(shape)
	if shape > 100 {
		r := 1 / shape
		return (logShape-math.Log(2*math.Pi))/2 - r/12 + r*r*r/360, r/2 + r*r/12 - r*r*r*r/120
	}
	logGamma, _ := math.Lgamma(shape)
	return shape*logShape - shape - logGamma, logShape - mathext.Digamma(shape)
}

// drawGamma draws at unit rate by the method of Marsaglia and Tsang. Draws are
// kept large enough to be squared without underflow.
func drawGamma(shape float64, rng *rand.Rand) float64 {
	// Many priors have shape 1, and rounding must not choose between the two branches.
	if shape < 1+1e-7 {
		return max(drawGamma(shape+1, rng)*math.Exp(-rng.ExpFloat64()/shape), 1e-100)
	}
	d := shape - 1.0/3
	c := 1 / math.Sqrt(9*d)
	for {
		z := rng.NormFloat64()
		v := 1 + c*z
		if v <= 0 {
			continue
		}
		v *= v * v
		if u := rng.Float64(); u < 1-0.0331*z*z*z*z || math.Log(u) < z*z/2+d*(1-v+math.Log(v)) {
			return d * v
		}
	}
}
