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
	rows    [][]int32   // of the request, at each target
	model   *model.Model
	inputs  int
}

func newTargets(m *model.Model, columns [][]float64, rows int) *targets {
	t := &targets{columns: make([][]float64, len(m.Center)), model: m, inputs: m.NumInputs()}
	t.rows = Distinct(columns, rows)
	t.n = len(t.rows)
	first := make([]int32, t.n)
	for i, members := range t.rows {
		first[i] = members[0]
	}
	copy(t.columns, spatial.PickEach(columns, first))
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

// value returns a target's input or parameter, in the user's units.
func (t *targets) value(target int32, column int, point []float64) float64 {
	if t.columns[column] == nil {
		return point[column-t.inputs]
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

// at returns all columns at a point. One that the point gives has a single value.
func (t *targets) at(point []float64) [][]float64 {
	columns := slices.Clone(t.columns)
	for c := t.inputs; c < len(columns); c++ {
		if columns[c] == nil {
			columns[c] = point[c-t.inputs:][:1]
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
