// Package fit finds a model's posterior.
//
// It locates the modes, chooses a structure, explores a cheap version of the posterior, carries
// the draws to the true one, and has each of those steps judged. policy.go makes every choice, from
// counted work and never from the clock, apart from max_time.
package fit

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"vcal/core/internal/check"
	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/core/internal/spec"
	"vcal/core/internal/structure"
	"vcal/core/internal/verdict"
	"vcal/internal/fault"
)

// Request is what a fit is asked to do.
type Request struct {
	Options  *spec.Fit
	Start    *Start // may be nil
	Workers  int
	Seed     uint64
	RNG      *rand.Rand
	Progress func(stage string, fraction float64) // may be nil
}

// errTimeUp is the cause with which max_time ends a fit's context.
var errTimeUp = errors.New("fit: the time is up")

// fitter is the setting of one fit. Its steps take values and return values, and on an error
// return the best that they had, so that there is an answer whenever the time runs out.
type fitter struct {
	posterior.Setting
	options  *spec.Fit
	rng      *rand.Rand
	progress func(stage string, fraction float64)
	cache    *Cache
	meter    *model.Meter
	stages   *verdict.Stages // judged so far

	proposing bool    // its draws will be weighed again, which takes a share of the effective ones
	margin    float64 // multiplies the draws that it makes, and the effective ones that it aims for
	unmixed   bool    // chains have failed on this posterior, so it may have regions that no mode shows
}

func newFitter(ctx context.Context, cache *Cache, r Request) fitter {
	meter := &model.Meter{Most: r.Options.MaxCalls}
	return fitter{
		Setting: posterior.NewSetting(model.Metered(ctx, meter), r.Workers), options: r.Options, rng: r.RNG, progress: r.Progress,
		cache: cache, meter: meter, stages: &verdict.Stages{}, margin: 1,
	}
}

// Run fits the model. If ctx ends first, it returns ctx's error.
func Run(ctx context.Context, m *model.Model, cache *Cache, r Request) (*Result, error) {
	if err := checkMemory(m, r); err != nil {
		return nil, err
	}
	if r.Options.Modular && m.Runs.N == 0 {
		return nil, fault.Input("modular: it has the emulator learn from the runs alone, and this model has no runs; leave it out")
	}
	if err := checkMethod(m, r.Options.Method.Kind); err != nil {
		return nil, err
	}
	f := newFitter(ctx, cache, r)
	defer f.Abort(nil)
	if seconds := deadline(r.Options, len(m.Scalars)); seconds > 0 && seconds < 1e9 {
		defer time.AfterFunc(time.Duration(seconds*float64(time.Second)), func() { f.Abort(errTimeUp) }).Stop()
	}
	k, a, err := f.run(f.atPrior(m), r.Start)
	if errors.Is(err, model.ErrCallsUp) {
		f.Abort(err)
	}
	var checks check.Results
	if f.Source = k.source; err == nil || errors.Is(f.Err(), errTimeUp) || errors.Is(f.Err(), model.ErrCallsUp) {
		if a.points == nil {
			a = f.stopgap(k)
		}
		if checks, err = f.checks(k, a.points); errors.Is(err, model.ErrCallsUp) {
			f.Abort(err)
		}
	}
	switch cause := f.Err(); {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.Is(cause, errTimeUp):
		f.record(verdict.OfTimeUp(r.Options.MaxTime))
	case errors.Is(cause, model.ErrCallsUp):
		f.record(verdict.OfCallsUp(f.meter.Calls()))
	case cause != nil:
		return nil, cause
	case err != nil:
		return nil, err
	}
	return f.result(k, a, checks, r.Seed), nil
}

func (f fitter) run(k knowledge, start *Start) (knowledge, answer, error) {
	if err := structure.Check(f.Ctx, k.model, k.wanted, f.Workers); err != nil {
		return k, answer{}, err
	}
	if f.options.Method.Kind == "black_box" {
		return f.blackBox(k, start)
	}
	if emulates(k.model, f.options) {
		emulated, a, done := f.emulate(k, start)
		if k = emulated; done {
			return k, a, f.Err()
		}
	}
	return f.solve(k, start)
}

// solve takes the model as it is given, or through the fitter's Source.
func (f fitter) solve(k knowledge, start *Start) (knowledge, answer, error) {
	k, err := f.prepare(k, start, f.revise)
	switch {
	case err != nil:
		return k, answer{}, err
	case k.model.Approximate():
		return f.corrected(k)
	}
	return f.sample(k)
}

func (f fitter) sample(k knowledge) (knowledge, answer, error) {
	if f.isModular(k) {
		return f.modular(k)
	}
	k, d, err := f.drawCovered(k)
	return k, f.answerOf(k, d), err
}

// isModular reports whether the emulators learn from the runs alone.
func (f fitter) isModular(k knowledge) bool {
	return k.held && (f.options.Modular || k.model.Observed.N == 0)
}

type step = func(knowledge) (knowledge, error)

// steps takes each in turn, up to the first that fails.
func steps(k knowledge, each ...step) (_ knowledge, err error) {
	for i := 0; i < len(each) && err == nil; i++ {
		k, err = each[i](k)
	}
	return k, err
}

// prepare finds the modes, takes any further steps, and finds the structure on which to sample.
func (f fitter) prepare(k knowledge, start *Start, further ...step) (knowledge, error) {
	return steps(k, slices.Concat([]step{func(k knowledge) (knowledge, error) { return f.locate(k, start) }}, further, []step{f.chooseStructure})...)
}

// report returns a function that reports the progress of a step, which begins now.
func (f fitter) report(step string) func(fraction float64) {
	if f.progress == nil {
		return func(float64) {}
	}
	f.progress(step, math.NaN())
	return func(fraction float64) { f.progress(step, fraction) }
}

// record adds a stage, whose work is all that was done since the one before. One that was cut short is unchecked.
func (f fitter) record(s verdict.Stage) verdict.Stage {
	s.Evaluations, s.SimulatorCalls = f.Tally.Evaluations.Load(), int64(f.meter.Calls())
	for _, earlier := range *f.stages {
		s.Evaluations, s.SimulatorCalls = s.Evaluations-earlier.Evaluations, s.SimulatorCalls-earlier.SimulatorCalls
	}
	if f.Err() != nil && s.Checks != verdict.Time {
		s.Status, s.Reason = verdict.Unchecked, "it was cut short"
	}
	*f.stages = append(*f.stages, s)
	return s
}
