package core

import (
	"slices"

	"vcal/core/internal/model"
	"vcal/internal/fault"
	"vcal/internal/spatial"
	"vcal/internal/table"
)

// designSites returns the distinct combinations of the named columns, in an
// order that ignores the table's. With no names there is one, which is empty.
// It adds to codings those of text and times.
func designSites(observed *table.Table, names []string, codings map[string]*table.Coding) ([][]float64, error) {
	if len(names) == 0 {
		return [][]float64{nil}, nil
	}
	if observed == nil {
		return nil, fault.Input("design: input %q takes its values from the observations, but there are none; supply them, or give it a range", names[0])
	}
	if err := observed.NeedRows(); err != nil {
		return nil, err
	}
	x := make([]float64, observed.Rows*len(names))
	for c, name := range names {
		coding, values, err := model.CodeAlone(observed, name)
		if err != nil {
			return nil, err
		}
		if coding != nil {
			codings[name] = coding
		}
		for i, v := range values {
			x[i*len(names)+c] = v
		}
	}
	sites := slices.SortedFunc(slices.Chunk(x, len(names)), slices.Compare)
	return tourOfSites(slices.CompactFunc(sites, slices.Equal)), nil
}

// tourOfSites puts sites that are close, relative to each column's range, next
// to each other. Adjacent slabs of a design then go to similar inputs, and fewer
// runs than sites still cover them all over.
func tourOfSites(sites [][]float64) [][]float64 {
	dim, x := len(sites[0]), slices.Concat(sites...)
	rows, column := make([]int32, len(sites)), make([]float64, len(sites))
	for c := range dim {
		for i, site := range sites {
			rows[i], column[i] = int32(i), site[c]/2 // halved, so that no difference overflows
		}
		lower, upper := slices.Min(column), slices.Max(column)
		for i, v := range column {
			if upper > lower {
				x[i*dim+c] = (v - lower) / (upper - lower)
			}
		}
	}
	tour := make([][]float64, len(sites))
	for i, group := range spatial.Split(x, dim, rows, 1) {
		tour[i] = sites[group[0]]
	}
	return tour
}
