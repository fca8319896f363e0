package likelihood

import (
	"math"
	"slices"
	"sync/atomic"

	"vcal/core/internal/model"
	"vcal/svi"
)

// Target is a likelihood as an [svi.Target] over the model's Scalars. Its terms are
// the edges of a file-order vine, or otherwise the groups. They add up to the
// likelihood, and the cost of one does not depend on how many there are.
type Target struct {
	model   *model.Model
	terms   summands
	workers []targetWorker
	failure atomic.Pointer[error]
}

// summands are the terms of one kind of structure.
type summands interface {
	count() int
	uses(k int, s model.Scalar) bool
	newCursor() cursor
}

// cursor is one worker's copy of the term that it is evaluating.
type cursor interface {
	load(k int)
	eval(point []float64) (float64, error)
}

type targetWorker struct {
	cursor
	loaded int
	point  []float64
}

// Target returns the likelihood's terms, for as many workers as run has. No part
// may have a Local link, whose groups each draw on many sets of runs, or a Pooled one.
func (l *Likelihood) Target(run Run) *Target {
	t := &Target{model: l.Model}
	if l.fileOrder != nil {
		t.terms = newEdges(l, run.Tally)
	} else {
		t.terms = newGroups(l, run)
	}
	for range max(run.Workers, 1) {
		t.workers = append(t.workers, targetWorker{t.terms.newCursor(), -1, slices.Clone(l.Model.Values)})
	}
	return t
}

// Variables returns the priors of the model's Scalars.
func (t *Target) Variables() []svi.Variable {
	variables := make([]svi.Variable, len(t.model.Scalars))
	for i, s := range t.model.Scalars {
		v := &variables[i]
		v.Prior.Mean, v.Prior.SD = s.Prior.Moments()
		v.Prior.Lower, v.Prior.Upper = s.Prior.Support()
		v.LogPrior = func(x float64) float64 {
			value, _ := s.Prior.LogDensity(x)
			return value
		}
	}
	return variables
}

// Terms returns the number of terms.
func (t *Target) Terms() int { return t.terms.count() }

// Uses reports whether term k depends on one of the model's Scalars.
func (t *Target) Uses(k, variable int) bool { return t.terms.uses(k, t.model.Scalars[variable]) }

// Term returns term k at values of the model's Scalars. It is -Inf at a bad point,
// and everywhere once there has been an error.
func (t *Target) Term(worker, k int, scalars []float64) float64 {
	if t.Err() != nil {
		return math.Inf(-1)
	}
	w := &t.workers[worker]
	if w.loaded != k {
		w.loaded = k
		w.load(k)
	}
	for i, v := range scalars {
		w.point[t.model.Scalars[i].Slot] = v
	}
	value, err := w.eval(w.point)
	if err != nil {
		t.fail(err)
	}
	return value
}

func (t *Target) fail(err error) { t.failure.CompareAndSwap(nil, &err) }

// Err returns the first error of the simulator or the context.
func (t *Target) Err() error {
	if err := t.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// uses reports whether a scalar enters the density of so many of the part's
// observations and runs. Observations must not be under a basis.
func (p *part) uses(s model.Scalar, observations, runs int) bool {
	switch {
	case s.Part != model.None && s.Part != p.index:
		return false
	case s.Role == model.Parameter:
		return observations > 0 && (p.Emulator != nil && (runs > 0 || p.Emulator.Mean.Trend != nil) || p.simulatorUses(s.Slot))
	case s.Role == model.OfResiduals && p.Discrepancy != nil && slices.Contains(p.Discrepancy.LS, s.Slot):
		return observations > 1
	case s.Role == model.OfResiduals:
		return observations > 0
	case s.Slot == p.Emulator.Nugget:
		return runs > 0
	}
	// Observations all have the same θ, so only a run brings in its length scales.
	column := slices.Index(p.Emulator.LS, s.Slot)
	return column < 0 || observations+runs > 1 && (runs > 0 || column < p.model.NumInputs())
}

// simulatorUses reports whether a formula or a live simulator takes a parameter.
func (p *part) simulatorUses(parameter int) bool {
	return p.model.Callback != nil || slices.ContainsFunc(p.formulas, func(f boundFormula) bool { return f.source.Uses(parameter) })
}
