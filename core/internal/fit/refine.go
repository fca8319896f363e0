package fit

import (
	"cmp"
	"math"

	"vcal/core/internal/locate"
	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/core/internal/structure"
	"vcal/internal/fault"
)

// refine moves the modes to all the data, by way of a sample if there are very many.
func (f fitter) refine(k knowledge) (_ knowledge, err error) {
	f.report("refining the mode")
	if k.wanted.Layout != nil {
		return k, f.Err()
	}
	rounds := 3
	if k.model.Sites.N+k.model.RunSites().N > 4*refineSites {
		if k, err = f.refineOn(k, k.model.Thinned(refineSites, refineSites), rounds); err != nil {
			return k, err
		}
		rounds = 1
	}
	return f.refineOn(k, k.model, rounds)
}

// refineOn alternates between building the structure at the modes and moving them,
// until the structure no longer needs to change.
func (f fitter) refineOn(k knowledge, m *model.Model, rounds int) (_ knowledge, err error) {
	for range rounds {
		before := k.modes[0]
		k.choice, k.active = structure.Choice{}, nil // so that their memory can be reused
		if k, err = f.using(k)(f.planner(k, m, k.cover()).Lean()); err == nil {
			k, err = f.polishAndMeasure(k)
		}
		if err == nil && k.model.Pooled() && k.model.Sites.N > searchSites(k.model) {
			k = f.rehinted(k, f.target(k))
		}
		if err != nil || !k.choice.Truncated() || k.settled(before) {
			break
		}
	}
	return k, err
}

// settled reports whether a structure built at an earlier mode suits the present
// one: its parameters are covered, but not too widely, and the positive
// variables, which set distances and links, are much the same.
func (k knowledge) settled(before posterior.Mode) bool {
	now := k.modes[0]
	_, _, sets := k.choice.Likelihood.Truncated()
	for i, s := range k.all.Scalars {
		moved := math.Abs(now.U[i] - before.U[i])
		switch {
		case s.Role == model.Parameter && sets && (moved > 1.5*before.SD(i) || before.SD(i) > 4*now.SD(i)):
			return false
		case s.Role != model.Parameter && s.Transform.Kind != "affine" && moved > max(0.35, now.SD(i)):
			return false
		}
	}
	return true
}

// polish moves the modes to the peaks of the present likelihood.
func (f fitter) polish(k knowledge) (knowledge, error) {
	t := f.target(k)
	modes := k.modesIn(t.Space)
	modes = locate.Polish(t, modes[:min(len(modes), f.factsOf(t).mostModes(k.guide != nil))])
	if modes == nil && f.Err() == nil {
		return k, fault.Input("the likelihood is zero at every mode found on a sample of the observations. " +
			"Check that the simulator is finite at every observation, and that noise is not fixed at 0")
	}
	return k.withModes(t.Space, modes), f.Err()
}

func (f fitter) polishAndMeasure(k knowledge) (knowledge, error) {
	k, err := f.polish(k)
	if t := f.target(k); err == nil {
		k = k.withModes(t.Space, locate.Measure(t, k.modesIn(t.Space)))
	}
	return k, cmp.Or(err, f.Err())
}

func (f fitter) thenPolish(k knowledge, err error) (knowledge, error) {
	if err != nil {
		return k, err
	}
	return f.polishAndMeasure(k)
}
