package model

import (
	"slices"
	"sync"

	"vcal/core/internal/spec"
	"vcal/internal/fault"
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
	knownErrors := sync.OnceValue(b.Observed.TypicalErrors)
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
		if part.Emulator == nil && part.Discrepancy == nil && part.Observed.N > 0 && knownErrors()[j] == 0 {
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
