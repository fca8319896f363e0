package model

import (
	"math"
	"math/rand/v2"
	"slices"
)

// Space is the unconstrained space of some of the model's Scalars. The other
// slots keep their values in Base.
type Space struct {
	Scalars []Scalar
	Base    []float64
}

// Space returns the space of the scalars for which keep reports true, or of all
// of them if keep is nil. The parameters come first.
func (m *Model) Space(base []float64, keep func(Scalar) bool) Space {
	s := Space{Base: base}
	for _, scalar := range m.Scalars {
		if keep == nil || keep(scalar) {
			s.Scalars = append(s.Scalars, scalar)
		}
	}
	return s
}

// Dim returns the number of coordinates.
func (s Space) Dim() int { return len(s.Scalars) }

// Lead returns the number of coordinates that are parameters.
func (s Space) Lead() int {
	lead := 0
	for lead < s.Dim() && s.Scalars[lead].Role == Parameter {
		lead++
	}
	return lead
}

// Point returns the model's point at the coordinates u.
func (s Space) Point(u []float64) []float64 {
	point := slices.Clone(s.Base)
	for i, scalar := range s.Scalars {
		point[scalar.Slot], _ = scalar.Transform.Constrain(u[i])
	}
	return point
}

// Coordinates is the inverse of Point.
func (s Space) Coordinates(point []float64) []float64 {
	u := make([]float64, s.Dim())
	for i, scalar := range s.Scalars {
		u[i] = scalar.Transform.Unconstrain(point[scalar.Slot])
	}
	return u
}

// LogPrior returns the log density of the prior in these coordinates. It writes
// the gradient to grad unless that is nil.
func (s Space) LogPrior(u, grad []float64) float64 {
	var total float64
	for i, scalar := range s.Scalars {
		x, dxdu := scalar.Transform.Constrain(u[i])
		value, slope := scalar.Prior.LogDensity(x)
		jacobian, jacobianSlope := scalar.Transform.LogJacobian(u[i])
		total += value + jacobian
		if grad != nil {
			grad[i] = slope*dxdu + jacobianSlope
		}
		if floor, ok := scalar.Prior.(*Floor); ok {
			total += s.addFloor(floor, i, u, grad)
		}
	}
	if total-total != 0 {
		return math.Inf(-1)
	}
	return total
}

// addFloor returns the correction to the prior of the nugget in coordinate i, and
// adds its derivatives to grad. A free amplitude comes before its nugget.
func (s Space) addFloor(floor *Floor, i int, u, grad []float64) float64 {
	coordinate := func(slot int) int {
		return slices.IndexFunc(s.Scalars[:i], func(scalar Scalar) bool { return scalar.Slot == slot })
	}
	valueOf := func(slot int) float64 {
		x := s.Base[slot]
		if k := coordinate(slot); k >= 0 {
			x, _ = s.Scalars[k].Transform.Constrain(u[k])
		}
		return x
	}
	eta := amplitude(floor.kernel, valueOf)
	nugget, dNuggetDu := s.Scalars[i].Transform.Constrain(u[i])
	value, dEta, dNugget := floor.correction(eta, nugget)
	if grad == nil {
		return value
	}
	grad[i] += dNugget * dNuggetDu
	for _, t := range floor.kernel {
		own := t.amplitude(valueOf)
		for _, slot := range t.Etas {
			if k := coordinate(slot); k >= 0 && own > 0 {
				x, dxdu := s.Scalars[k].Transform.Constrain(u[k])
				grad[k] += dEta * (own / eta) * (own / x) * dxdu
			}
		}
	}
	return value
}

// AddGradient adds to grad, in these coordinates, a gradient over slots.
func (s Space) AddGradient(grad, u, bySlot []float64) {
	for i, scalar := range s.Scalars {
		_, dxdu := scalar.Transform.Constrain(u[i])
		grad[i] += bySlot[scalar.Slot] * dxdu
	}
}

// DrawPrior returns a point whose scalars in this space are drawn from their priors.
func (s Space) DrawPrior(rng *rand.Rand) []float64 {
	point := slices.Clone(s.Base)
	for _, scalar := range s.Scalars {
		point[scalar.Slot] = scalar.Prior.Quantile(max(rng.Float64(), 1e-16))
		if floor, ok := scalar.Prior.(*Floor); ok {
			point[scalar.Slot] *= floor.stretch(amplitude(floor.kernel, func(slot int) float64 { return point[slot] }))
		}
	}
	return point
}
