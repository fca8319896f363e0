package fit

import (
	"slices"

	"vcal/core/internal/locate"
	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/internal/affine"
	"vcal/internal/sample"
	"vcal/internal/seq"
)

// Pooled levels are sampled in coordinates that rest on what the data say of each: see model.Hint. The
// fit first finds the levels as if they were not pooled, and takes new hints whenever its modes have moved.

// inCoordinates returns the knowledge under a model that differs only in how its levels are standardised, or whether.
func (k knowledge) inCoordinates(m *model.Model) knowledge {
	old := k.all
	k.model, k.all, k.modes = m, m.Space(m.Values, nil), slices.Clone(k.modes)
	var levels []int
	for i := range k.all.Lead() {
		if k.all.Standardized(i) || old.Standardized(i) {
			levels = append(levels, i)
		}
	}
	width := posterior.PriorMode(k.all).Restrict(levels).Cov
	for i, mode := range k.modes {
		mode.U = k.all.Coordinates(old.Point(mode.U))
		k.modes[i] = mode.With(levels, posterior.Mode{U: seq.Pick(mode.U, levels), Cov: width, Value: mode.Value})
	}
	return k
}

// hinted returns the knowledge with hints from a target's likelihood at the best mode.
func (k knowledge) hinted(t posterior.Target) knowledge {
	const width = 0.1 // so near the mode that coordinates are straight
	// A step either way along each axis has the mode's correlations exactly.
	axes, around := affine.New(k.modes[0].U, k.modes[0].Cov), [][]float64(nil)
	for i := range 2 * len(axes.Mean) {
		z := make([]float64, len(axes.Mean))
		z[i/2] = width * float64(2*(i%2)-1)
		axes.Apply(z, z)
		around = append(around, z)
	}
	return k.inCoordinates(k.model.Hinted(locate.Hints(t, k.centre(), posterior.Target{Space: k.all}.Points(around))))
}

// rehinted polishes the modes of a target's variables under new hints, until those have settled.
func (f fitter) rehinted(k knowledge, t posterior.Target) knowledge {
	const mostRounds, settled = 4, 0.5 // standard deviations
	keep := func(s model.Scalar) bool {
		return slices.ContainsFunc(t.Space.Scalars, func(own model.Scalar) bool { return own.Slot == s.Slot })
	}
	for round, moved := 0, true; round < mostRounds && moved && f.Err() == nil; round++ {
		k = k.hinted(t)
		t.Space = k.model.Space(k.centre(), keep)
		starts := k.modesIn(t.Space)
		before := starts[0]
		if round == 0 { // Levels that fit their few observations exactly may have left the noise far out.
			populations := slices.DeleteFunc(seq.Indices(t.Space.Lead()), t.Space.Standardized)
			starts = append(starts, posterior.PriorMode(t.Space).With(populations, before.Restrict(populations)))
		}
		k = k.withModes(t.Space, locate.Measure(t, locate.Peaks(t, starts)))
		after := k.modesIn(t.Space)[0]
		moved = round == 0 || after.Fall(before.U) > settled*settled*float64(t.Space.Dim())/2
	}
	return k
}

// pool searches a target of the unpooled model, and returns the knowledge with hints and modes from there.
func (f fitter) pool(k knowledge, t posterior.Target, given posterior.Modes) (knowledge, error) {
	pooled, starts := t.Space, slices.Clone(given)
	k, t.Space = k.inCoordinates(k.model.Unpooled()), pooled.Unpooled()
	for i, m := range starts {
		starts[i] = posterior.Mode{U: t.Space.Coordinates(pooled.Point(m.U)), Cov: posterior.PriorMode(t.Space).Cov}
	}
	found, err := locate.Search(t, starts, f.factsOf(t).effort(), f.report("finding the mode"))
	if err != nil {
		return k.inCoordinates(k.model.Hinted(nil)), err
	}
	for i, m := range found.Modes {
		point := t.Space.Point(m.U)
		for _, p := range k.model.Populations() {
			p.Centre(point, k.model.Scalars)
		}
		found.Modes[i].U = t.Space.Coordinates(point)
	}
	return f.rehinted(k.withModes(t.Space, found.Modes), t), f.Err()
}

// inOwnCoordinates returns draws with each pooled level in a coordinate of its own, and the figures measured on those.
func inOwnCoordinates(space model.Space, d sample.Draws) sample.Draws {
	if !space.Pooled() || len(d.Points) == 0 {
		return d
	}
	own, points := space.Unpooled(), make([][]float64, len(d.Points))
	for i, u := range d.Points {
		points[i] = own.Coordinates(space.Point(u))
	}
	return d.Moved(points)
}

// published returns the answer with a Gaussian whose every coordinate is one variable's. For pooled levels that has the draws' moments.
func (a answer) published(all model.Space) answer {
	if all.Pooled() {
		var draws [][]float64
		for _, point := range seq.Evenly(a.points, 4*keptDraws) {
			draws = append(draws, all.Unpooled().Coordinates(point))
		}
		a.q.U, a.q.Cov = affine.Moments(draws, nil)
		a.trace = nil
	}
	return a
}
