package prior

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"
)

// Beta has density ∝ x^(Alpha − 1) (1 − x)^(Beta − 1) for 0 < x < 1.
type Beta struct{ Alpha, Beta float64 }

func (d Beta) LogDensity(x float64) (value, slope float64) {
	if !(x > 0 && x < 1) {
		return outside()
	}
	left, leftSlope := powerTerm(d.Alpha-1, x)
	right, rightSlope := powerTerm(d.Beta-1, 1-x)
	return left + right - mathext.Lbeta(d.Alpha, d.Beta), leftSlope - rightSlope
}

func (d Beta) dist() distuv.Beta { return distuv.Beta{Alpha: d.Alpha, Beta: d.Beta} }

func (d Beta) Support() (lower, upper float64) { return 0, 1 }
func (d Beta) CDF(x float64) float64           { return d.dist().CDF(x) }
func (d Beta) Quantile(p float64) float64      { return invert(d, p, d.dist().Mean()) }
func (d Beta) Moments() (mean, sd float64)     { return d.dist().Mean(), math.Sqrt(d.dist().Variance()) }

func (d Beta) String() string {
	return fmt.Sprintf("Beta(alpha=%s, beta=%s)", magnitude(d.Alpha), magnitude(d.Beta))
}

func (d Beta) Validate() error {
	const remedy = "for mean m and the weight of n trials, use alpha=m*n and beta=(1-m)*n"
	return validate(d, needPositive("Beta", "alpha", d.Alpha, remedy), needPositive("Beta", "beta", d.Beta, remedy))
}
