package core

import (
	"slices"

	"vcal/core/internal/model"
	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/internal/table"
	"vcal/internal/wording"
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

// curveInputs reads some of a model's inputs from at. The others are nil.
func curveInputs(m *model.Model, at *Table, names []string) ([][]float64, error) {
	if len(names) == 0 {
		return nil, fault.Input("at: none of its columns is among the model's inputs (%s); name them alike, or leave at out", wording.List(m.Spec.Inputs))
	}
	for _, name := range m.Spec.ParameterNames() {
		if at.Has(name) {
			return nil, fault.Input("at: column %q is a parameter, which has one value in each run; drop the column", name)
		}
	}
	inputs, err := make([][]float64, m.NumInputs()), at.NeedRows()
	for c, name := range m.Spec.Inputs {
		if err == nil && slices.Contains(names, name) {
			inputs[c], err = m.ReadColumn(at, nil, name)
		}
	}
	if err != nil {
		return nil, err
	}
	return inputs, m.CheckEmulated(at, inputs)
}

// modelCurve returns the curve, for that many runs, of those of a model's inputs that are not nil.
func modelCurve(m *model.Model, inputs [][]float64, rows, count int) (curve, error) {
	along := curve{rows: rows}
	for c, values := range inputs {
		if values == nil {
			continue
		}
		column, err := runColumn(m, c, values)
		if err != nil {
			return along, err
		}
		along.columns = append(along.columns, column)
	}
	return along, roomForCurves(count, rows, len(m.Center))
}

// runColumn returns one of a model's columns as a design has it. It cannot spell a label that is new to the model.
func runColumn(m *model.Model, c int, values []float64) (Column, error) {
	name, coding := m.Columns()[c], m.Coding(c)
	if coding.Labels() > 0 && slices.Max(values) >= float64(coding.Labels()) {
		return Column{}, fault.Input("input %q: runs can be proposed only at its known levels, %s; use one of those", name, wording.List(coding.Levels))
	}
	return coding.Column(name, values), nil
}
