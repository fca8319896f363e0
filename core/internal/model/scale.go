package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"
)

// Scale is an increasing transform of an output. The processes and the noise live on it. The zero value changes nothing.
type Scale string

// The scales.
const (
	Log   Scale = "log"
	Log1p Scale = "log1p"
	Sqrt  Scale = "sqrt"
	Logit Scale = "logit"
)

// logOfZero stands for −∞ where a simulator is at the very end of a scale, as it may well be at the start of a curve.
const logOfZero = -230

// Apply returns y on the scale, and the slope there. Beyond the scale it is NaN, and at its very end it is level.
func (s Scale) Apply(y float64) (z, slope float64) {
	switch s {
	case Log:
		z, slope = math.Log(y), 1/y
	case Log1p:
		z, slope = math.Log1p(y), 1/(1+y)
	case Sqrt:
		z, slope = math.Sqrt(y), 0.5/math.Sqrt(y)
	case Logit:
		z, slope = math.Log(y)-math.Log1p(-y), 1/(y*(1-y))
	default:
		return y, 1
	}
	switch {
	case math.IsInf(y, 0):
		return math.NaN(), math.NaN()
	case s != Sqrt && (z < logOfZero || s == Logit && z > -logOfZero):
		return math.Copysign(logOfZero, z), 0
	case math.IsInf(slope, 0):
		return z, 0
	}
	return z, slope
}

// Invert returns z in the output's own units. Below the square root of zero there is only zero.
func (s Scale) Invert(z float64) float64 {
	switch s {
	case Log:
		return math.Exp(z)
	case Log1p:
		return math.Expm1(z)
	case Sqrt:
		return max(z, 0) * max(z, 0)
	case Logit:
		return 1 / (1 + math.Exp(-z))
	}
	return z
}

// Range says in words which values the scale takes.
func (s Scale) Range() string {
	return map[Scale]string{Log: "above 0", Log1p: "above -1", Sqrt: "0 or more", Logit: "strictly between 0 and 1"}[s]
}

// Scaled reports whether any output has a scale.
func (m *Model) Scaled() bool {
	return slices.ContainsFunc(m.Scales, func(s Scale) bool { return s != "" })
}

var hermite = func() (rule struct{ z, weights [32]float64 }) {
	quad.Hermite{}.FixedLocations(rule.z[:], rule.weights[:], math.Inf(-1), math.Inf(1))
	return rule
}()

// Moments returns, in the output's own units, those of a variable that is Gaussian on the scale.
func (s Scale) Moments(mean, variance float64) (float64, float64) {
	centre := s.Invert(mean)
	switch {
	case s == "" || variance == 0:
		return centre, variance
	case s == Log || s == Log1p:
		return s.Invert(mean + variance/2), math.Expm1(variance) * math.Exp(2*mean+variance)
	}
	var first, second float64
	for k, z := range hermite.z {
		gap, weight := s.Invert(mean+z*math.Sqrt(2*variance))-centre, hermite.weights[k]/math.SqrtPi
		first, second = first+weight*gap, second+weight*gap*gap
	}
	return centre + first, max(second-first*first, 0)
}

// Spread returns a standard deviation at y on the scale, to first order.
func (s Scale) Spread(y, sd float64) float64 {
	if _, slope := s.Apply(y); slope != 0 || s != Sqrt {
		return slope * sd
	}
	return math.Sqrt(sd) // The root of zero has no slope.
}
