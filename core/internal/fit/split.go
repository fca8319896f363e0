package fit

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/sample/nuts"
)

// split runs chains on the truth, with long steps that the cheap target steers. Their cost grows with the variance of its
// error, and not exponentially as that of weights does. It lengthens them until they pass,
// or it is plain that they would not within the work allowed.
func (f fitter) split(g ground, s steering) (d drawn) {
	truth, workers := g.Shared()
	truth = s.frame.Density(truth)
	o, progress := s.options(g), f.report("NUTS")
	// The chains tune on short trajectories, and then share what they found.
	o.Split = &nuts.Split{Cheap: s.cheap, Inner: s.step, Outer: firstSplitStep, Duration: splitDuration / 2}
	o.Tune, o.Draws, o.TargetAccept, o.Workers = splitTune, 1, splitAccept, workers
	budget := g.facts.split(float64(o.Split.InnerSteps(firstSplitStep)) * s.cost)
	o.Budget = budget / 10
	r := nuts.Sample(f.Ctx, truth, s.Starts(s.frame, defaultChains), o, f.rng)
	if r.Untuned {
		return d
	}
	o.Tune, o.Draws, o.Budget, o.Split.Outer, o.Split.Duration = 0, shortChain/2, budget, usualStep(r), splitDuration
	r = nuts.Sample(f.Ctx, truth, slices.Concat(r.Draws...), o, f.rng)
	for divergences := 0; !r.Untuned; {
		d = s.unwarped(g, measured(r, max(g.facts.draws, 4*keptDraws)/defaultChains))
		least := floats.Min(d.ESS)
		reached := min(least/g.facts.splitGoal(), mixing(d.Draws))
		if progress(min(reached, 1)); reached >= 1 && !d.diverged() || r.CutShort || hopeless(r.Evaluations, budget, least, d.divergent) {
			break
		}
		if d.diverged() && r.Divergences > divergences {
			o.Split.Inner *= 0.7 // the chains stay exact, and later draws may outweigh these
		}
		divergences = r.Divergences
		r = r.Continue(f.Ctx, max(len(r.Draws[0])/12, shortChain/4), max(budget-r.Evaluations, defaultChains), nil)
	}
	return d
}
