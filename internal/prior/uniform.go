package prior

import (
	"fmt"
	"math"
)

// Uniform is flat on [Lower, Upper].
type Uniform struct{ Lower, Upper float64 }

func (d Uniform) width() float64 { return d.Upper - d.Lower }

func (d Uniform) LogDensity(x float64) (value, slope float64) {
	if x >= d.Lower && x <= d.Upper {
		return -math.Log(d.width()), 0
	}
	return outside()
}

func (d Uniform) Support() (lower, upper float64) { return d.Lower, d.Upper }
func (d Uniform) CDF(x float64) float64           { return min(max((x-d.Lower)/d.width(), 0), 1) }
func (d Uniform) Moments() (mean, sd float64)     { return d.Quantile(0.5), d.width() / math.Sqrt(12) }

func (d Uniform) Quantile(p float64) float64 {
	checkProbability(p)
	return min(d.Lower+p*d.width(), d.Upper)
}

func (d Uniform) Validate() error {
	return validate(d,
		needFinite("Uniform", "lower", d.Lower),
		needFinite("Uniform", "upper", d.Upper),
		needOrdered("Uniform", d.Lower, d.Upper),
		needPositive("Uniform", "upper - lower", d.width(), "narrow the bounds"))
}

func (d Uniform) String() string {
	return fmt.Sprintf("Uniform(lower=%s, upper=%s)", location(d.Lower, d.width()), location(d.Upper, d.width()))
}

// LogUniform has density ∝ 1/x on [Lower, Upper], so that every decade is as likely as any other.
type LogUniform struct{ Lower, Upper float64 }

func (d LogUniform) span() float64 { return math.Log(d.Upper) - math.Log(d.Lower) }

func (d LogUniform) LogDensity(x float64) (value, slope float64) {
	if x >= d.Lower && x <= d.Upper {
		return -math.Log(x) - math.Log(d.span()), -1 / x
	}
	return outside()
}

func (d LogUniform) Support() (lower, upper float64) { return d.Lower, d.Upper }

func (d LogUniform) CDF(x float64) float64 {
	return (math.Log(min(max(x, d.Lower), d.Upper)) - math.Log(d.Lower)) / d.span()
}

func (d LogUniform) Quantile(p float64) float64 {
	if checkProbability(p); p == 1 {
		return d.Upper
	}
	return min(d.Lower*math.Exp(p*d.span()), d.Upper)
}

// Moments has the variance as mean·(midpoint − mean), which does not overflow.
func (d LogUniform) Moments() (mean, sd float64) {
	if d.span() < 1e-3 { // where that difference would be rounding
		return Uniform(d).Moments()
	}
	mean = (d.Upper - d.Lower) / d.span()
	return mean, math.Sqrt(mean) * math.Sqrt(d.Lower/2+d.Upper/2-mean)
}

func (d LogUniform) Validate() error {
	return validate(d,
		needPositive("LogUniform", "lower", d.Lower, "the bounds are in the variable's own units, and not their logarithms"),
		needFinite("LogUniform", "upper", d.Upper),
		needOrdered("LogUniform", d.Lower, d.Upper))
}

func (d LogUniform) String() string {
	return fmt.Sprintf("LogUniform(lower=%s, upper=%s)", magnitude(d.Lower), location(d.Upper, d.Upper-d.Lower))
}
