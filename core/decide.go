package core

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/decide"
	"vcal/core/internal/fit"
	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/sample"
	"vcal/internal/table"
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
	if len(decide.Parameters(m)) == 0 {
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

func needsCalibration(call string, m *model.Model) error {
	if m.Observed.N == 0 {
		return fault.Input("%s: this is an emulator on its own, which knows nothing of reality; fit a Model with observations", call)
	}
	return nil
}

func observedRows(m *model.Model) decide.Rows {
	return decide.Rows{N: m.Observed.N, Columns: m.Observed.X, Levels: m.Observed.Level, Values: m.Observed.Y}
}

func inputRows(m *model.Model, at, earlier *Table, levels *model.NewLevels) (decide.Rows, error) {
	if err := at.NeedRows(); err != nil {
		return decide.Rows{}, err
	}
	columns, err := newColumns(m, at, earlier, false)
	if err != nil {
		return decide.Rows{}, err
	}
	rows := decide.Rows{N: at.Rows, Columns: columns[:m.NumInputs()]}
	rows.Levels, err = levels.Read(at)
	return rows, cmp.Or(m.CheckEmulated(at, columns), err)
}

func (f *Fit) bestFit(ctx context.Context, rows decide.Rows, glance bool, seed uint64, workers int) (*Table, error) {
	best, err := decide.BestFit(ctx, f.posterior(), rows, glance, seed, workers)
	if err != nil {
		return nil, err
	}
	m, t := f.result.Model, &Table{Name: "best fit", Rows: len(best.Thetas)}
	var far, stopped, notes, warnings []string
	for _, s := range decide.Parameters(m) {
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
			"is what goes with the discrepancy, and rests on the prior of that. The data cannot choose between them, so report both.", table.List(far)))
	}
	if len(rows.Values) == 0 { // The model has warned of its own observations.
		warnings = m.BeyondRuns("best_fit", rows.Columns)
	}
	if stopped != nil {
		warnings = append(warnings, fmt.Sprintf("The best fit of %s stops at the end of its prior or of the runs, so the simulator "+
			"may fit better beyond. Widen the prior, or add runs there.", table.List(stopped)))
	}
	t.Info = marshal(map[string]any{"posterior_draw": best.From, "notes": list(notes), "warnings": list(warnings)})
	return t, nil
}

// Summarize returns a row for each column of some draws, with its moments and the quantiles that have prob between them.
func Summarize(draws *Table, prob float64) (*Table, error) {
	if err := checkProb(prob); err != nil {
		return nil, err
	}
	if draws == nil || draws.Rows == 0 {
		return nil, fault.Input("draws: give a table with a row for each draw")
	}
	var columns []table.Column
	for _, name := range draws.Names() {
		values, err := draws.Finite(name)
		if err != nil {
			return nil, err
		}
		columns = append(columns, table.Column{Name: name, Values: values})
	}
	return fit.Summarize(columns, prob), nil
}

// BesideSummary returns what a printed summary shows of the best fit: "name", "best_fit" and "best_fit_sd", with notes in its
// Info. It has no rows without a discrepancy, where the two answers are one, or for a live simulator, which printing must not call.
func (f *Fit) BesideSummary(ctx context.Context) (*Table, error) {
	m := f.result.Model
	t := &Table{Name: "summary", Info: marshal(map[string][]string{"notes": {}, "warnings": {}}), Columns: []table.Column{
		{Name: "name", Text: []string{}}, {Name: "best_fit"}, {Name: "best_fit_sd"},
	}}
	if m.Observed.N == 0 || m.Callback != nil || len(m.Discrepancies()) == 0 || len(decide.Parameters(m)) == 0 || decide.Refusal(m) != nil {
		return t, nil
	}
	best, err := f.bestFit(ctx, observedRows(m).Some(decide.MostRows), true, f.result.Diagnostics.RandomSeed, workersFor(0))
	if err != nil {
		return nil, err
	}
	summary := fit.Summarize(best.Columns, fit.DefaultProb)
	t.Rows, t.Info = summary.Rows, best.Info
	t.Columns[0].Text, t.Columns[1].Values, t.Columns[2].Values = summary.Columns[0].Text, summary.Columns[1].Values, summary.Columns[2].Values
	return t, nil
}

