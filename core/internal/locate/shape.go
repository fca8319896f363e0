package locate

import (
	"math"
	"slices"

	"vcal/core/internal/posterior"
)

// Shape is what is known of a posterior beyond one Gaussian peak.
type Shape struct {
	Broad   bool // some parameter is so wide that its prior shapes it
	Curved  bool // the parameters lie on a ridge that bends
	Several bool // there is mass in modes with other parameters
}

// ShapeOf looks around the modes, at the price of four values a parameter at most.
func ShapeOf(t posterior.Target, modes posterior.Modes) (s Shape) {
	prior, peak, f := posterior.PriorMode(t.Space), modes[0], t.Func(t.Workers)
	for k := range t.Space.Lead() {
		// Two standard deviations from a Gaussian's mode, it has fallen by 2 nats.
		falls := func(step float64) bool { return peak.Value-f(peak.Along(k, step), nil) > 8 }
		s.Curved = s.Curved || t.Space.Lead() > 1 && falls(2) && falls(-2)
		s.Broad = s.Broad || !t.Space.Standardized(k) && peak.SD(k) > 0.3*prior.SD(k)
		s.Several = s.Several || slices.ContainsFunc(modes.Over(1e-3), func(m mode) bool { return math.Abs(m.U[k]-peak.U[k]) > 3*peak.SD(k) })
	}
	return s
}

// Thin reports whether a thousandth of some parameter's prior takes a peak a standard deviation off its ridge.
func Thin(t posterior.Target, peak mode) bool {
	prior, f := posterior.PriorMode(t.Space), t.Func(t.Workers)
	for k := range t.Space.Lead() {
		across := slices.Clone(peak.U)
		if across[k] += 1e-3 * prior.SD(k); peak.Value-f(across, nil) > 0.5 {
			return true
		}
	}
	return false
}

// Shelves returns plateaus of the posterior, on which no climb would stop. A discrepancy that
// follows a fine ripple may as well be smooth, with the ripple left to the noise; one that is
// large may as well be absent. The parameters can be far wider or narrower there.
func Shelves(t posterior.Target, best mode) (shelves posterior.Modes) {
	prior := posterior.PriorMode(t.Space)
	for _, discrepancy := range t.Likelihood.Model.Discrepancies() {
		for _, slots := range [][]int{discrepancy.LS, discrepancy.Etas} {
			var far []int
			for i, s := range t.Space.Scalars {
				if slices.Contains(slots, s.Slot) && math.Abs(prior.U[i]-best.U[i]) > max(3*best.SD(i), 1) {
					far = append(far, i)
				}
			}
			if far != nil {
				shelves = append(shelves, shelf(t, best, prior, far)...)
			}
		}
	}
	return shelves
}

// shelf moves some coordinates to the far half of their prior, and the rest to their peak there.
// It returns that, or nothing if it holds no mass.
func shelf(t posterior.Target, best, prior mode, far []int) posterior.Modes {
	var trials posterior.Modes
	for sds := range 3 { // a valley may lie between
		moved := prior.Restrict(far)
		for i, k := range far {
			moved.U[i] += math.Copysign(float64(sds)*moved.SD(i), prior.U[k]-best.U[k])
		}
		trials = append(trials, best.With(far, moved))
	}
	for i, value := range t.At(centres(trials)) {
		trials[i].Value = value
	}
	m := slices.MinFunc(trials, posterior.HigherFirst)
	if !(m.Value > best.Value-posterior.Negligible) {
		return nil
	}
	whole := t.Space
	t.Space = whole.Part(whole.Point(m.U), nil)
	for i, s := range whole.Scalars {
		if !slices.Contains(far, i) {
			t.Space.Scalars = append(t.Space.Scalars, s)
		}
	}
	at := posterior.Positions(whole, t.Space)
	for _, rest := range Measure(t, Polish(t, posterior.Modes{m.Restrict(at)})) {
		m = m.With(at, rest)
	}
	t.Space = whole
	m.Value = t.Func(t.Workers)(m.U, nil)
	return posterior.Modes{m}
}
