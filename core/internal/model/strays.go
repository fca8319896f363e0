package model

import (
	"fmt"
	"math"
	"regexp"
	"slices"

	"vcal/internal/fault"
	"vcal/internal/seq"
	"vcal/internal/wording"
)

const (
	strayGap   = 30   // ranges of the other runs
	ninesGap   = 3    // likewise, for a value such as −999
	mostStrays = 0.25 // as a share of the runs
	leastRuns  = 8    // among which one can be said to stray
)

var nines = regexp.MustCompile(`^-?99+(\.9+)?$`)

// strays returns the few rows that lie, alone or together, that many ranges from all the others.
func strays(z []float64, gap float64) (rows []int) {
	sorted, most := slices.Sorted(slices.Values(z)), int(mostStrays*float64(len(z)))
	if len(z) < leastRuns {
		return nil
	}
	low, high := most, len(z)-1-most // the others, which grow from the middle half
	for grown := true; grown; {
		reach := gap * (sorted[high] - sorted[low])
		if reach == 0 {
			return nil
		}
		before := high - low
		for ; low > 0 && sorted[low]-sorted[low-1] <= reach; low-- {
		}
		for ; high < len(z)-1 && sorted[high+1]-sorted[high] <= reach; high++ {
		}
		grown = high-low > before
	}
	for row, v := range z {
		if v < sorted[low] || v > sorted[high] {
			rows = append(rows, row)
		}
	}
	return rows
}

// checkStrays refuses runs that hold a code for failure in place of a result, which a default emulator would
// bend itself around. A code is one round number. Other strays may be real, so they get a warning.
func (m *Model) checkStrays() (warnings []string, err error) {
	for j, z := range m.Runs.Y {
		gap := float64(strayGap)
		if near := seq.Pick(z, strays(z, ninesGap)); len(near) > 0 && isCode(near) && nines.MatchString(fmt.Sprint(near[0])) {
			gap = ninesGap
		}
		rows := strays(z, gap)
		if rows == nil || len(m.Runs.Y) > 1 && m.Scales[j] == "" && !isCode(seq.Pick(z, rows)) {
			continue // Among many outputs, one that is nearly always at rest is no mistake.
		}
		cause := fmt.Sprintf("runs: in column %q, %s over %v times as far from the other runs as those are from each other",
			m.Spec.Outputs[j], wording.RowsAre(seq.Pick(m.Runs.Source, rows)), gap)
		if m.Scales[j] == "" && isCode(seq.Pick(z, rows)) && m.Spec.Emulator.Kernel == nil {
			return nil, fault.Input(`%s. %v looks like a code for a failed run: drop such rows, or make them NaN and pass missing="drop". `+
				"If it is a result, name the emulator's kernel", cause, z[rows[0]])
		}
		warnings = append(warnings, cause+`. If they failed, drop them; if they are right, try transform="log".`)
	}
	return warnings, nil
}

func isCode(values []float64) bool {
	return slices.Min(values) == slices.Max(values) && math.Abs(100*values[0]-math.Round(100*values[0])) < 1e-6
}
