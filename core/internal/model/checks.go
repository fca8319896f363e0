package model

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/table"
)

// checkSources checks that there is exactly one simulator, and something to learn from.
func checkSources(s *spec.Model, data Data) error {
	sources := 0
	for _, given := range []bool{data.Runs != nil, len(s.Formulas) > 0, data.Simulator != nil} {
		if given {
			sources++
		}
	}
	switch {
	case sources == 0:
		return fault.Input("there is no simulator; give runs, or a formula or function as simulator")
	case sources > 1:
		return fault.Input("there is more than one simulator; give either runs or simulator, not both")
	case data.Observations == nil && data.Runs == nil:
		return fault.Input("there are no observations; give them, or give runs to fit an emulator on its own")
	case data.Observations == nil && data.Covariance != nil:
		return fault.Input("error_covariance: there are no observations for it to describe; leave it out")
	case data.Runs == nil && s.Components > 0:
		return fault.Input("components: only runs can be reduced to components; leave it out, or give runs")
	case data.Runs == nil && s.Emulator != (spec.GP{}):
		return fault.Input("emulator: a simulator that is called directly needs no emulator; leave it out, or give runs")
	case s.Discrepancy.Nugget != (spec.Value{}) && (s.Discrepancy.Nugget.Fixed == nil || *s.Discrepancy.Nugget.Fixed != 0):
		return fault.Input("discrepancy: a nugget belongs to the emulator; use noise for the observations' own scatter")
	}
	return nil
}

// checkPriorAgainstRuns refuses a parameter about which runs in [lower, upper] can say nothing.
func checkPriorAgainstRuns(p spec.Parameter, lower, upper float64) error {
	if p.Value.Fixed != nil {
		return nil
	}
	if lower == upper {
		return fault.Input("runs: column %q is %v in every row, so the runs say nothing about this parameter; "+
			"fix it by giving that number as its prior, or add runs that vary it", p.Name, lower)
	}
	if given := p.Value.Prior; given != nil {
		if mass := given.CDF(upper) - given.CDF(lower); mass < 0.01 {
			return fault.Input("parameters: the prior %v of %q has %.2g%% of its mass inside the runs, whose column %q "+
				"goes from %v to %v; check its units, narrow it, or add runs that cover it",
				given, p.Name, 100*mass, p.Name, lower, upper)
		}
	}
	return nil
}

func (b *builder) isFixedAtZero(slot int) bool {
	for _, s := range b.Scalars {
		if s.Slot == slot {
			return false
		}
	}
	return b.Values[slot] == 0
}

// checkReplicates refuses data that have zero probability at every point.
func (b *builder) checkReplicates() error {
	const message = "%s: row %d (counting from 0) is repeated with different values of %q, but %s is fixed at 0; " +
		"leave that out so that it is estimated, or give it a positive value"
	for j, part := range b.Parts {
		if part.Emulator != nil && b.isFixedAtZero(part.Emulator.Nugget) {
			if site := part.Runs.contradiction(); site >= 0 {
				return fault.Input(message, "runs", b.Runs.Source[part.Runs.Members(site)[0]], part.Name, "the emulator's nugget")
			}
		}
		if b.Basis != nil || b.Observed.N == 0 || !b.isFixedAtZero(b.Noise[j].Sigma) || b.Stochastic || b.Family.Counts() || b.Noise[j].Proportional() {
			continue
		}
		if b.Family != "" && (part.Observed.Known == nil || slices.Contains(part.Observed.Known, 0)) {
			return fault.Input("noise: it is fixed at 0 for %q, which leaves Student's t no scale where there is no known error; leave noise out", part.Name)
		}
		if site := part.Observed.contradiction(); site >= 0 {
			return fault.Input(message, "observations", b.Observed.Source[part.Observed.Members(site)[0]], part.Name, "noise")
		}
		if part.Emulator == nil && part.Discrepancy == nil && part.Observed.N > 0 && b.knownError(j) == 0 {
			return fault.Input("noise: it is fixed at 0 for %q, and there is no discrepancy or known error, so nothing "+
				"can explain a residual; leave noise out, or give it a positive value", part.Name)
		}
	}
	for j, rows := range b.outputs {
		if site := rows.contradiction(); site >= 0 && b.isFixedAtZero(b.Noise[j].Sigma) {
			return fault.Input(message, "observations", b.Observed.Source[rows.Members(site)[0]], b.Spec.Outputs[j], "noise")
		}
	}
	return nil
}

func (b *builder) warn(format string, args ...any) {
	b.Warnings = append(b.Warnings, fmt.Sprintf(format, args...))
}

func (b *builder) warnDropped(name string, dropped, kept int) {
	if dropped > 0 {
		b.warn("%s: dropped %d of %d rows because of missing values. Fill them in to use those rows.", name, dropped, dropped+kept)
	}
}

// warnCopies warns of replicates that all agree exactly, which drive σ to zero.
func (b *builder) warnCopies() {
	for j := 0; j < len(b.Parts) && b.Basis == nil && b.Observed.N > 0; j++ {
		if copies := b.Parts[j].Observed.copies(); copies > 0 && b.Spec.Noise[j].Fixed == nil {
			b.warn("observations: %d rows repeat another row's inputs and its value of %q exactly, which suggests "+
				"that there is no noise. If they are copies of one measurement, keep one of each.", copies, b.Parts[j].Name)
		}
	}
}

// warnLookalikes warns of labels in one column that may be one label, typed in two ways. They may also be genotypes, so they stay apart.
func (b *builder) warnLookalikes() {
	columns := map[string][]string{}
	maps.Copy(columns, b.Observed.Levels)
	for name, coding := range b.Codings {
		if coding != nil && coding.Levels != nil {
			columns[name] = coding.Levels
		}
	}
	for _, name := range slices.Sorted(maps.Keys(columns)) {
		seen := map[string]string{}
		for _, label := range columns[name] {
			key := strings.ToLower(strings.TrimSuffix(strings.Join(strings.Fields(label), ""), "."))
			if other, alike := seen[key]; alike {
				b.warn("Column %q has the labels %s and %s, which count as different levels. If they are one, spell them alike.",
					name, table.Quote(other), table.Quote(label))
				break
			}
			seen[key] = label
		}
	}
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
