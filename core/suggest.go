package core

import (
	"context"

	"vcal/core/internal/spec"
	"vcal/core/internal/suggest"
)

// SuggestRuns returns the runs that would most reduce the emulator's share of the
// posterior's uncertainty, best first, with a column per input and parameter.
// Labels are text, and times are in days.
func (f *Fit) SuggestRuns(ctx context.Context, options []byte) (*Table, error) {
	o, err := spec.ParseSuggest(options)
	if err != nil {
		return nil, err
	}
	rng, _ := newRNG(o.Seed)
	columns, err := suggest.Runs(ctx, f.posterior(), o.Count, workersFor(o.Cores), rng)
	if err != nil {
		return nil, err
	}
	t := &Table{Name: "suggested runs", Rows: o.Count}
	for c, name := range f.result.Model.Columns() {
		t.Columns = append(t.Columns, f.result.Model.Coding(c).Column(name, columns[c]))
	}
	return t, nil
}
