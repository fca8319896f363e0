package prior

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// StudentT has density ∝ (1 + z²/Nu)^(−(Nu+1)/2), with z = (x − Mu)/Sigma.
type StudentT struct{ Nu, Mu, Sigma float64 }

func (d StudentT) standard() distuv.StudentsT { return distuv.StudentsT{Sigma: 1, Nu: d.Nu} }

func (d StudentT) LogDensity(x float64) (value, slope float64) {
	if !isFinite(x) {
		return outside()
	}
	z := (x - d.Mu) / d.Sigma
	return d.standard().LogProb(z) - math.Log(d.Sigma), -(d.Nu + 1) * z / (d.Nu + z*z) / d.Sigma
}

func (d StudentT) Support() (lower, upper float64) { return -inf, inf }
func (d StudentT) CDF(x float64) float64           { return d.standard().CDF((x - d.Mu) / d.Sigma) }

func (d StudentT) Quantile(p float64) float64 {
	checkProbability(p)
	return d.Mu + d.Sigma*d.standard().Quantile(p)
}

func (d StudentT) Moments() (mean, sd float64) {
	if d.Nu <= 2 {
		return quantileMoments(d)
	}
	return d.Mu, d.Sigma * math.Sqrt(d.Nu/(d.Nu-2))
}

func (d StudentT) String() string {
	return fmt.Sprintf("StudentT(nu=%s, mu=%s, sigma=%s)", magnitude(d.Nu), location(d.Mu, d.Sigma), magnitude(d.Sigma))
}

func (d StudentT) Validate() error {
	return validate(d, needPositive("StudentT", "nu", d.Nu, "it is the degrees of freedom, such as 4"),
		needFinite("StudentT", "mu", d.Mu), needPositive("StudentT", "sigma", d.Sigma, scaleRemedy))
}

const scaleRemedy = "it is a scale; to fix the value, give a number in place of the prior"

// HalfCauchy has density ∝ 1/(1 + (x/Beta)²) for x ≥ 0.
type HalfCauchy struct{ Beta float64 }

func (d HalfCauchy) LogDensity(x float64) (value, slope float64) {
	if !(x >= 0 && x < inf) {
		return outside()
	}
	z := x / d.Beta
	root := math.Hypot(1, z)
	return math.Log(2/math.Pi) - math.Log(d.Beta) - 2*math.Log(root), -2 * z / root / root / d.Beta
}

func (d HalfCauchy) Support() (lower, upper float64) { return 0, inf }
func (d HalfCauchy) CDF(x float64) float64           { return math.Atan(max(x, 0)/d.Beta) / (math.Pi / 2) }
func (d HalfCauchy) Moments() (mean, sd float64)     { return quantileMoments(d) }
func (d HalfCauchy) String() string                  { return fmt.Sprintf("HalfCauchy(beta=%s)", magnitude(d.Beta)) }

func (d HalfCauchy) Quantile(p float64) float64 {
	if checkProbability(p); p > 0.5 {
		return d.Beta / math.Tan((1-p)*math.Pi/2)
	}
	return d.Beta * math.Tan(p*math.Pi/2)
}

func (d HalfCauchy) Validate() error {
	return validate(d, needPositive("HalfCauchy", "beta", d.Beta, scaleRemedy))
}
