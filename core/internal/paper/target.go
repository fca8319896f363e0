// Package paper holds what only the method of Kejzlar and Maiti needs: D-vines and
// C-vines in file order, and a likelihood as a sum of terms that can be drawn at random.
package paper

import (
	"math"
	"slices"
	"sync/atomic"

	"vcal/core/internal/likelihood"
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

// EdgeTarget returns the edges of a vine on a model for which Build succeeds, for
// as many workers as run has.
func EdgeTarget(v FileOrder, m *model.Model, run likelihood.Run) *Target {
	return newTarget(m, newEdges(v, m, run), run.Workers)
}

// GroupTarget returns the groups of a nearest-neighbour or exact likelihood, for as
// many workers as run has. No part may have a Local link, whose groups each draw on
// many sets of runs, or pools.
func GroupTarget(l *likelihood.Likelihood, run likelihood.Run) *Target {
	return newTarget(l.Model, newGroups(l, run), run.Workers)
}

func newTarget(m *model.Model, terms summands, workers int) *Target {
	t := &Target{model: m, terms: terms}
	for range max(workers, 1) {
		t.workers = append(t.workers, targetWorker{terms.newCursor(), -1, slices.Clone(m.Values)})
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
