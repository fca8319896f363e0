package core

import (
	"cmp"
	"context"
	"slices"

	"vcal/core/internal/model"
	"vcal/core/internal/spec"
	"vcal/core/internal/suggest"
)

// SuggestRuns returns the runs that would most reduce the emulator's share of the
// posterior's uncertainty, best first, with a column per input and parameter.
// Labels are text, and times are in days.
func (f *Fit) SuggestRuns(ctx context.Context, options []byte) (*Table, error) {
	return f.SuggestRunsAt(ctx, nil, nil, options)
}

// SuggestRunsAt is SuggestRuns for runs that each give all the rows of at, which has some of the inputs, and
// that serve the emulator's predictions at the rows of target. Either may be nil.
func (f *Fit) SuggestRunsAt(ctx context.Context, at, target *Table, options []byte) (*Table, error) {
	o, err := spec.ParseSuggest(options)
	if err != nil {
		return nil, err
	}
	m, along, r := f.result.Model, curve{rows: 1}, request{levels: f.result.Model.NewLevels()}
	var each, served suggest.Rows
	if at != nil {
		each.N = at.Rows
		if each.Columns, err = curveInputs(m, at, slices.DeleteFunc(slices.Clone(m.Spec.Inputs), func(name string) bool { return !at.Has(name) })); err != nil {
			return nil, err
		}
		if along, err = modelCurve(m, each.Columns, at.Rows, o.Count); err != nil {
			return nil, err
		}
	}
	if target != nil {
		if served, err = targetRows(m, target, r.levels); err != nil {
			return nil, err
		}
	}
	rng, _ := newRNG(o.Seed)
	columns, err := suggest.Runs(ctx, r.extended(f.posterior()), each, served, o.Count, workersFor(o.Cores), rng)
	if err != nil {
		return nil, err
	}
	var points []Column
	for c, values := range columns {
		if c < len(each.Columns) && each.Columns[c] != nil {
			continue
		}
		column, err := runColumn(m, c, values)
		if err != nil {
			return nil, err
		}
		points = append(points, column)
	}
	return along.cross("suggested runs", o.Count, points), nil
}

// targetRows reads the inputs, and for an emulator on its own whichever parameters are there.
func targetRows(m *model.Model, target *Table, levels *model.NewLevels) (rows suggest.Rows, err error) {
	if err := target.NeedRows(); err != nil {
		return rows, err
	}
	if rows.Columns, err = newColumns(m, target, nil, m.Observed.N == 0); err != nil {
		return rows, err
	}
	rows.N = target.Rows
	rows.Levels, err = levels.Read(target)
	return rows, cmp.Or(m.CheckEmulated(target, rows.Columns), err)
}
