package predict

import (
	"cmp"
	"slices"

	"vcal/core/internal/model"
	"vcal/internal/spatial"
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
	t.rows = Distinct(append(slices.Clip(r.Columns), r.Levels), r.Rows)
	t.n = len(t.rows)
	first := make([]int32, t.n)
	for i, members := range t.rows {
		first[i] = members[0]
	}
	t.levels = spatial.Pick(r.Levels, first)
	if copy(t.columns, spatial.PickEach(r.Columns, first)); m.Callback != nil {
		t.byTheta = Distinct(append(slices.Clip(t.columns[t.inputs:]), t.levels), t.n)
	}
	return t
}

// Distinct groups the rows that agree in every column that is not nil.
func Distinct(columns [][]float64, n int) (groups [][]int32) {
	compare := func(a, b int32) int {
		for _, column := range columns {
			if column != nil && column[a] != column[b] {
				return cmp.Compare(column[a], column[b])
			}
		}
		return 0
	}
	rows := spatial.Sequence(n)
	slices.SortFunc(rows, func(a, b int32) int { return cmp.Or(compare(a, b), cmp.Compare(a, b)) })
	for start, i := 0, 1; i <= n; i++ {
		if i == n || compare(rows[start], rows[i]) != 0 {
			groups, start = append(groups, rows[start:i]), i
		}
	}
	return groups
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

// pickInto is spatial.PickEach for columns that are all there, in the storage of old.
func pickInto(old, columns [][]float64, rows []int32) [][]float64 {
	picked := slices.Grow(old[:0], len(columns))[:len(columns)]
	for c, column := range columns {
		picked[c] = spatial.Gather(picked[c], column, 1, rows)
	}
	return picked
}

// zeros returns n zeros, in the storage of old if that is large enough.
func zeros(old []float64, n int) []float64 { return append(old[:0], make([]float64, n)...) }
