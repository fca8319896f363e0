package check

import (
	"fmt"
	"math"
	"slices"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/seq"
	"vcal/internal/wording"
)

// A simulator can pass exactly through values that were rounded or clipped. Errors that may differ
// between rows can then shrink to nothing at those, and give up all the others, for a likelihood without bound.

const (
	sharpest   = 2.5 // a density, in units of a value's step: that of errors a sixth of the step
	leastExact = 3   // values
)

// TooFine describes errors that have shrunk far below the steps in which the values were recorded, or returns "".
func TooFine(m *model.Model, left [][]likelihood.LeftOut) string {
	for j, column := range left {
		if m.Scales[j] != "" || m.Family.Counts() || m.Family == "" && m.Noise[j].Form == nil {
			continue
		}
		var exact []int
		for row, step := range steps(m.Observed.X, m.Observed.Y[j]) {
			if math.Exp(column[row].LogDensity)*step > sharpest {
				exact = append(exact, row)
			}
		}
		if len(exact) >= leastExact {
			return fmt.Sprintf("The fit passes through rounded or clipped values of %s as if they were exact, so the intervals are far too narrow: see %s. "+
				"Pass error, with the size of that rounding; or for counts, a family of counts.",
				wording.Quote(m.Spec.Outputs[j]), wording.Rows(seq.Pick(m.Observed.Source, exact)))
		}
	}
	return ""
}

// steps returns how far each value could be from what was measured. That is the grid on which they all lie. An extreme
// value that recurs at several settings was clipped, and stands for all that lies short of the next.
func steps(x [][]float64, y []float64) []float64 {
	distinct := slices.Compact(slices.DeleteFunc(slices.Sorted(slices.Values(y)), math.IsNaN))
	all, last := slices.Repeat([]float64{grid(distinct)}, len(y)), len(distinct)-1
	for _, end := range [][2]int{{0, 1}, {last, last - 1}} {
		var rows []int
		for row := 0; last > 0 && row < len(y); row++ {
			if y[row] == distinct[end[0]] {
				rows = append(rows, row)
			}
		}
		if slices.ContainsFunc(rows, func(row int) bool { return seq.Compare(x, row, rows[0]) != 0 }) {
			for _, row := range rows {
				all[row] = math.Abs(distinct[end[1]] - distinct[end[0]])
			}
		}
	}
	return all
}

// grid returns the largest round number of which some sorted values are all multiples, or 0.
func grid(sorted []float64) float64 {
	const digits = 8
	if len(sorted) < 2 {
		return 0
	}
	top := math.Floor(math.Log10(max(-sorted[0], sorted[len(sorted)-1])))
	for k := range digits {
		for _, round := range []float64{5, 2.5, 2, 1} {
			step := round * math.Pow(10, top-float64(k))
			if !slices.ContainsFunc(sorted, func(v float64) bool { return math.Abs(math.Remainder(v, step)) > 1e-4*step }) {
				return step
			}
		}
	}
	return 0
}
