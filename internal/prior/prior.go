// Package prior holds the prior distributions, under PyMC's names and
// parametrisations, and the transforms that free a variable from its bounds.
package prior

import (
	"cmp"
	"math"

	"vcal/internal/fault"
)

// Prior is a distribution on the real line. Its other methods assume that
// Validate returns nil.
type Prior interface {
	// LogDensity returns the normalised log density and its derivative, or
	// (-Inf, 0) outside the support.
	LogDensity(x float64) (value, slope float64)
	Support() (lower, upper float64)
	CDF(x float64) float64
	// Quantile inverts CDF. It panics unless 0 ≤ p ≤ 1.
	Quantile(p float64) float64
	// Moments returns the mean and standard deviation, or stand-ins taken
	// from quantiles where these do not exist.
	Moments() (mean, sd float64)
	// Validate returns an input error if the parameters define no distribution.
	Validate() error
	// String reads as the call that makes the prior: Normal(mu=0.5, sigma=0.1).
	// Numbers of over 12 digits are rounded.
	String() string
}

const (
	logSqrt2Pi = 0.91893853320467274178
	// normalIQR is the interquartile range of the standard normal.
	normalIQR = 1.3489795003921634
)

var inf = math.Inf(1)

func outside() (value, slope float64) { return -inf, 0 }

func isPositive(x float64) bool { return x > 0 && x < inf }

func isFinite(x float64) bool { return math.Abs(x) < inf }

func lgamma(x float64) float64 {
	value, _ := math.Lgamma(x)
	return value
}

// powerTerm returns a·log x and its derivative a/x, both zero when a is zero.
func powerTerm(a, x float64) (value, slope float64) {
	if a == 0 {
		return 0, 0
	}
	return a * math.Log(x), a / x
}

// quantileMoments returns the median, and the standard deviation of the normal
// with the same interquartile range.
func quantileMoments(p Prior) (centre, spread float64) {
	return p.Quantile(0.5), (p.Quantile(0.75) - p.Quantile(0.25)) / normalIQR
}

func checkProbability(p float64) {
	if !(p >= 0 && p <= 1) {
		panic("prior: Quantile needs 0 ≤ p ≤ 1")
	}
}

// validate returns the first fault in p's parameters. If there is none, it
// checks that p has a centre and a spread that a fit can scale by.
func validate(p Prior, faults ...error) error {
	if err := cmp.Or(faults...); err != nil {
		return err
	}
	if mean, sd := p.Moments(); !isFinite(mean) || !isPositive(sd) {
		return fault.Input("%v is too wide or too narrow to compute with; use less extreme parameters", p)
	}
	return nil
}

func needPositive(family, name string, value float64, remedy string) error {
	if isPositive(value) {
		return nil
	}
	return fault.Input("%s: %s must be positive and finite, got %g; %s", family, name, value, remedy)
}

func needFinite(family, name string, value float64) error {
	if isFinite(value) {
		return nil
	}
	return fault.Input("%s: %s is %g; supply a finite value", family, name, value)
}

func needOrdered(family string, lower, upper float64) error {
	if lower < upper {
		return nil
	}
	return fault.Input("%s: lower must be below upper, got lower=%g and upper=%g; "+
		"correct the bounds, or give a number in place of the prior to fix the value", family, lower, upper)
}

// CDFs returns where each of some values lies in a prior, from 0 to 1.
func CDFs(p Prior, values []float64) []float64 {
	shares := make([]float64, len(values))
	for i, x := range values {
		shares[i] = p.CDF(x)
	}
	return shares
}
