// Package fit finds a model's posterior.
//
// The default fit learns the emulator from the runs, finds the modes, raises the
// truncation until the parameters stop responding, fits a Gaussian by variational
// inference, and corrects that by importance sampling or, failing that, by NUTS.
// Every choice rests on counted work and never on the clock, apart from max_time.
package fit

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"time"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/core/internal/spec"
	"vcal/internal/density"
	"vcal/internal/limits"
)

// Request is what a fit is asked to do.
type Request struct {
	Options  *spec.Fit
	Workers  int
	Seed     uint64
	RNG      *rand.Rand
	Progress func(stage string, fraction float64) // may be nil
}

// errTimeUp is the cause with which max_time ends a job's context.
var errTimeUp = errors.New("fit: the time is up")

// job is one fit in progress. Its modes are always the best knowledge so far, so
// that there is an answer whenever the time runs out.
type job struct {
	Request
	ctx   context.Context
	abort context.CancelCauseFunc
	tally *likelihood.Tally
	cache *Cache

	model *model.Model
	all   model.Space // of every variable
	held  bool        // the emulators' variables are learnt from the runs alone
	modes []mode      // best first
	current

	posterior
	diagnostics Diagnostics
}

func newJob(ctx context.Context, m *model.Model, cache *Cache, r Request) *job {
	j := &job{Request: r, tally: &likelihood.Tally{}, cache: cache, model: m, all: m.Space(m.Values, nil)}
	j.ctx, j.abort = context.WithCancelCause(ctx)
	j.modes = []mode{priorMode(j.all)}
	return j
}

// Run fits the model. If ctx ends first, it returns ctx's error.
func Run(ctx context.Context, m *model.Model, cache *Cache, r Request) (*Result, error) {
	options := r.Options
	bytes := 8 * float64(options.Draws) * float64(len(m.Values)+12*len(m.Scalars)+40)
	if err := limits.Memory("a fit with this many draws", bytes, "ask for fewer draws"); err != nil {
		return nil, err
	}
	j := newJob(ctx, m, cache, r)
	defer j.abort(nil)
	if options.MaxTime > 0 && options.MaxTime < 1e9 {
		defer time.AfterFunc(time.Duration(options.MaxTime*float64(time.Second)), func() { j.abort(errTimeUp) }).Stop()
	}
	err := j.run()
	cause := context.Cause(j.ctx)
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.Is(cause, errTimeUp):
		j.timeUp()
	case cause != nil:
		return nil, cause
	case err != nil:
		return nil, err
	}
	return j.result(), nil
}

func (j *job) run() error {
	if err := j.checkVine(); err != nil {
		return err
	}
	if j.Options.Method.Kind == "black_box" {
		return j.blackBox()
	}
	j.held = j.shouldHold()
	if err := j.prepare(); err != nil {
		return err
	}
	if j.held {
		return j.modular()
	}
	return j.sample()
}

// prepare finds the modes, and the structure on which to sample.
func (j *job) prepare() error {
	for _, stage := range []func() error{j.learnEmulators, j.locate, j.chooseStructure} {
		if err := stage(); err != nil {
			return err
		}
	}
	return nil
}

// report returns a function that reports the progress of a stage, which begins now.
func (j *job) report(stage string) func(fraction float64) {
	if j.Progress == nil {
		return func(float64) {}
	}
	j.Progress(stage, math.NaN())
	return func(fraction float64) { j.Progress(stage, fraction) }
}

// space returns the space in which the job optimises and samples.
func (j *job) space() model.Space {
	return j.model.Space(j.all.Point(j.modes[0].u), func(s model.Scalar) bool {
		return !j.held || s.Role != model.OfEmulator
	})
}

func (j *job) setting(workers int) likelihood.Run {
	return likelihood.Run{Ctx: j.ctx, Workers: workers, Tally: j.tally}
}

// target returns the log posterior in a space, each evaluation on that many
// workers. A simulator's error ends the job.
func (j *job) target(l *likelihood.Likelihood, space model.Space, workers int) density.Func {
	run := j.setting(workers)
	return func(u, grad []float64) float64 {
		value := space.LogPrior(u, grad)
		if math.IsInf(value, -1) {
			return value
		}
		var bySlot []float64
		if grad != nil {
			bySlot = make([]float64, len(space.Base))
		}
		likely, err := l.Eval(run, space.Point(u), bySlot)
		if err != nil {
			j.abort(err)
		}
		if grad != nil {
			space.AddGradient(grad, u, bySlot)
		}
		return value + likely
	}
}

// share divides the workers between many evaluations at once, which is the more
// efficient, and the terms of each, which takes less memory.
func (j *job) share(l *likelihood.Likelihood) (outer, inner int) {
	if runs, observations, _ := l.Truncated(); (runs || observations) && l.Cost() > 3e9 {
		return 1, j.Workers
	}
	return j.Workers, 1
}
