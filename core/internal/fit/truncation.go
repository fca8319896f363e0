package fit

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"vcal/core/internal/locate"
	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/core/internal/spec"
	"vcal/core/internal/structure"
	"vcal/core/internal/verdict"
	"vcal/internal/sample"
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

// finding is the response to doubling one size.
type finding struct {
	structure.Knob
	structure.Response
}

func (r finding) excess(l verdict.Limit) float64 { return l.Excess(r.Worst()) }

// tryDoubling returns the response to doubling each size that matters. It does not measure again what is known.
func (f fitter) tryDoubling(k knowledge, known []finding) (findings []finding, err error) {
	if !k.choice.Truncated() || k.model.Observed.N == 0 {
		return nil, nil
	}
	p, readings := f.probe(k), map[structure.Size]structure.Reading{}
	for _, knob := range k.choice.Knobs() {
		if i := slices.IndexFunc(known, func(r finding) bool { return r.Knob == knob }); i >= 0 {
			findings = append(findings, known[i])
			continue
		}
		if knob == structure.RunsKnob && k.held {
			continue
		}
		from, to := knob.Alone(k.choice.Size), knob.Alone(knob.Double(k.choice.Size))
		for _, size := range []structure.Size{from, to} {
			if _, read := readings[size]; !read {
				t, err := f.trial(k, size)
				if err != nil {
					return nil, err
				}
				readings[size] = p.Read(t)
			}
		}
		findings = append(findings, finding{knob, p.Compare(readings[from], readings[to])})
	}
	return findings, f.Err()
}

func together(findings []finding) (total structure.Response) {
	for _, r := range findings {
		total = total.Plus(r.Response)
	}
	return total
}

// raiseTruncation doubles each size until the parameters no longer respond, or the cost forbids.
func (f fitter) raiseTruncation(k knowledge) (_ knowledge, err error) {
	f.report("choosing the truncation")
	if size := k.choice.Size; k.held { // the runs' neighbours then serve the emulators alone, and no parameter can judge them
		size.Runs = structure.LearningSize(k.model.RunSites().N)
		k, err = f.using(k)(k.choice.Planner.Choose(size, k.choice.Links))
	}
	var findings []finding
	for raised := false; err == nil; raised = true {
		if findings, err = f.tryDoubling(k, findings); err != nil {
			break
		}
		k.response = together(findings)
		size := k.choice.Size
		next, cost, err := f.nextSize(k, findings)
		if exact, ok := f.exactInstead(k, cost, next == size); ok {
			return f.thenPolish(f.using(k)(exact, err))
		}
		if err != nil || next == size && !raised {
			return k, err
		}
		if next == size {
			return f.polishAndMeasure(k)
		}
		// What was far from mattering stays so, unless the emulator changes or the mode moves far.
		stale := next.Runs != size.Runs || next.Set != size.Set || stable.Excess(k.response.Worst()) > farFromStable
		findings = slices.DeleteFunc(findings, func(r finding) bool {
			return stale || !(r.excess(stable) < idleShare) || r.Knob == structure.ObservationsKnob && next != size
		})
		if k, err = f.using(k)(k.choice.Planner.Choose(next, k.choice.LinksAt(next))); err == nil {
			k, err = f.polish(k)
		}
		if err != nil {
			return k, err
		}
	}
	return k, err
}

func (f fitter) thenPolish(k knowledge, err error) (knowledge, error) {
	if err != nil {
		return k, err
	}
	return f.polishAndMeasure(k)
}

// nextSize doubles as many of the unstable sizes as one evaluation can afford, and returns that with its cost.
func (f fitter) nextSize(k knowledge, findings []finding) (next structure.Size, cost float64, err error) {
	// The sizes' effects add up, so where the whole is doubtful even a stable one is worth doubling.
	whole := verdict.Doubtful.Excess(k.response.Worst()) > 1
	unstable := slices.DeleteFunc(slices.Clone(findings), func(r finding) bool { return !(r.excess(stable) > 1 || whole && r.excess(stable) > idleShare) })
	// The observations' neighbours are the cheapest size, and the one whose effect dies away most surely.
	urgency := func(r finding) float64 {
		if r.Knob == structure.ObservationsKnob {
			return math.Inf(1)
		}
		return r.excess(stable)
	}
	slices.SortStableFunc(unstable, func(a, b finding) int { return cmp.Compare(urgency(b), urgency(a)) })
	facts := f.factsOf(f.target(k))
	facts.Shape, next, cost = k.shape, k.choice.Size, facts.cost
	for _, r := range unstable {
		t, err := f.trial(k, r.Double(next))
		if err != nil {
			return next, cost, err
		}
		if t.Cost() > facts.affordable(k.model.Sites.N+k.model.RunSites().N, whole && r.excess(verdict.Doubtful) > 0.5) {
			continue
		}
		if next, cost = r.Double(next), t.Cost(); r.excess(stable) > farFromStable {
			break // this one will move the mode so far that the others must be measured again
		}
	}
	return next, cost, nil
}

// exactInstead returns the exact likelihood, if a default fit's truncation is still doubtful and
// its next size, of the given cost, would not save most of the work or is stuck where it was.
func (f fitter) exactInstead(k knowledge, cost float64, stuck bool) (structure.Choice, bool) {
	if f.options.Vine.Kind != "" || f.options.Method.Kind == "black_box" || f.isModular(k) ||
		k.model.Sites.N+k.model.RunSites().N > mostExactRows || verdict.Doubtful.Excess(k.response.Worst()) <= 1 {
		return structure.Choice{}, false
	}
	exact, err := structure.Fixed(f.Ctx, k.model, spec.Vine{Kind: "exact"}, f.Workers)
	return exact, err == nil && prefersExact(exact.Likelihood.Cost(), cost, stuck) // too little memory is no reason to stop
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
	next, err := f.using(k)(f.planner(k, k.model, k.coverOf(k.guide)).Choose(size, k.choice.LinksAt(size)))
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

// someOf returns as many equally weighted draws as can be weighed again at little cost, in some of their coordinates.
func (f fitter) someOf(d drawn, space model.Space, cost float64) (some [][]float64) {
	indices, _ := d.Keep(reweighed(cost), f.rng)
	at := posterior.Positions(d.space, space)
	for _, i := range indices {
		some = append(some, sample.Pick(d.Points[i], at))
	}
	return some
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
