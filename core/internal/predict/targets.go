package predict

import (
	"slices"

	"vcal/core/internal/model"
	"vcal/internal/seq"
)

// targets are the distinct new rows, sorted, so that repeated rows share their
// draws and the table's order does not matter.
type targets struct {
	n       int
	columns [][]float64 // per input and parameter; nil where the point gives the value
	levels  []float64   // nil if all are at the first
	beyond  []int       // nil, or per column: the slot of an uncertain one, which follows the model's own; otherwise 0
	rows    [][]int32   // of the request, at each target
	byTheta [][]int32   // the targets that share their parameters, if the simulator is live
	model   *model.Model
	inputs  int
}

func newTargets(m *model.Model, r Request) *targets {
	t := &targets{columns: make([][]float64, len(m.Center)), model: m, inputs: m.NumInputs()}
	for c, next := 0, len(m.Values); c < len(m.Center); c++ {
		if t.beyond = append(t.beyond, 0); r.Uncertain != nil && r.Uncertain[c] != nil {
			t.beyond[c], next = next, next+1
		}
	}
	t.rows = seq.Groups[int32](r.Rows, append(slices.Clip(r.Columns), r.Levels)...)
	t.n = len(t.rows)
	first := seq.Firsts(t.rows)
	t.levels = seq.Pick(r.Levels, first)
	if copy(t.columns, seq.PickEach(r.Columns, first)); m.Callback != nil {
		t.byTheta = seq.Groups[int32](t.n, append(slices.Clip(t.columns[t.inputs:]), t.levels)...)
	}
	return t
}

// slot returns where a point has a target's value in a column that is nil.
func (t *targets) slot(target int32, column int) int {
	switch {
	case t.beyond != nil && t.beyond[column] > 0:
		return t.beyond[column]
	case t.levels == nil:
		return t.model.Thetas[0][column-t.inputs]
	}
	return t.model.Thetas[int(t.levels[target])][column-t.inputs]
}

// value returns a target's input or parameter, in the user's units.
func (t *targets) value(target int32, column int, point []float64) float64 {
	if t.columns[column] == nil {
		return point[t.slot(target, column)]
	}
	return t.columns[column][target]
}

// appendPlaces appends the Places of some targets' inputs and parameters.
func (t *targets) appendPlaces(places []float64, which []int32, point []float64) []float64 {
	for _, target := range which {
		for c := range t.model.Center {
			places = append(places, t.model.Place(c, t.value(target, c, point)))
		}
	}
	return places
}

// complete returns some targets' own columns with those that a point gives. A parameter that they share has a single value.
func (t *targets) complete(own [][]float64, which []int32, point []float64) [][]float64 {
	columns := slices.Clone(own)
	for c := range columns {
		switch {
		case columns[c] != nil:
		case c < t.inputs || t.levels != nil && t.model.Groups[c-t.inputs] != nil:
			for _, target := range which {
				columns[c] = append(columns[c], point[t.slot(target, c)])
			}
		default:
			columns[c] = point[t.slot(0, c):][:1]
		}
	}
	return columns
}

// pickInto is seq.PickEach for columns that are all there, in the storage of old.
func pickInto(old, columns [][]float64, rows []int32) [][]float64 {
	picked := seq.Resized(old, len(columns))
	for c, column := range columns {
		picked[c] = seq.Gather(picked[c], column, 1, rows)
	}
	return picked
}
