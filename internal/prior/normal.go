package prior

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

const sigmaRemedy = "it is a standard deviation; to fix the value, give a number in place of the prior"

// Normal has density ∝ exp(−(x − Mu)²/2Sigma²).
type Normal struct{ Mu, Sigma float64 }

func (d Normal) LogDensity(x float64) (value, slope float64) {
	if !isFinite(x) {
		return outside()
	}
	z := (x - d.Mu) / d.Sigma
	return -z*z/2 - logSqrt2Pi - math.Log(d.Sigma), -z / d.Sigma
}

func (d Normal) Support() (lower, upper float64) { return -inf, inf }
func (d Normal) CDF(x float64) float64           { return distuv.UnitNormal.CDF((x - d.Mu) / d.Sigma) }
func (d Normal) Quantile(p float64) float64      { return d.Mu + d.Sigma*distuv.UnitNormal.Quantile(p) }
func (d Normal) Moments() (mean, sd float64)     { return d.Mu, d.Sigma }

func (d Normal) String() string {
	return fmt.Sprintf("Normal(mu=%s, sigma=%s)", location(d.Mu, d.Sigma), magnitude(d.Sigma))
}

func (d Normal) Validate() error {
	return validate(d, needFinite("Normal", "mu", d.Mu), needPositive("Normal", "sigma", d.Sigma, sigmaRemedy))
}

// HalfNormal is the distribution of |x| for x ~ Normal(0, Sigma).
type HalfNormal struct{ Sigma float64 }

func (d HalfNormal) LogDensity(x float64) (value, slope float64) {
	if x < 0 {
		return outside()
	}
	value, slope = Normal{0, d.Sigma}.LogDensity(x)
	return value + math.Ln2, slope
}

func (d HalfNormal) Support() (lower, upper float64) { return 0, inf }
func (d HalfNormal) CDF(x float64) float64           { return math.Erf(max(x, 0) / (d.Sigma * math.Sqrt2)) }

func (d HalfNormal) String() string { return fmt.Sprintf("HalfNormal(sigma=%s)", magnitude(d.Sigma)) }

func (d HalfNormal) Quantile(p float64) float64 {
	checkProbability(p)
	return d.Sigma * math.Sqrt2 * math.Erfinv(p)
}

func (d HalfNormal) Moments() (mean, sd float64) {
	return d.Sigma * math.Sqrt(2/math.Pi), d.Sigma * math.Sqrt(1-2/math.Pi)
}

func (d HalfNormal) Validate() error {
	return validate(d, needPositive("HalfNormal", "sigma", d.Sigma, sigmaRemedy))
}

// LogNormal is the distribution of exp(x) for x ~ Normal(Mu, Sigma).
type LogNormal struct{ Mu, Sigma float64 }

func (d LogNormal) LogDensity(x float64) (value, slope float64) {
	if !isPositive(x) {
		return outside()
	}
	logX := math.Log(x)
	value, slope = Normal(d).LogDensity(logX)
	return value - logX, (slope - 1) / x
}

func (d LogNormal) Support() (lower, upper float64) { return 0, inf }
func (d LogNormal) CDF(x float64) float64           { return Normal(d).CDF(math.Log(max(x, 0))) }
func (d LogNormal) Quantile(p float64) float64      { return math.Exp(Normal(d).Quantile(p)) }
func (d LogNormal) String() string                  { return "Log" + Normal(d).String() }

func (d LogNormal) Moments() (mean, sd float64) {
	mean = math.Exp(d.Mu + d.Sigma*d.Sigma/2)
	sd = mean * math.Sqrt(math.Expm1(d.Sigma*d.Sigma))
	if !isFinite(sd) {
		return quantileMoments(d)
	}
	return mean, sd
}

func (d LogNormal) Validate() error {
	return validate(d,
		needFinite("LogNormal", "mu", d.Mu),
		needPositive("LogNormal", "the median exp(mu)", math.Exp(d.Mu), "mu is the mean of the logarithm, so use mu=log(median)"),
		needPositive("LogNormal", "sigma", d.Sigma, sigmaRemedy))
}
