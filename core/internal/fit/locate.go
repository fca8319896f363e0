package fit

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync/atomic"

	"vcal/core/internal/locate"
	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/core/internal/spec"
	"vcal/core/internal/structure"
	"vcal/core/internal/validate"
	"vcal/core/internal/verdict"
	"vcal/internal/fault"
)

// Cache keeps what all fits of one model have in common. The zero value is ready
// for use, by any number of fits at once.
type Cache struct{ learnt atomic.Pointer[learnt] }

// learnt is the model as its runs decide it, and the mode of its emulators given those.
type learnt struct {
	model    *model.Model
	mode     posterior.Mode
	screened []validate.Screening
}

// Resolve returns the model as its runs decide it.
func (c *Cache) Resolve(ctx context.Context, m *model.Model, workers int) (*model.Model, error) {
	if !m.Open() {
		return m, nil
	}
	f := newFitter(ctx, c, Request{Options: &spec.Fit{}, Workers: workers})
	defer f.Abort(nil)
	k, err := f.learnEmulators(f.atPrior(m))
	return k.model, err
}

// learn fits the emulators to their runs. One that then misses held-out runs too often counts the difference as a further error.
func (f fitter) learn(m *model.Model) (known learnt, err error) {
	if known.model, known.mode = locate.Emulators(f.Setting, m); f.Err() != nil {
		return known, f.Err()
	}
	m = known.model
	known.screened, err = f.screen(m, m.Space(m.Values, nil).Point(known.mode.U))
	decided := m.Learnt()
	decided.Excess = make([]float64, len(m.Parts))
	for i, s := range known.screened {
		decided.Excess[i] = s.Excess()
	}
	known.model, _ = m.WithLearnt(f.Ctx, decided)
	return known, cmp.Or(f.Err(), err)
}

func (f fitter) learnEmulators(k knowledge) (knowledge, error) {
	if k.model.Runs.N == 0 {
		return k, nil
	}
	known, err := f.cache.learnt.Load(), error(nil)
	if known == nil {
		f.report("learning the emulator")
		known = &learnt{}
		if *known, err = f.learn(k.model); err == nil {
			f.cache.learnt.Store(known)
		}
	}
	return k.learning(known.model, posterior.Modes{known.mode}, known.screened), cmp.Or(err, f.Err())
}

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
	planner := f.planner(k, k.model.Thinned(searchSites(k.model), structure.All), k.coverOf(spread))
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
