package core

import (
	"slices"

	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/internal/table"
)

// curve is the rows that one run of a simulator gives. With one row and no columns, a run is a row.
type curve struct {
	rows    int
	columns []table.Column
}

// roomForCurves refuses that many runs of that many rows each, if no table could hold them.
func roomForCurves(count, rows, columns int) error {
	total := float64(count) * float64(rows)
	if total > limits.Rows {
		return fault.Input("at: %d points at each of %d rows make %.0f rows, and the limit is %d; ask for fewer points, or give fewer rows",
			count, rows, total, limits.Rows)
	}
	return limits.Memory("the design", 16*total*float64(columns), "ask for fewer points, or give at fewer rows")
}

// cross returns count points in long form: the curve's columns and then theirs, with all of a point's rows together.
func (c curve) cross(name string, count int, points []table.Column) *table.Table {
	t := &table.Table{Name: name, Rows: count * c.rows}
	for _, column := range c.columns {
		t.Columns = append(t.Columns, table.Column{Name: column.Name, Values: tiled(column.Values, count), Text: tiled(column.Text, count)})
	}
	for _, column := range points {
		t.Columns = append(t.Columns, table.Column{Name: column.Name, Values: stretched(column.Values, c.rows), Text: stretched(column.Text, c.rows)})
	}
	return t
}

// tiled repeats all the cells. Nil stays nil.
func tiled[T any](cells []T, times int) []T {
	if cells == nil {
		return nil
	}
	return slices.Repeat(cells, times)
}

// stretched repeats each cell in its place. Nil stays nil.
func stretched[T any](cells []T, times int) []T {
	if cells == nil || times == 1 {
		return cells
	}
	out := make([]T, len(cells)*times)
	for i := range out {
		out[i] = cells[i/times]
	}
	return out
}
