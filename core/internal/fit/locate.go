package fit

import (
	"slices"

	"vcal/core/internal/locate"
	"vcal/core/internal/posterior"
	"vcal/core/internal/structure"
	"vcal/core/internal/verdict"
	"vcal/internal/fault"
)

// locate finds the posterior's modes on a nearest-neighbour structure.
func (f fitter) locate(k knowledge, start *Start) (knowledge, error) {
	k, err := f.findModes(k, start)
	if err == nil && k.model.Callback != nil && k.witness == nil {
		k.witness, err = k.model.Witness(f.Ctx, k.centre())
	}
	return k, err
}

func (f fitter) findModes(k knowledge, start *Start) (_ knowledge, err error) {
	if k.earlier, err = start.pointsIn(k.model); err != nil {
		return k, err
	}
	if k.model.Observed.N > 0 && k.model.Populations() == nil && start.searched() {
		f.record(start.Diagnostics.Stages.Continued())
		if k, err = f.refine(start.resume(f.Ctx, k, f.options.Vine)); err == nil && k.active != nil {
			k.shape = locate.ShapeOf(f.target(k), k.modesIn(k.space()))
		}
		return k, err
	}
	if k, err = f.learnEmulators(k); err != nil {
		return k, err
	}
	if k.model.Observed.N == 0 && k.held {
		return f.using(k)(f.planner(k, k.model, k.cover()).Sized(structure.SizeOf(structure.BaseSize)))
	}
	return steps(k, func(k knowledge) (knowledge, error) { return f.searchCheaply(k, nil) }, f.refine)
}

// searchCheaply searches on few observations, with the emulators held. It also climbs from some modes, and from earlier draws.
func (f fitter) searchCheaply(k knowledge, known posterior.Modes) (knowledge, error) {
	space := k.model.Space(k.centre(), notOfEmulator)
	var spread [][]float64
	for _, c := range locate.Candidates(space) {
		spread = append(spread, space.Point(c.U))
	}
	planner := f.planner(k, k.model.Thinned(searchSites(k.model), structure.All), structure.CoverOf(k.model, spread))
	l, err := planner.Build(searchSize, planner.Links(searchSize, true))
	if err != nil {
		return k, err
	}
	t := posterior.Target{Setting: f.Setting, Space: space, Likelihood: l.Holding(f.Run(f.Workers), space.Base)}
	given := slices.Concat(known.Restrict(posterior.Positions(k.all, space)), modesAmong(space, k.earlier))
	if k.model.Populations() != nil {
		if k, err = f.pool(k, t, given); err != nil {
			return k, err
		}
		space = k.model.Space(k.centre(), notOfEmulator)
		t.Space, given = space, k.modesIn(space)
	}
	found, shape, err := f.search(t, given, k.space().Dim(), "")
	k.shape = shape
	if found.Guide != nil {
		k.guide = t.Points(found.Guide)
	}
	return k.withModes(space, found.Modes), err
}

// search climbs, and tempers a population if that is cheap or the posterior is rough.
// dim is the number of coordinates that will be sampled in the end.
func (f fitter) search(t posterior.Target, given posterior.Modes, dim int, emulator string) (locate.Found, locate.Shape, error) {
	facts := f.factsOf(t)
	found, err := locate.Search(t, given, facts.effort(), f.report("finding the mode"))
	if err != nil {
		return found, locate.Shape{}, err
	}
	facts.Shape = locate.ShapeOf(t, found.Modes)
	if m := t.Likelihood.Model; facts.Curved && m.Noiseless() && m.Sites.N*len(m.Parts) < facts.lead && locate.Thin(t, found.Modes[0]) {
		return found, facts.Shape, fault.Input("noise: it is fixed at 0, and there are fewer observations than parameters, so the posterior is " +
			"a curved surface with next to no thickness. Allow some noise: give noise, or error, the accuracy to which the simulator must match")
	}
	if particles := facts.survey(dim, (found.Exhausted() || found.Confirmed()) && !found.Split); particles > 0 {
		found = locate.Survey(t, found, particles, mostSteps, f.report("looking for other modes"))
		facts.Shape = locate.ShapeOf(t, found.Modes)
	}
	stage := verdict.OfSearch(found)
	stage.Emulator = emulator
	f.record(stage)
	return found, facts.Shape, f.Err()
}
