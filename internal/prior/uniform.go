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
