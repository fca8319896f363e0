// Package posterior joins a prior and a likelihood into the target that optimisers and
// samplers work on, and describes that target's peaks.
package posterior

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/density"
	"vcal/internal/parallel"
	"vcal/internal/sample"
	"vcal/internal/seq"
)

// Target is a log posterior over the coordinates of a space.
type Target struct {
	Setting
	Space      model.Space
	Likelihood *likelihood.Likelihood
	Twins      Twins // if there are any, the coordinates are their straight ones
	// These two go with no Batch.
	Tilt        Tilt
	Temperature float64 // by which the log likelihood is divided, unless it is 0
}

// hugeCost is that of an evaluation whose working memory should not be held once for each worker.
const hugeCost = 3e9

// Share divides the workers between many evaluations at once, which is the more
// efficient, and the terms of each, which takes less memory.
func (t Target) Share() (outer, inner int) {
	if runs, observations, _ := t.Likelihood.Truncated(); (runs || observations) && t.Likelihood.Cost() > hugeCost {
		return 1, t.Workers
	}
	return t.Workers, 1
}

// Cost returns the multiply-adds in one of many Values.
func (t Target) Cost() float64 {
	if t.Likelihood.Batch() != nil {
		return t.Likelihood.Cost() / 4 // alone, a point takes as long as four that share a pass
	}
	return t.Likelihood.Cost()
}

// Func returns the log posterior, each evaluation on that many workers.
func (t Target) Func(workers int) density.Func {
	return func(v, grad []float64) float64 {
		defer t.Twins.pull(grad, v)
		u := t.Twins.Bend([][]float64{v})[0]
		value := t.Space.LogPrior(u, grad)
		if sample.Bad(value) {
			return value
		}
		return value + t.Tilt.At(u, grad) + t.logLikelihood(u, grad, workers)
	}
}

// logLikelihood adds its gradient to grad unless that is nil.
func (t Target) logLikelihood(u, grad []float64, workers int) float64 {
	var bySlot []float64
	if grad != nil {
		bySlot = make([]float64, len(t.Space.Base))
	}
	value, err := t.Likelihood.Eval(t.Run(workers), t.Space.Point(u), bySlot)
	if err != nil {
		t.Abort(err)
	}
	power := 1 / cmp.Or(t.Temperature, 1)
	if grad != nil {
		floats.Scale(power, bySlot)
		t.Space.AddGradient(grad, u, bySlot)
	}
	return power * value
}

// Shared returns the log posterior, and how many evaluations of it should run at once.
func (t Target) Shared() (f density.Func, workers int) {
	outer, inner := t.Share()
	return t.Func(inner), outer
}

// Values returns the log posterior at many points, for as many callers at once as Shared says.
func (t Target) Values() sample.Values {
	if t.Live() {
		return t.called
	}
	batch := t.Likelihood.Batch()
	if f, _ := t.Shared(); batch == nil {
		return sample.ValuesOf(f)
	}
	return func(coordinates [][]float64) []float64 {
		coordinates = t.Twins.Bend(coordinates)
		values := batch.Eval(t.Run(1), t.Points(coordinates))
		for i, u := range coordinates {
			values[i] += t.Space.LogPrior(u, nil)
		}
		return values
	}
}

// Live reports whether evaluations call a user's function.
func (t Target) Live() bool {
	m := t.Likelihood.Model
	return m.Callback != nil && m.Observed.N > 0 && t.Source == nil
}

// Knowing returns the target at a point where the function is known to have some values.
func (t Target) Knowing(values []float64) Target {
	t.Source = likelihood.Known(values)
	return t
}

// called is Values for a function, whose calls go out as one batch.
func (t Target) called(coordinates [][]float64) []float64 {
	values, bent := slices.Repeat([]float64{math.Inf(-1)}, len(coordinates)), t.Twins.Bend(coordinates)
	var usable []int
	for i, u := range bent {
		if !sample.Bad(t.Space.LogPrior(u, nil)) {
			usable = append(usable, i)
		}
	}
	outputs, err := t.Likelihood.Model.LiveEach(t.Ctx, t.Points(seq.Pick(bent, usable)))
	if err != nil {
		t.Abort(err)
		return values
	}
	_, workers := t.Share()
	for k, i := range usable {
		values[i] = t.Knowing(outputs[k]).Func(workers).At(coordinates[i], nil)
	}
	return values
}

// At returns the log posterior at some points, on all workers.
func (t Target) At(coordinates [][]float64) []float64 {
	outer, _ := t.Share()
	return t.Values().On(outer, coordinates)
}

// Gradients returns the log posterior and its gradient at some points, on all workers.
func (t Target) Gradients(coordinates [][]float64) (values []float64, gradients [][]float64) {
	f, workers := t.Shared()
	if len(coordinates) == 1 {
		f = t.Func(t.Workers)
	}
	values, gradients = make([]float64, len(coordinates)), make([][]float64, len(coordinates))
	parallel.For(workers, len(values), func(_, i int) {
		gradients[i] = make([]float64, t.Space.Dim())
		values[i] = f.At(coordinates[i], gradients[i])
	})
	return values, gradients
}

// Points returns the model's point at each of some coordinates.
func (t Target) Points(coordinates [][]float64) [][]float64 {
	points := make([][]float64, len(coordinates))
	for i, u := range coordinates {
		points[i] = t.Space.Point(u)
	}
	return points
}

// With returns the target under another likelihood.
func (t Target) With(l *likelihood.Likelihood) Target {
	t.Likelihood = l
	return t
}
