package prior

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// Gamma has density ∝ x^(Alpha − 1) exp(−Beta·x) for x > 0: Beta is a rate.
type Gamma struct{ Alpha, Beta float64 }

func (d Gamma) LogDensity(x float64) (value, slope float64) {
	if !isPositive(x) {
		return outside()
	}
	value, slope = powerTerm(d.Alpha-1, d.Beta*x)
	return value - d.Beta*x + math.Log(d.Beta) - lgamma(d.Alpha), (slope - 1) * d.Beta
}

func (d Gamma) CDF(x float64) float64 {
	if d.Beta*x == inf {
		return 1
	}
	return distuv.Gamma{Alpha: d.Alpha, Beta: d.Beta}.CDF(x)
}

func (d Gamma) Support() (lower, upper float64) { return 0, inf }
func (d Gamma) Quantile(p float64) float64      { return invert(d, p, d.Alpha/d.Beta) }
func (d Gamma) Moments() (mean, sd float64)     { return d.Alpha / d.Beta, math.Sqrt(d.Alpha) / d.Beta }

func (d Gamma) String() string {
	return fmt.Sprintf("Gamma(alpha=%s, beta=%s)", magnitude(d.Alpha), magnitude(d.Beta))
}

func (d Gamma) Validate() error {
	const remedy = "for mean m and standard deviation s, use alpha=(m/s)**2 and beta=m/s**2"
	return validate(d,
		needPositive("Gamma", "alpha", d.Alpha, remedy),
		needPositive("Gamma", "beta", d.Beta, remedy),
		needPositive("Gamma", "the mean alpha/beta", d.Alpha/d.Beta, remedy))
}

// InverseGamma is the distribution of 1/x for x ~ Gamma(Alpha, Beta).
type InverseGamma struct{ Alpha, Beta float64 }

func (d InverseGamma) LogDensity(x float64) (value, slope float64) {
	y := d.Beta / x
	if !isPositive(y) {
		return outside()
	}
	return d.Alpha*math.Log(y) - y - math.Log(x) - lgamma(d.Alpha), (y - d.Alpha - 1) / x
}

func (d InverseGamma) CDF(x float64) float64 {
	if x <= 0 || d.Beta/x == inf {
		return 0
	}
	if d.Beta/x == 0 {
		return 1
	}
	return distuv.InverseGamma{Alpha: d.Alpha, Beta: d.Beta}.CDF(x)
}

func (d InverseGamma) Support() (lower, upper float64) { return 0, inf }
func (d InverseGamma) String() string                  { return "Inverse" + Gamma(d).String() }

func (d InverseGamma) Quantile(p float64) float64 {
	checkProbability(p)
	if d.Alpha == 0.5 { // Lévy's distribution, that of 2β/z² for a standard normal z
		z := distuv.UnitNormal.Quantile(p / 2)
		return 2 * d.Beta / (z * z)
	}
	return invert(d, p, d.Beta/d.Alpha)
}

func (d InverseGamma) Moments() (mean, sd float64) {
	if d.Alpha <= 2 {
		return quantileMoments(d)
	}
	mean = d.Beta / (d.Alpha - 1)
	return mean, mean / math.Sqrt(d.Alpha-2)
}

func (d InverseGamma) Validate() error {
	const remedy = "for mean m and standard deviation s, use alpha=2+(m/s)**2 and beta=m*(alpha-1)"
	return validate(d,
		needPositive("InverseGamma", "alpha", d.Alpha, remedy),
		needPositive("InverseGamma", "beta", d.Beta, remedy),
		needPositive("InverseGamma", "beta/alpha", d.Beta/d.Alpha, remedy))
}

// Exponential has density Lam·exp(−Lam·x) for x ≥ 0.
type Exponential struct{ Lam float64 }

func (d Exponential) LogDensity(x float64) (value, slope float64) {
	if x >= 0 && x < inf {
		return math.Log(d.Lam) - d.Lam*x, -d.Lam
	}
	return outside()
}

func (d Exponential) Quantile(p float64) float64 {
	checkProbability(p)
	return -math.Log1p(-p) / d.Lam
}

func (d Exponential) Support() (lower, upper float64) { return 0, inf }
func (d Exponential) CDF(x float64) float64           { return distuv.Exponential{Rate: d.Lam}.CDF(x) }
func (d Exponential) Moments() (mean, sd float64)     { return 1 / d.Lam, 1 / d.Lam }
func (d Exponential) String() string                  { return fmt.Sprintf("Exponential(lam=%s)", magnitude(d.Lam)) }

func (d Exponential) Validate() error {
	return validate(d, needPositive("Exponential", "lam", d.Lam, "it is a rate: for mean m, use lam=1/m"))
}
