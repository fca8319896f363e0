package model

import (
	"math"
	"math/rand/v2"
	"slices"

	"vcal/internal/prior"
)

// Space is the unconstrained space of some of the model's Scalars. The other
// slots keep their values in Base. A pooled level stands in it for its standardised
// value, so a space that has one must have all the parameters.
type Space struct {
	Scalars []Scalar
	Base    []float64
	joint   *joint // nil if the scalars are independent before the data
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
	if s.Lead() > 0 && !m.joint.empty() {
		s.joint = m.joint
	}
	for i, scalar := range s.Scalars[:s.Lead()] {
		if s.Standardized(i) {
			s.Scalars[i].Prior, s.Scalars[i].Transform = prior.Normal{Sigma: 1}, prior.Transform{Kind: prior.Affine, Scale: s.joint.reach(scalar)}
		}
	}
	return s
}

// Part returns the space of some of its scalars, with the others at a point.
func (s Space) Part(point []float64, scalars []Scalar) Space {
	s.Scalars, s.Base = scalars, point
	return s
}

// Pooled reports whether any coordinate is Standardized.
func (s Space) Pooled() bool { return s.joint != nil && len(s.joint.populations) > 0 }

// Standardized reports whether a coordinate is that of a pooled level.
func (s Space) Standardized(i int) bool {
	return s.Pooled() && s.Scalars[i].Of != None && s.joint.groups[s.Scalars[i].Of].Pooled()
}

// Unpooled returns the same scalars as the Unpooled model has them, each in a coordinate of its own.
func (s Space) Unpooled() Space {
	if s.Pooled() {
		s.Scalars, s.joint = slices.Concat(s.joint.parameters, s.Scalars[s.Lead():]), s.joint.unpooled()
	}
	return s
}

// Kinds numbers the parameters' coordinates from 0, with one number for all the levels of a group. It also returns how many there are.
func (s Space) Kinds() (kinds []int, count int) {
	for i, scalar := range s.Scalars[:s.Lead()] {
		if i == 0 || scalar.Of == None || scalar.Of != s.Scalars[i-1].Of {
			count++
		}
		kinds = append(kinds, count-1)
	}
	return kinds, count
}

// OwnPriors is LogPrior without what ties the coordinates together.
func (s Space) OwnPriors(u, grad []float64) float64 {
	s.joint = nil
	return s.LogPrior(u, grad)
}

// Constrained reports whether the prior has walls.
func (s Space) Constrained() bool { return s.joint != nil && len(s.joint.walls) > 0 }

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
func (s Space) Point(u []float64) []float64 { return s.placed(s.raw(u)) }

func (s Space) placed(raw []float64) []float64 {
	for i := 0; s.Pooled() && i < len(s.joint.populations); i++ {
		s.joint.populations[i].place(raw)
	}
	return raw
}

// raw is Point with each pooled level still standardised.
func (s Space) raw(u []float64) []float64 {
	point := slices.Clone(s.Base)
	for i, scalar := range s.Scalars {
		point[scalar.Slot], _ = scalar.Transform.Constrain(u[i])
	}
	return point
}

// Coordinates is the inverse of Point.
func (s Space) Coordinates(point []float64) []float64 {
	u := make([]float64, s.Dim())
	for i := 0; s.Pooled() && i < len(s.joint.populations); i++ {
		point = slices.Clone(point)
		s.joint.populations[i].standardize(point)
	}
	for i, scalar := range s.Scalars {
		u[i] = scalar.Transform.Unconstrain(point[scalar.Slot])
	}
	return u
}

// LogPrior returns the log density of the prior in these coordinates. It writes
// the gradient to grad unless that is nil. Constraints cut the density off, and do not raise it.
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
	if s.joint != nil {
		total += s.addJoint(u, grad)
	}
	if total-total != 0 {
		return math.Inf(-1)
	}
	return total
}

// addJoint returns the correction to the product of the scalars' own priors, and adds its gradient to grad.
func (s Space) addJoint(u, grad []float64) (total float64) {
	raw, bySlot := s.raw(u), []float64(nil)
	if grad != nil {
		bySlot = make([]float64, len(raw))
	}
	for _, n := range s.joint.normals {
		total += n.logRatio(raw, bySlot)
	}
	for _, p := range s.joint.populations {
		total += p.logRatio(raw, bySlot)
	}
	if grad != nil {
		s.addRaw(grad, u, bySlot)
	}
	if s.Constrained() && !s.joint.walls.hold(s.placed(raw)) {
		return math.Inf(-1)
	}
	return total
}

// Barrier returns a term that falls to −∞ at the walls, as the logarithm of the distance, and adds its gradient to grad unless that
// is nil. It moves a peak that lies against a wall to about the mean of its mass, and gives it about the right width.
func (s Space) Barrier(u, grad []float64) float64 {
	bySlot := make([]float64, len(s.Base))
	value := s.joint.walls.barrier(s.Point(u), bySlot)
	if grad != nil {
		s.AddGradient(grad, u, bySlot)
	}
	return value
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

// AddGradient adds to grad, in these coordinates, a gradient over slots. It may overwrite that.
func (s Space) AddGradient(grad, u, bySlot []float64) {
	for i := 0; s.Pooled() && i < len(s.joint.populations); i++ {
		s.joint.populations[i].pull(s.raw(u), bySlot)
	}
	s.addRaw(grad, u, bySlot)
}

func (s Space) addRaw(grad, u, bySlot []float64) {
	for i, scalar := range s.Scalars {
		_, dxdu := scalar.Transform.Constrain(u[i])
		grad[i] += bySlot[scalar.Slot] * dxdu
	}
}

// DrawPrior returns a point whose scalars in this space are drawn from their priors.
func (s Space) DrawPrior(rng *rand.Rand) []float64 {
	point, scalars := slices.Clone(s.Base), s.Scalars
	if s.joint != nil {
		s.joint.draw(point, rng)
		scalars = scalars[s.Lead():]
	}
	for _, scalar := range scalars {
		point[scalar.Slot] = drawOf(scalar.Prior, rng)
		if floor, ok := scalar.Prior.(*Floor); ok {
			point[scalar.Slot] *= floor.stretch(amplitude(floor.kernel, func(slot int) float64 { return point[slot] }))
		}
	}
	return point
}
