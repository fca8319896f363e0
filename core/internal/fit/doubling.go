package fit

import (
	"cmp"
	"math"
	"slices"

	"vcal/core/internal/spec"
	"vcal/core/internal/structure"
	"vcal/core/internal/verdict"
)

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
