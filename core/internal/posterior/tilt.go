package posterior

import "math"

// Tilt is a further term of a log density, for a factor that has been left out of it. It has the given
// slopes at a mode, and levels off a few standard deviations away, so that the density stays proper.
// The zero value adds nothing.
type Tilt struct {
	Slopes []float64
	Around Mode
}

// At returns the term, and adds its gradient to grad unless that is nil.
func (t Tilt) At(u, grad []float64) (value float64) {
	const reach = 4 // standard deviations
	for k, slope := range t.Slopes {
		scale := reach * t.Around.SD(k)
		bounded := math.Tanh((u[k] - t.Around.U[k]) / scale)
		if value += slope * scale * bounded; grad != nil {
			grad[k] += slope * (1 - bounded*bounded)
		}
	}
	return value
}
