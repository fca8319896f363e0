package core

import (
	"cmp"
	"context"
	"slices"

	"vcal/core/internal/model"
	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/internal/table"
)

// Design chooses runs for a simulator. The result has a row per run, and a
// column for each observed input, each input with a range, and each parameter,
// in that order. A range whose ends are equal fixes its column, and a prior
// spreads it evenly over its quantiles.
//
// Observed inputs take the distinct combinations found in observed, which may
// otherwise be nil. Each is used as often as any other, give or take one run,
// and its runs are spread over the ranges. A grid repeats in full at each.
// They may be text, or times, which come back in days by the Info's "codings".
func Design(options []byte, observed *table.Table) (*table.Table, error) {
	return DesignContext(context.Background(), options, observed)
}

// DesignContext is Design until ctx ends.
func DesignContext(ctx context.Context, options []byte, observed *table.Table) (*table.Table, error) {
	return DesignAt(ctx, options, observed, nil)
}

// DesignAt is DesignContext with each point repeated at every row of at, whose columns come first. at may be nil.
func DesignAt(ctx context.Context, options []byte, observed, at *table.Table) (*table.Table, error) {
	d, err := spec.ParseDesign(options)
	if err != nil {
		return nil, err
	}
	ranges := slices.Concat(d.Inputs, d.Parameters)
	// The unit points, a search tree over them and the result, with some bookkeeping.
	bytes := 8 * float64(d.Count) * float64(len(d.ObservedInputs)+4*len(ranges)+7)
	if observed != nil && len(d.ObservedInputs) > 0 { // Its rows are sorted, and then toured.
		bytes += 8 * float64(observed.Rows) * float64(3*len(d.ObservedInputs)+16)
	}
	if err := limits.Memory("the design", bytes, "ask for fewer runs"); err != nil {
		return nil, err
	}
	codings := map[string]*table.Coding{}
	along, err := designCurve(at, d, codings)
	if err != nil {
		return nil, err
	}
	sites, err := designSites(observed, d.ObservedInputs, codings)
	if err != nil {
		return nil, err
	}
	dim := 0
	for _, r := range ranges {
		if r.Lower < r.Upper {
			dim++
		}
	}
	runs, err := designRuns(ctx, d, len(sites), dim)
	if err != nil {
		return nil, err
	}
	varied, err := runs.rangeColumns(ctx, ranges, runs.gridLevels(d.Kind, len(sites)))
	if err != nil {
		return nil, err
	}
	t := along.cross("design", d.Count, slices.Concat(runs.siteColumns(d.ObservedInputs, sites, codings), varied))
	t.Info = marshal(map[string]any{"codings": codings})
	return t, nil
}

// designCurve reads every column of at, and adds to codings those of text and times.
func designCurve(at *table.Table, d *spec.Design, codings map[string]*table.Coding) (curve, error) {
	if at == nil {
		return curve{rows: 1}, nil
	}
	taken := slices.Clone(d.ObservedInputs)
	for _, r := range slices.Concat(d.Inputs, d.Parameters) {
		taken = append(taken, r.Name)
	}
	if len(at.Columns) == 0 {
		return curve{}, fault.Input("at: the table has no columns; give one for each input along which a run gives its values")
	}
	if err := cmp.Or(at.NeedRows(), roomForCurves(d.Count, at.Rows, len(taken)+len(at.Columns))); err != nil {
		return curve{}, err
	}
	along := curve{rows: at.Rows}
	for _, name := range at.Names() {
		if slices.Contains(taken, name) {
			return curve{}, fault.Input("at: column %q is also among the design's parameters or inputs; keep one of the two", name)
		}
		coding, values, err := model.CodeAlone(at, name)
		if err != nil {
			return curve{}, err
		}
		if coding != nil {
			codings[name] = coding
		}
		along.columns = append(along.columns, coding.Column(name, values))
	}
	return along, nil
}
