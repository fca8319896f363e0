package fit

import (
	"cmp"
	"slices"

	"vcal/core/internal/locate"
	"vcal/core/internal/model"
	"vcal/core/internal/paper"
	"vcal/core/internal/posterior"
	"vcal/core/internal/structure"
	"vcal/core/internal/verdict"
	"vcal/internal/affine"
	"vcal/internal/fault"
	"vcal/internal/seq"
)

// emulator is the draws of one emulator's variables, given the runs alone.
type emulator struct {
	drawn
	tilt  posterior.Tilt
	drift []float64 // under twice the neighbours; nil if that was not measured
}

// drawEmulators samples each emulator by itself, and moves the fit's modes to the means of those draws.
// pull, which may be nil, has for each of the fit's variables the slope with which the observations tilt it.
func (f fitter) drawEmulators(k knowledge, pull []float64, draw func(ground) drawn) (_ knowledge, emulators []emulator, err error) {
	for part := 0; part < len(k.model.Parts) && err == nil; part++ {
		space := locate.EmulatorSpace(k.model, part)
		if space.Dim() == 0 {
			continue
		}
		var e emulator
		t, at := posterior.Target{Setting: f.Setting, Space: space}, posterior.Positions(k.all, space)
		if pull != nil {
			t.Tilt = posterior.Tilt{Slopes: seq.Pick(pull, at), Around: k.modes[0].Restrict(at)}
		}
		if e, err = f.drawEmulator(k, part, t, draw); e.q.U == nil {
			continue
		}
		centre := e.q
		e.tilt = t.Tilt
		if len(e.Points) > 0 {
			centre.U, _ = affine.Moments(e.Points, e.Weights)
		}
		k.modes, emulators = slices.Clone(k.modes), append(emulators, e)
		for i, m := range k.modes {
			centre.Value = m.Value
			k.modes[i] = m.With(at, centre)
		}
	}
	return k, emulators, err
}

// runsTarget is the posterior of one emulator's variables.
type runsTarget struct {
	posterior.Target
	runs *model.Model
	mode posterior.Mode
}

// on returns the target on some of its runs, each with that many neighbours.
func (t runsTarget) on(runs *model.Model, neighbours int) (posterior.Target, error) {
	c, err := structure.OfRuns(t.Ctx, runs, t.Space.Point(t.mode.U), neighbours, t.Workers)
	return t.With(c.Likelihood), err
}

func (f fitter) drawEmulator(k knowledge, part int, bare posterior.Target, draw func(ground) drawn) (e emulator, err error) {
	t, name := runsTarget{bare, k.model.RunsOf(part), k.modesIn(bare.Space)[0]}, k.model.Parts[part].Name
	size, usual := k.choice.Size.Runs, structure.LearningSize(t.runs.RunSites().N)
	higher := 2 * size
	switch order, inOrder := paper.OrderOf(k.wanted); {
	case inOrder:
		size, higher = k.wanted.Truncation, max(usual, 2*k.wanted.Truncation)
		t.Likelihood, err = order.Build(t.runs.InOrder(), f.Workers)
	case k.model.Observed.N > 0:
		t.Likelihood = k.choice.Likelihood.OfRuns(part)
	default:
		t.Target, err = t.on(t.runs, size)
	}
	if err != nil {
		return e, err
	}
	found, err := f.searchEmulator(t, modesAmong(t.Space, k.earlier), name)
	if err != nil {
		return e, err
	}
	modes := locate.Measure(t.Target, locate.Polish(t.Target, slices.Concat(posterior.Modes{t.mode}, found.Modes)))
	if modes == nil {
		return e, cmp.Or(f.Err(), errNoEmulator)
	}
	if nearest, inOrder, _ := t.Likelihood.Truncated(); (nearest || inOrder) && holds(k.model, f.options) {
		truer, err := t.on(t.runs, higher)
		if err != nil {
			return e, err
		}
		p := structure.NewProbe(t.Target, modes[:1], 0)
		e.drift = p.Compare(p.Read(t.Target), p.Read(truer)).Shift
		f.judge(ground{emulator: name}, verdict.OfEmulatorTruncation(size, e.drift, size < usual || k.wanted.Order != ""))
	}
	e.drawn = draw(f.newGround(t.Target, modes, found.Guide, name))
	return e, f.Err()
}

var errNoEmulator = fault.Input("the emulator's covariance cannot be factored at any of its modes; leave out nugget, or give a larger one")

// searchEmulator looks for other modes than the one learnt. Those are a trait of few runs, so a joint fit looks only where that is cheap.
func (f fitter) searchEmulator(t runsTarget, earlier posterior.Modes, name string) (found locate.Found, err error) {
	given := slices.Concat(posterior.Modes{t.mode}, earlier)
	if f.factsOf(t.Target).cheap() {
		found, _, err = f.search(t.Target, given, t.Space.Dim(), name)
		return found, err
	}
	if f.proposing {
		return found, nil
	}
	cheap, err := t.on(t.runs.Thinned(0, searchSize.Set*4), searchSize.Observations)
	if err == nil {
		found, _, err = f.search(cheap, given, t.Space.Dim(), name)
	}
	// A cheap target's guide is no use to a far narrower posterior, and its best mode is that learnt.
	return locate.Found{Modes: found.Modes.Over(0.01)}, err
}
