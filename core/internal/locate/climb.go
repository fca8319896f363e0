// Package locate finds a posterior's modes, and estimates their masses. It takes no
// randomness from the user, so a model has the same modes under every seed.
package locate

import (
	"slices"

	"gonum.org/v1/gonum/floats"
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

// climb returns the peak above start, with a rough covariance.
func climb(s posterior.Setting, f density.Func, start mode, tolerance float64) mode {
	r := optimum.Maximize(s.Ctx, f, start.U, optimum.Options{
		Tolerance: tolerance, Covariance: start.Cov, MaxEvaluations: 80 + 10*len(start.U),
	})
	if start.Value = r.Value; sample.Bad(r.Value) || len(start.U) == 0 {
		return start
	}
	return mode{U: r.U, Cov: r.Covariance, Value: r.Value}
}

// descend moves the parameters of a direct simulator to their least squares, and scales the noise to suit.
// With bold it first all but ignores the prior. Far from a fit the noise seems large, and the prior
// would then lead every start to the same poor peak.
func descend(t posterior.Target, start mode, bold bool) mode {
	lead, m := t.Space.Lead(), t.Likelihood.Model
	theta := model.Space{Scalars: t.Space.Scalars[:lead], Base: t.Space.Point(start.U)}
	problem := optimum.Squares{Prior: theta.LogPrior, FreeScale: t.Space.Dim() > lead && m.Sites.N*len(m.Parts) > lead}
	problem.Residuals = func(u []float64, slopes bool) (r []float64, columns [][]float64) {
		r, bySlot, err := t.Likelihood.Residuals(t.Run(1), theta.Point(u), slopes)
		if err != nil {
			t.Abort(err)
		}
		for i := 0; bySlot != nil && i < lead; i++ {
			_, slope := theta.Scalars[i].Transform.Constrain(u[i])
			columns = append(columns, bySlot[theta.Scalars[i].Slot])
			floats.Scale(slope, columns[i])
		}
		return r, columns
	}
	u := start.U[:lead]
	if faint := problem; bold && problem.FreeScale {
		faint.Prior = func(u, grad []float64) float64 {
			defer floats.Scale(faintPrior, grad)
			return faintPrior * theta.LogPrior(u, grad)
		}
		top, _ := faint.Climb(t.Ctx, u)
		u = top.U
	}
	top, scale := problem.Climb(t.Ctx, u)
	if top.Covariance == nil {
		return start
	}
	end := start.With(posterior.Positions(t.Space, theta), mode{U: top.U, Cov: top.Covariance})
	for i, s := range t.Space.Scalars {
		isScale := func(p *model.Process) bool { return slices.Contains(p.Etas, s.Slot) }
		if slices.ContainsFunc(m.Discrepancies(), isScale) || slices.ContainsFunc(m.Noise, func(n model.Noise) bool { return slices.Contains(n.Scales(), s.Slot) }) {
			end.U[i] = coordinate(s, scale*theta.Base[s.Slot])
		}
	}
	return end
}

// coordinate returns that of x, or of the nearest value well inside the prior's support.
func coordinate(s model.Scalar, x float64) float64 {
	return s.Transform.Unconstrain(min(max(x, s.Prior.Quantile(1e-9)), s.Prior.Quantile(1-1e-9)))
}

// Curvature returns the inverse of the curvature at a point, given a guess at it.
func Curvature(t posterior.Target, u []float64, guess *mat.SymDense) *mat.SymDense {
	f, workers := t.Shared()
	values, gradients := t.Gradients([][]float64{u})
	cov, _ := optimum.Covariance(t.Ctx, f, optimum.Result{U: u, Value: values[0], Gradient: gradients[0]}, guess, workers)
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
		peak := climb(t.Setting, t.Func(t.Workers), start, nearTop)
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
