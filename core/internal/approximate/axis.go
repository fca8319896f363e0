package approximate

import (
	"math"

	"vcal/core/internal/model"
)

// axis is a parameter as a surrogate sees it: about one unit wide, and in its logarithm if its prior spans decades.
type axis struct {
	parameter     int
	log           bool
	centre, width float64
	floor         float64 // that is added before the logarithm
}

func newAxis(s model.Scalar) axis {
	low, middle, high := s.Prior.Quantile(0.05), s.Prior.Quantile(0.5), s.Prior.Quantile(0.95)
	if lower, _ := s.Prior.Support(); lower >= 0 && low > 0 && high > 4.5*middle {
		return axis{s.Of, true, math.Log(middle), math.Log(high/low) / 3, 0}
	}
	return axis{s.Of, false, middle, (high - low) / 3, 0}
}

// inLogarithm returns the axis of the scalar's logarithm, unless this is one already or that can be negative.
func (a axis) inLogarithm(s model.Scalar) axis {
	lower, _ := s.Prior.Support()
	if lower < 0 || a.log {
		return a
	}
	high := s.Prior.Quantile(0.95)
	floor := max(1e-4*high-lower, 0)
	return axis{s.Of, true, math.Log(s.Prior.Quantile(0.5) + floor), math.Log((high+floor)/(s.Prior.Quantile(0.05)+floor)) / 3, floor}
}

// at returns the place of a value, and its slope.
func (a axis) at(x float64) (place, slope float64) {
	if a.log {
		return (math.Log(x+a.floor) - a.centre) / a.width, 1 / ((x + a.floor) * a.width)
	}
	return (x - a.centre) / a.width, 1 / a.width
}
