package model

import (
	"fmt"
	"slices"
)

// RunRange returns the extent of the runs in one of the model's Columns.
func (m *Model) RunRange(column int) (lower, upper float64) {
	return slices.Min(m.Runs.X[column]), slices.Max(m.Runs.X[column])
}

func (b *builder) warnOutsideRuns() {
	if b.Observed.N > 0 {
		b.Warnings = append(b.Warnings, b.outsideRuns("observations", b.Observed.X, b.nearRuns)...)
	}
}

// nearRuns returns the range of the runs in a column, widened by what a random design would have missed of its domain.
func (m *Model) nearRuns(column int) (lower, upper float64) { return m.widenedRuns(column, 1) }

func (m *Model) widenedRuns(column int, share float64) (lower, upper float64) {
	lower, upper = m.RunRange(column)
	slack := (upper-lower)*max(0.02, share*min(5/float64(m.Runs.N), 0.15)) + 1e-6*m.Width[column]
	return lower - slack, upper + slack
}

// BeyondRuns returns a warning for each of the columns x, in the order of the model's Columns, in which new rows lie outside
// the runs. It allows them less than observations, which have a discrepancy to follow them. A nil column is skipped.
func (m *Model) BeyondRuns(name string, x [][]float64) []string {
	return m.outsideRuns(name, x, func(column int) (lower, upper float64) {
		if lower, upper = m.widenedRuns(column, 0.4); column < m.NumInputs() && m.Observed.N > 0 {
			from, to := m.nearRuns(column)
			lower, upper = min(lower, max(from, slices.Min(m.Observed.X[column]))), max(upper, min(to, slices.Max(m.Observed.X[column])))
		}
		return lower, upper
	})
}

func (m *Model) outsideRuns(name string, x [][]float64, allowed func(column int) (lower, upper float64)) (warnings []string) {
	if m.Runs.N == 0 {
		return nil
	}
	for c, column := range x {
		lower, upper := m.RunRange(c)
		least, most := allowed(c)
		outside := 0
		for _, v := range column {
			if v < least || v > most {
				outside++
			}
		}
		if coding := m.Coding(c); outside > 0 && coding.Labels() == 0 {
			warnings = append(warnings, fmt.Sprintf("%s: %d of %d rows are outside the runs in %q, which the runs cover from %s to %s. "+
				"The emulator has to extrapolate there; add runs that cover those rows.", name, outside, len(column), m.Columns()[c], coding.Brief(lower), coding.Brief(upper)))
		}
	}
	return warnings
}
