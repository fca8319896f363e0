// Package locate finds a posterior's modes, and estimates their masses. It takes no
// randomness from the user, so a model has the same modes under every seed.
package locate

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/internal/density"
	"vcal/internal/optimum"
	"vcal/internal/sample"
)

type mode = posterior.Mode

const (
	nearTop    = 0.01 // how near, in nats, a climb comes to its peak
	faintPrior = 0.01 // the power of a prior that is all but ignored
)

// rounded returns a target's log density with a barrier before any walls, so that a peak against one has a top and a curvature.
func rounded(t posterior.Target, f density.Func) density.Func {
	if !t.Space.Constrained() {
		return f
	}
	return func(u, grad []float64) float64 {
		value := f(u, grad)
		if sample.Bad(value) {
			return value
		}
		return value + t.Space.Barrier(u, grad)
	}
}

// climb returns the peak above start, with a rough covariance. Each evaluation is on that many workers.
func climb(t posterior.Target, workers int, start mode, tolerance float64) mode {
	r := optimum.Maximize(t.Ctx, rounded(t, t.Func(workers)), start.U, optimum.Options{
		Tolerance: tolerance, Covariance: start.Cov, MaxEvaluations: 80 + 10*len(start.U),
	})
	if start.Value = r.Value; sample.Bad(r.Value) || len(start.U) == 0 {
		return start
	}
	if t.Space.Constrained() {
		r.Value -= t.Space.Barrier(r.U, nil)
	}
	return mode{U: r.U, Cov: r.Covariance, Value: r.Value}
}

// coordinate returns that of x, or of the nearest value well inside the prior's support.
func coordinate(s model.Scalar, x float64) float64 {
	return s.Transform.Unconstrain(min(max(x, s.Prior.Quantile(1e-9)), s.Prior.Quantile(1-1e-9)))
}

// Curvature returns the inverse of the curvature at a point, given a guess at it.
func Curvature(t posterior.Target, u []float64, guess *mat.SymDense) *mat.SymDense {
	f, workers := t.Shared()
	values, gradients := t.Gradients([][]float64{u})
	if t.Space.Constrained() && !sample.Bad(values[0]) {
		values[0] += t.Space.Barrier(u, gradients[0])
	}
	cov, _ := optimum.Covariance(t.Ctx, rounded(t, f), optimum.Result{U: u, Value: values[0], Gradient: gradients[0]}, guess, workers)
	return cov
}

// Measure replaces rough covariances by the inverse of the curvature.
func Measure(t posterior.Target, modes posterior.Modes) posterior.Modes {
	modes = slices.Clone(modes)
	for i := 0; i < len(modes) && t.Space.Dim() > 0; i++ {
		modes[i].Cov = Curvature(t, modes[i].U, modes[i].Cov)
	}
	return posterior.Distinct(modes)
}

// Polish moves modes to the nearest peaks of another target. They keep their covariances.
// If none is left because of one observation, it aborts with an error that names the row.
func Polish(t posterior.Target, modes posterior.Modes) (peaks posterior.Modes) {
	if peaks = Peaks(t, modes); peaks == nil && len(modes) > 0 && t.Err() == nil {
		if err := blameRow(t, modes); err != nil {
			t.Abort(err)
		}
	}
	return peaks
}

// Peaks is Polish for a target that may well have none.
func Peaks(t posterior.Target, modes posterior.Modes) (peaks posterior.Modes) {
	defer unwatched(t)()
	for _, start := range modes {
		peak := climb(t, t.Workers, start, nearTop)
		peak.Cov = start.Cov
		peaks = append(peaks, peak)
	}
	return posterior.Distinct(peaks)
}

// unwatched returns a function that forgets the simulator's NaNs from now until it is called.
// Climbs seek out bounds, and lines on which a formula is 0/0, that no draw would ever meet.
func unwatched(t posterior.Target) (forget func()) {
	before := t.Tally.SimulatorRejections.Load()
	return func() { t.Tally.SimulatorRejections.Store(before) }
}
