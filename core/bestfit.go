package core

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/decide"
	"vcal/core/internal/model"
	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/sample"
	"vcal/internal/table"
	"vcal/internal/wording"
)

// farApart is how many standard deviations of their difference a posterior and a best fit may be apart without a word.
const farApart = 2

// BestFit returns draws of the θ at which the simulator is closest to reality, in least squares over the rows
// of at, or of the observations if at is nil. It has a column for each free parameter.
func (f *Fit) BestFit(ctx context.Context, at *Table, options []byte) (*Table, error) {
	o, err := spec.ParseBestFit(options)
	if err != nil {
		return nil, err
	}
	m := f.result.Model
	if err := needsCalibration("best_fit", m); err != nil {
		return nil, err
	}
	if len(m.ParameterValues()) == 0 {
		return nil, fault.Input("best_fit: every parameter is fixed, so there is nothing to fit; give one a prior")
	}
	rows := observedRows(m)
	if at != nil {
		levels := m.NewLevels()
		if rows, err = inputRows(m, at, nil, levels); err != nil {
			return nil, err
		}
		if row := slices.IndexFunc(rows.Levels, func(level float64) bool { return int(level) >= len(m.Thetas) }); row >= 0 {
			return nil, fault.Input("%s: row %d (counting from 0) is at a level that was not observed, and so has no best fit; leave it out", at.Name, at.Origin(row))
		}
	}
	return f.bestFit(ctx, rows, false, *cmp.Or(o.Seed, &f.result.Diagnostics.RandomSeed), workersFor(o.Cores))
}

func observedRows(m *model.Model) decide.Rows {
	return decide.Rows{N: m.Observed.N, Columns: m.Observed.X, Levels: m.Observed.Level, Values: m.Observed.Y}
}

func (f *Fit) bestFit(ctx context.Context, rows decide.Rows, glance bool, seed uint64, workers int) (*Table, error) {
	best, err := decide.BestFit(ctx, f.posterior(), rows, glance, seed, workers)
	if err != nil {
		return nil, err
	}
	m, t := f.result.Model, &Table{Name: "best fit", Rows: len(best.Thetas)}
	var far, stopped, notes, warnings []string
	for _, s := range m.ParameterValues() {
		draws := sample.Column(best.Thetas, s.Slot)
		t.Columns = append(t.Columns, table.Column{Name: s.Name, Values: draws})
		mean, sd := stat.MeanStdDev(draws, nil)
		if posterior, width := stat.MeanStdDev(sample.Column(f.result.Points, s.Slot), nil); math.Abs(mean-posterior) > farApart*math.Hypot(sd, width) {
			far = append(far, s.Name)
		}
		if slices.Contains(best.AtLimit, s.Slot) {
			stopped = append(stopped, s.Name)
		}
	}
	if far != nil {
		notes = append(notes, fmt.Sprintf("The best fit is far from the posterior for %s. The best fit is where the simulator alone comes closest "+
			"to reality, so it is the value to run the simulator with. It absorbs the simulator's errors, and is no measurement. The posterior "+
			"is what goes with the discrepancy, and rests on the prior of that. The data cannot choose between them, so report both.", wording.List(far)))
	}
	if len(rows.Values) == 0 { // The model has warned of its own observations.
		warnings = m.BeyondRuns("best_fit", rows.Columns)
	}
	if stopped != nil {
		warnings = append(warnings, fmt.Sprintf("The best fit of %s stops at the end of its prior or of the runs, so the simulator "+
			"may fit better beyond. Widen the prior, or add runs there.", wording.List(stopped)))
	}
	t.Info = marshal(map[string]any{"posterior_draw": best.From, "notes": list(notes), "warnings": list(warnings)})
	return t, nil
}
