package fit

import (
	"math"
	"slices"

	"vcal/core/internal/locate"
	"vcal/core/internal/structure"
	"vcal/core/internal/verdict"
)

// drawCovered draws from the posterior. If the draws reach values of θ that the sets of runs serve
// badly, those are chosen anew, and it draws once more.
func (f fitter) drawCovered(k knowledge) (knowledge, drawn, error) {
	d := f.drawWhole(k)
	k, uncovered, err := f.recheck(k, d)
	if err != nil || !uncovered || k.wanted.Layout != nil {
		return k, d, err
	}
	k.guide = f.target(k).Points(f.someOf(d, k.space(), 0))
	size := k.choice.Size
	if k.wanted.Truncation == 0 {
		size = structure.SetsKnob.Double(size)
	}
	next, err := f.using(k)(f.planner(k, k.model, structure.CoverOf(k.model, k.guide)).Choose(size, k.choice.LinksAt(size)))
	if err == nil {
		next, err = steps(next, f.polishAndMeasure, f.measureTruncation, f.judgeTruncation)
	}
	if err != nil {
		return k, d, err
	}
	again := f.drawWhole(next)
	if f.Err() != nil {
		return k, d, f.Err()
	}
	next, _, err = f.recheck(next, again)
	return next, again, err
}

// recheck measures the truncation over the draws, where the modes cannot speak for those: the posterior
// is rough, or the likelihood is zero beside its peak. It reports whether the sets of runs fall short.
func (f fitter) recheck(k knowledge, d drawn) (_ knowledge, uncovered bool, err error) {
	if f.Err() != nil || !d.passed || k.choice.Planner == nil {
		return k, false, f.Err()
	}
	_, _, sets := k.choice.Likelihood.Truncated()
	before := verdict.Doubtful.Excess(k.response.Worst())
	if known := !math.IsNaN(before); known && (!sets || d.shape == locate.Shape{}) {
		return k, false, nil
	}
	r, err := f.overDraws(k, f.someOf(d, k.space(), k.active.Cost()), math.IsNaN(before))
	excess := verdict.Doubtful.Excess(r.Worst())
	if err != nil || excess <= before {
		return k, false, err
	}
	k.response = structure.Response{Shift: slices.Concat(r.Shift, k.response.Shift[len(r.Shift):]), Bend: r.Bend}
	k, err = f.judgeTruncation(k)
	return k, sets && excess > 1, err
}

// overDraws returns the response of some draws to doubling the sets of runs, or else every size.
func (f fitter) overDraws(k knowledge, draws [][]float64, every bool) (structure.Response, error) {
	from := k.choice.Size
	knobs := k.choice.Knobs()
	if !every {
		from, knobs = structure.SetsKnob.Alone(from), []structure.Knob{structure.SetsKnob}
	}
	to := from
	for _, knob := range knobs {
		to = knob.Double(to)
	}
	var values [2][]float64
	for i, size := range []structure.Size{from, to} {
		t, err := f.trial(k, size)
		if err != nil {
			return structure.Response{}, err
		}
		values[i] = t.At(draws)
	}
	return structure.Reweigh(draws, values[0], values[1], len(k.response.Bend)), f.Err()
}
