package fit

import (
	"cmp"
	"fmt"
	"slices"

	"vcal/core/internal/locate"
	"vcal/core/internal/posterior"
	"vcal/core/internal/structure"
	"vcal/core/internal/verdict"
)

// chooseStructure moves from the structure on which the modes were found to the
// one that is wanted, and judges its truncation.
func (f fitter) chooseStructure(k knowledge) (knowledge, error) {
	switch v := k.wanted; {
	case structure.AtMode(v) && v.Truncation == 0:
		return steps(k, f.raiseTruncation, f.judgeTruncation)
	case v.Kind == "exact" && !k.choice.Truncated():
		return steps(k, f.adopt, f.judgeTruncation)
	}
	return steps(k, f.adopt, f.polishAndMeasure, f.measureTruncation, f.judgeTruncation)
}

// adopt builds the vine that is wanted, whose truncation is given.
func (f fitter) adopt(k knowledge) (knowledge, error) {
	if structure.AtMode(k.wanted) {
		return f.using(k)(k.choice.Planner.Sized(structure.SizeOf(k.wanted.Truncation)))
	}
	return f.using(k)(structure.Fixed(f.Ctx, k.model, k.wanted, f.Workers))
}

// judgeTruncation records the verdict on the response that was last measured.
func (f fitter) judgeTruncation(k knowledge) (knowledge, error) {
	if !k.choice.Truncated() {
		k.response = structure.Response{}
		f.record(verdict.OfExact())
		return k, f.Err()
	}
	remedy := "Leave out vine, so that the fit chooses a nearest-neighbour truncation itself, or use Exact()"
	if f.options.Vine.Truncation == 0 {
		remedy = fmt.Sprintf("The automatic choice stopped here because of the cost; use Nearest(%d) or Exact()", 2*max(k.truncation(), k.choice.Size.Set*2/5))
	}
	shift, ratio := k.response.Worst()
	if k.model.Observed.N > 0 { // otherwise each emulator is judged by itself
		f.record(verdict.OfTruncation(k.truncation(), shift, ratio, remedy))
	}
	return k, f.Err()
}

// truncation is the figure that users see. Held emulators' neighbours do not touch the parameters.
func (k knowledge) truncation() int {
	if k.held && k.model.Observed.N > 0 && k.choice.Planner != nil {
		return k.choice.Size.Observations
	}
	return k.choice.Vine.Truncation
}

// probe returns a probe at the modes and shelves. Where there are no parameters, other variables stand in.
func (f fitter) probe(k knowledge) structure.Probe {
	t := f.target(k)
	modes := k.modesIn(t.Space)
	modes = slices.Concat(modes[:min(len(modes), probedModes)], locate.Shelves(t, modes[0]))
	return structure.NewProbe(t, modes, cmp.Or(t.Space.Lead(), min(t.Space.Dim(), probedOthers)))
}

// trial returns the fit's target at another size.
func (f fitter) trial(k knowledge, size structure.Size) (posterior.Target, error) {
	l, err := k.choice.Planner.Build(size, k.choice.LinksAt(size))
	if err != nil {
		return posterior.Target{}, err
	}
	return f.target(k).With(f.hold(k, l)), nil
}

// measureTruncation measures what a given truncation leaves out, at the modes. A file-order vine
// gains little from doubling, so it is compared with the default structure.
func (f fitter) measureTruncation(k knowledge) (knowledge, error) {
	if k.choice.Planner != nil || !k.choice.Truncated() || k.model.Observed.N == 0 {
		findings, err := f.tryDoubling(k, nil)
		k.response = together(findings)
		return k, err
	}
	f.report("checking the truncation")
	reference, err := f.planner(k, k.model, k.cover()).Sized(k.choice.Size)
	if err != nil {
		return k, err
	}
	p, t := f.probe(k), f.target(k)
	k.response = p.Compare(p.Read(t), p.Read(t.With(f.hold(k, reference.Likelihood))))
	return k, f.Err()
}
