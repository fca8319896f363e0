package fit

import (
	"math"
	"slices"

	"vcal/core/internal/model"
	"vcal/core/internal/structure"
)

// A discrepancy whose mode follows a fine ripple may as well be smooth, with the ripple left to
// the noise. That is often a plateau rather than a peak, so the search does not report it. Yet θ
// is far wider there, and takes more neighbours.

// smoother returns the best mode, but with the discrepancy's length scales in the upper half of their
// prior, where they are far below that. ok is false if none is, or if that is out of the question.
func (j *job) smoother() (m mode, ok bool) {
	space := j.space()
	best := j.peaks(space)[0]
	prior, at := priorMode(space), []int{}
	for i, s := range space.Scalars {
		isLength := func(p *model.Part) bool { return p.Discrepancy != nil && slices.Contains(p.Discrepancy.LS, s.Slot) }
		if slices.ContainsFunc(j.model.Parts, isLength) && prior.u[i]-best.u[i] > max(3*best.sd(i), 1) {
			at = append(at, i)
		}
	}
	if len(at) == 0 {
		return m, false
	}
	f := j.target(j.active, space, j.Workers)
	top := f(best.u, nil)
	m.value = math.Inf(-1)
	for sds := range 3 { // a valley may lie between
		long := prior.restrict(at)
		for i := range long.u {
			long.u[i] += float64(sds) * long.sd(i)
		}
		other := best.with(at, long)
		if other.value = best.value + f(other.u, nil) - top; other.value > m.value {
			m = other
		}
	}
	return m, m.value > best.value-modeGap
}

func (j *job) maySmoothen() bool {
	_, ok := j.smoother()
	return ok
}

// hidesMass returns, as a response for the first parameter, how much more a larger structure
// favours the smoother discrepancy than the job's own does.
func (j *job) hidesMass(from, to structure.Size, directions int) (r response, err error) {
	r = response{make([]float64, directions), make([]float64, directions)}
	m, ok := j.smoother()
	if !ok || directions == 0 {
		return r, nil
	}
	space := j.space()
	points := [][]float64{space.Point(j.peaks(space)[0].u), space.Point(m.u)}
	var gain float64
	for _, size := range []structure.Size{from, to} {
		l, err := j.trial(size)
		if err != nil {
			return r, err
		}
		values := j.values(l, points)
		gain = values[1] - values[0] - gain
	}
	if math.Abs(gain) < math.Inf(1) {
		r.bend[0] = -min(0.15*math.Abs(gain), 0.5) // a rule of thumb: 0.4 nats matter, and 1.5 are doubtful
	}
	return r, nil
}
