package model

import (
	"math"
	"slices"

	"vcal/internal/seq"
	"vcal/internal/table"
)

// Measured holds the model's columns of one table, in the user's row order.
type Measured struct {
	N          int
	X          [][]float64  // per input, and for runs then per parameter
	Y          [][]float64  // per output; NaN where an output was not measured
	Error      [][]float64  // per output: known standard deviations, or nil
	Covariance []float64    // of the errors, over (row, output) pairs, row-major; or nil
	Level      []float64    // of each observation; nil if there is only one
	Source     []int        // each row's number in the user's table
	Table      *table.Table // the user's own columns by name, dropped rows included

	Covariates
	Counts      [][]float64 // per output, where Y has only their logarithms
	LogJacobian float64     // of putting the outputs on their scales
	AtEnd       bool        // some value is at the very end of its scale, and has no Jacobian
}

// Kept returns Table without the rows that were dropped, so that its rows are the model's.
func (d Measured) Kept() *table.Table {
	if d.Table == nil || d.Table.Rows == d.N {
		return d.Table
	}
	return d.Table.Take(d.Source)
}

// InUnits returns the outputs of one of the model's tables, in the user's units.
func (m *Model) InUnits(d *Measured) (values [][]float64) {
	kept := d.Kept()
	for _, name := range m.Spec.Outputs {
		column, _ := kept.Numbers(name) // The model was read from it.
		values = append(values, column)
	}
	return values
}

// take returns the given rows.
func (d Measured) take(rows []int) Measured {
	taken := Measured{
		N: len(rows), X: seq.PickEach(d.X, rows), Y: seq.PickEach(d.Y, rows),
		Error: seq.PickEach(d.Error, rows), Source: seq.Pick(d.Source, rows),
		Covariates: TakeCovariates(d.Covariates, rows), Counts: seq.PickEach(d.Counts, rows), Level: seq.Pick(d.Level, rows),
	}
	if d.Covariance == nil {
		return taken
	}
	q := len(d.Y)
	var cells []int
	for _, row := range rows {
		for j := range q {
			cells = append(cells, row*q+j)
		}
	}
	taken.Covariance = make([]float64, 0, len(cells)*len(cells))
	for _, cell := range cells {
		taken.Covariance = append(taken.Covariance, seq.Pick(d.Covariance[cell*d.N*q:], cells)...)
	}
	return taken
}

// measuredRows returns the rows in which y is not NaN.
func measuredRows(y []float64) []int32 {
	rows := make([]int32, 0, len(y))
	for row, v := range y {
		if !math.IsNaN(v) {
			rows = append(rows, int32(row))
		}
	}
	return rows
}

// Shown returns the Kept rows of one of the model's tables with labels as text, and times in days.
func (m *Model) Shown(d *Measured) *table.Table {
	kept := d.Kept()
	if kept == nil {
		return nil
	}
	shown := *kept
	shown.Columns = slices.Clone(kept.Columns)
	for i, column := range shown.Columns {
		if c := slices.Index(m.Spec.Inputs, column.Name); c >= 0 && column.Text == nil {
			shown.Columns[i] = m.Coding(c).Column(column.Name, d.X[c])
		} else if days := d.Numbers[column.Name]; days != nil {
			shown.Columns[i] = table.Column{Name: column.Name, Values: days}
		}
	}
	return &shown
}

// Dropped returns the rows of the user's table that were left out.
func (d Measured) Dropped() []int {
	dropped := []int{}
	for row := 0; d.Table != nil && row < d.Table.Rows; row++ {
		if kept := row - len(dropped); kept == d.N || d.Source[kept] != row {
			dropped = append(dropped, row)
		}
	}
	return dropped
}
