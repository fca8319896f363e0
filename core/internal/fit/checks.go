package fit

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/check"
	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/core/internal/structure"
	"vcal/core/internal/validate"
	"vcal/internal/sample"
	"vcal/internal/seq"
)

// typical returns the draw that is nearest to the middle of them all. Under a true model, the residuals
// at any one draw have the errors' own distribution.
func typical(m *model.Model, points [][]float64) []float64 {
	points = seq.Evenly(points, 500)
	distances := make([]float64, len(points))
	for _, s := range m.Scalars {
		x := sample.Column(points, s.Slot)
		sorted := slices.Sorted(slices.Values(x))
		middle, width := sample.Quantile(sorted, 0.5), sample.Quantile(sorted, 0.75)-sample.Quantile(sorted, 0.25)
		for i := 0; width > 0 && i < len(x); i++ {
			distances[i] += math.Abs(x[i]-middle) / width
		}
	}
	return points[floats.MinIdx(distances)]
}

// checks tests the model of a fit whose draws are made. One that is unfinished gets only the checks that need no posterior.
func (f fitter) checks(k knowledge, points [][]float64) (check.Results, error) {
	e := check.Evidence{Model: k.model, Points: points, Typical: typical(k.model, points), Screened: k.screened}
	var err error
	if e.Finished = f.Err() == nil && f.stages.Finished(); e.Finished && k.model.Observed.N > 0 {
		l := k.choice.Likelihood
		if k.choice.Planner == nil && k.choice.Vine.Kind != "exact" { // a vine in file order is too poor to judge by
			l, err = structure.Observing(f.Ctx, k.model, points, k.choice.Size, f.Workers)
		}
		if err == nil {
			e.Left, err = l.LeaveOut(f.Run(f.Workers), e.Typical, true)
		}
	}
	if e.Screened == nil && err == nil && f.Err() == nil {
		e.Screened, err = f.screen(k.model, e.Typical)
	}
	return check.Run(e), err
}

// screen cross-validates the emulators. That their covariance cannot be factored on fewer runs is no reason to stop.
func (f fitter) screen(m *model.Model, point []float64) ([]validate.Screening, error) {
	screened, err := validate.Screen(f.Ctx, m, point, f.Workers)
	return screened, unlessRefused(err)
}

// Check returns a fit's checks, with the residuals at a typical draw.
func (r *Result) Check(ctx context.Context, workers int) (results check.Results, left [][]likelihood.LeftOut, err error) {
	f := fitter{Setting: posterior.NewSetting(ctx, workers)}
	defer f.Abort(nil)
	e := check.Evidence{Model: r.Model, Points: r.Points, Typical: typical(r.Model, r.Points), Finished: r.Diagnostics.Converged}
	if r.Model.Observed.N > 0 {
		l, err := structure.Observing(ctx, r.Model, r.Points, r.Size, workers)
		if err == nil {
			left, err = l.LeaveOut(f.Run(workers), e.Typical, true)
		}
		if err != nil {
			return nil, nil, err
		}
	}
	if r.Diagnostics.Checks != nil {
		return r.Diagnostics.Checks, left, nil
	}
	e.Left = left // The fit was saved before fits had checks.
	e.Screened, err = f.screen(r.Model, e.Typical)
	return check.Run(e), left, err
}
