package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/seq"
	"vcal/internal/table"
)

// Place returns a value of one of the Columns as the processes see it: 0 at the Center, and spanning
// the Width. The column is read as it is, or through its logarithm.
func (m *Model) Place(column int, value float64) float64 {
	place, _ := m.placing(column, value)
	return place
}

// PlaceSlope is the derivative of Place.
func (m *Model) PlaceSlope(column int, value float64) float64 {
	_, slope := m.placing(column, value)
	return slope
}

// placing goes on in a straight line from a little below a logarithm's range, so that every value has a place.
func (m *Model) placing(column int, value float64) (place, slope float64) {
	if m.lowest == nil || m.lowest[column] == 0 {
		return value - m.Center[column], 1
	}
	unit, knee := m.Width[column]/(2*math.Log(m.Center[column]/m.lowest[column])), max(value, m.lowest[column]/math.E)
	return unit * (math.Log(knee/m.Center[column]) + value/knee - 1), unit / knee
}

// placed returns whole columns as Place does.
func (m *Model) placed(x [][]float64) [][]float64 {
	places := make([][]float64, len(x))
	for c, column := range x {
		places[c] = make([]float64, len(column))
		for i, v := range column {
			places[c][i] = m.Place(c, v)
		}
	}
	return places
}

// Logs returns the names of the columns that are read through their logarithms.
func (m *Model) Logs() (names []string) {
	for c, lowest := range m.lowest {
		if lowest > 0 {
			names = append(names, m.Columns()[c])
		}
	}
	return names
}

// extent returns a column's range over both tables.
func (m *Model) extent(column int) (lower, upper float64) {
	lower, upper = math.Inf(1), math.Inf(-1)
	for _, x := range [][][]float64{m.Observed.X, m.Runs.X} {
		if column < len(x) && len(x[column]) > 0 {
			lower, upper = min(lower, floats.Min(x[column])), max(upper, floats.Max(x[column]))
		}
	}
	if lower > upper {
		return 0, 0
	}
	return lower, upper
}

// leastSpan is the ratio of a column's ends below which its logarithm is all but a straight line.
const leastSpan = 5

// LogCandidates returns the columns whose logarithms a default emulator may take: those over which the runs
// are spread more evenly that way. An input qualifies only if nothing was said of the discrepancy, which shares it.
func (m *Model) LogCandidates() (names []string) {
	for c, name := range m.Columns() {
		if coding := m.Coding(c); coding.Labels() > 0 || coding != nil && coding.Kind != table.Duration {
			continue // Its zero means nothing.
		}
		lower, upper := m.extent(c)
		if !m.Open() || !m.Revisable() || m.Spec.Emulator.Mean != nil || c < m.NumInputs() && m.Spec.DiscrepancyGiven || lower <= 0 || upper < leastSpan*lower {
			continue
		}
		values := slices.Compact(slices.Sorted(slices.Values(seq.Evenly(m.Runs.X[c], 5000))))
		if len(values) > 2 && unevenness(values, math.Log) < unevenness(values, func(x float64) float64 { return x }) {
			names = append(names, name)
		}
	}
	return names
}

// unevenness returns how far sorted values lie, at worst, from equal steps on a scale, as a share of their range.
func unevenness(sorted []float64, scale func(float64) float64) (worst float64) {
	first, last := scale(sorted[0]), scale(sorted[len(sorted)-1])
	for i, v := range sorted {
		worst = max(worst, math.Abs((scale(v)-first)/(last-first)-float64(i)/float64(len(sorted)-1)))
	}
	return worst
}

// withoutLabels returns whole columns as Place does, with zeros in those of labels.
func (m *Model) withoutLabels(x [][]float64) [][]float64 {
	places := m.placed(x)
	for c := range places {
		if m.Coding(c).Labels() > 0 {
			clear(places[c])
		}
	}
	return places
}

// Regressors returns columns for a linear regression, in which labels are an indicator for each level, or nothing if they are very many.
func (m *Model) Regressors(x [][]float64) (columns [][]float64) {
	const mostLevels = 100
	for c, column := range x {
		count := m.Coding(c).Labels()
		if count == 0 {
			columns = append(columns, column)
		}
		for level := 1; level < count && count <= mostLevels; level++ {
			indicator := make([]float64, len(column))
			for row, v := range column {
				if v == float64(level) {
					indicator[row] = 1
				}
			}
			columns = append(columns, indicator)
		}
	}
	return columns
}