// SuggestMeasurements returns the candidates to measure next, best first, as "row" and "gain". They serve the
// predictions at the rows of target. If that is nil they serve the parameters, or those of the option "target".
func (f *Fit) SuggestMeasurements(ctx context.Context, candidates, target *Table, options []byte) (*Table, error) {
	o, err := spec.ParseMeasure(options)
	if err != nil {
		return nil, err
	}
	m := f.result.Model
	if err := needsCalibration("suggest_measurements", m); err != nil {
		return nil, err
	}
	if candidates == nil {
		return nil, fault.Input("candidates: give a table of the rows that could be measured")
	}
	r := request{predict.Request{Kind: predict.Observation, Workers: workersFor(o.Cores)}, m.NewLevels()}
	aim, err := measurementAim(m, target, candidates, o.Target, r.levels)
	if err != nil {
		return nil, err
	}
	if err := readRows(&r, m, candidates); err != nil {
		return nil, err
	}
	picks, notFinite, err := decide.Measurements(ctx, r.extended(f.posterior()), r.Request, aim, o.Count)
	if err != nil {
		return nil, err
	}
	warnings := append(m.BeyondRuns("candidates", r.Columns), m.BeyondRuns("target", aim.Columns)...)
	if notFinite > 0 {
		warnings = append(warnings, fmt.Sprintf("candidates: the simulator is not finite at %d of %d rows, for some or all draws. "+
			"Those were left out; check their inputs.", notFinite, r.Rows))
	}
	t := &Table{Name: "suggested measurements", Rows: len(picks), Columns: []table.Column{{Name: "row"}, {Name: "gain"}}}
	for _, pick := range picks {
		t.Columns[0].Values, t.Columns[1].Values = append(t.Columns[0].Values, float64(pick.Row)), append(t.Columns[1].Values, pick.Gain)
	}
	t.Info = marshal(map[string]any{"warnings": list(warnings)})
	return t, nil
}

func measurementAim(m *model.Model, target, candidates *Table, names []string, levels *model.NewLevels) (aim decide.Aim, err error) {
	if target != nil && names != nil {
		return aim, fault.Input("target: give a table or the names of parameters, not both")
	}
	if target != nil {
		rows, err := inputRows(m, target, candidates, levels)
		return decide.Aim{Rows: rows.N, Columns: rows.Columns, Levels: rows.Levels}, err
	}
	var free []string
	for _, s := range m.Scalars[:m.Space(nil, nil).Lead()] {
		own := []string{s.Name}
		if s.Of != model.None && m.Groups[s.Of] != nil { // The name of a group stands for all its levels.
			own = append(own, m.Groups[s.Of].Name)
		}
		if slices.Contains(names, s.Name) && slices.ContainsFunc(m.Groups, func(g *model.Group) bool { return g.Pooled() && g.Sigma == s.Slot }) {
			return aim, fault.Input("target: measurements are ranked by how they move with their target, and a spread such as %q moves them neither way. "+
				"To learn it, measure new levels", s.Name)
		}
		if free = append(free, own...); names == nil || slices.ContainsFunc(own, func(name string) bool { return slices.Contains(names, name) }) {
			aim.Slots = append(aim.Slots, s.Slot)
		}
	}
	if free == nil {
		return aim, fault.Input("target: every parameter is fixed, so give the table of the predictions that the measurements should serve")
	}
	for _, name := range names {
		if !slices.Contains(free, name) {
			return aim, fault.Input("target: %s is not a parameter that was fitted; %s", table.Quote(name), table.Hint(name, "parameters", free))
		}
	}
	return aim, nil
}
