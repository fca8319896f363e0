package core

import (
	"context"

	"vcal/core/internal/decide"
	"vcal/core/internal/fit"
	"vcal/internal/fault"
	"vcal/internal/table"
)

// Summary returns a row per scalar variable, with its moments and quantiles.
func (f *Fit) Summary() *Table { return f.result.Summary }

// SummaryAt is Summary with the quantiles that have the probability prob between them.
func (f *Fit) SummaryAt(prob float64) (*Table, error) {
	if err := checkProb(prob); err != nil {
		return nil, err
	}
	return f.result.SummaryAt(prob), nil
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
	if m.Observed.N == 0 || m.Callback != nil || len(m.Discrepancies()) == 0 || len(m.ParameterValues()) == 0 || decide.Refusal(m) != nil {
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
