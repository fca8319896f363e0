package fit

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/internal/prior"
	"vcal/internal/table"
)

func (j *job) warn(format string, args ...any) {
	j.diagnostics.Warnings = append(j.diagnostics.Warnings, fmt.Sprintf(format, args...))
}

// warnings returns what the user should know before trusting the draws.
func (j *job) warnings() []string {
	warnings := []string{}
	add := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	d := &j.diagnostics
	if j.doubt != "" {
		add("The fit has not converged: %s.", j.doubt)
	}
	if j.tooLow {
		add("The truncation (%d) is too low to trust: conditioning on more rows would move a parameter by %.2g standard "+
			"deviations, and multiply a standard deviation by %.2g. %s", j.vine.Truncation, *d.TruncationShift, *d.TruncationSDRatio,
			j.truncationRemedy())
	}
	warnings = append(warnings, j.model.Warnings...)
	if d.SimulatorRejections > 0 {
		add("The simulator returned NaN at %d of the %d points tried, and those were rejected. The posterior "+
			"leaves such parameters out; if that is not intended, mend the simulator or narrow the priors.", d.SimulatorRejections, d.Evaluations)
	}
	if j.model.Observed.N == 0 || len(j.points) < 50 {
		return warnings
	}
	for _, check := range []struct {
		applies func(scalar model.Scalar, draws []float64) bool
		message string
	}{
		{uninformed, "The data did not inform %s: the posterior is about as wide as the prior, though a combination " +
			"of parameters may be known. Report it as assumed rather than measured, fix it, or add observations that are sensitive to it."},
		{severalModes, "The posterior has several modes in %s, so a mean and standard deviation mislead. " +
			"Look at the draws, and narrow the prior or add observations to tell the modes apart."},
	} {
		var names []string
		for _, s := range j.all.Scalars[:j.all.Lead()] {
			if check.applies(s, drawsOf(j.points, s.Slot)) {
				names = append(names, s.Name)
			}
		}
		if names != nil {
			add(check.message, table.List(names))
		}
	}
	return append(warnings, j.edgeWarnings()...)
}

func (j *job) truncationRemedy() string {
	if j.Options.Vine.Truncation > 0 {
		return "Leave out vine, so that the fit chooses a nearest-neighbour truncation itself, or use Exact()."
	}
	return fmt.Sprintf("The automatic choice stopped here because of the cost; use Nearest(%d) or Exact().", 2*max(j.vine.Truncation, j.size.Set*2/5))
}

// uninformed compares the draws with the prior through its distribution function,
// under which the prior is uniform whatever its shape.
func uninformed(s model.Scalar, draws []float64) bool {
	for i, x := range draws {
		draws[i] = s.Prior.CDF(x)
	}
	mean, sd := stat.MeanStdDev(draws, nil)
	return sd*math.Sqrt(12) > 0.9 && math.Abs(mean-0.5) < 0.1 && !severalModes(s, draws)
}

// severalModes looks for a deep valley in a kernel density estimate, with a fair
// share of the draws on either side.
func severalModes(_ model.Scalar, draws []float64) bool {
	const cells, leastShare, depth = 128, 0.08, 0.35
	lower, upper := floats.Min(draws), floats.Max(draws)
	bandwidth := stat.StdDev(draws, nil) * math.Pow(float64(min(len(draws), 1000)), -0.2)
	if !(bandwidth > 0) {
		return false
	}
	density := make([]float64, cells)
	for c := range density {
		at := lower + (upper-lower)*float64(c)/(cells-1)
		for i := 0; i < len(draws); i += 1 + len(draws)/4000 {
			z := (draws[i] - at) / bandwidth
			density[c] += math.Exp(-z * z / 2)
		}
	}
	total := floats.Sum(density)
	for c := 1; c < cells-1; c++ {
		left, right := density[:c], density[c+1:]
		if min(floats.Sum(left), floats.Sum(right)) > leastShare*total && density[c] < depth*min(floats.Max(left), floats.Max(right)) {
			return true
		}
	}
	return false
}

// edgeWarnings names the parameters whose draws pile up at the edge of the runs or
// lie beyond it, or pile up at a bound of their prior.
func (j *job) edgeWarnings() (warnings []string) {
	m := j.model
	for k, p := range m.Spec.Parameters {
		draws := drawsOf(j.points, k)
		var lower, upper, beyond, pressed float64
		if m.Runs.N > 0 {
			lower, upper = m.RunRange(m.NumInputs() + k)
			beyond, pressed = edgeShares(draws, lower, upper)
		}
		switch {
		case beyond > 0.1:
			warnings = append(warnings, fmt.Sprintf("%.0f%% of the posterior of %q lies beyond the edge of the runs, which cover "+
				"%.6g to %.6g, so the emulator is extrapolating. Add runs around %.6g.", 100*beyond, p.Name, lower, upper, stat.Mean(draws, nil)))
		case pressed > pressedShare:
			warnings = append(warnings, fmt.Sprintf("The posterior of %q is pressed against the edge of the runs, which cover %.6g to %.6g. "+
				"The data favour values outside them; add runs over a wider range, and widen the prior.", p.Name, lower, upper))
		case p.Value.Prior != nil && pressedOnPrior(p.Value.Prior, draws):
			warnings = append(warnings, fmt.Sprintf("The posterior of %q is pressed against a bound of its prior, %v. "+
				"The data favour values beyond it; widen the prior unless the bound is certain.", p.Name, p.Value.Prior))
		}
	}
	return warnings
}

// pressedShare lies between the share of draws that a flat posterior has in an
// edge's margin (5%) and that of one whose peak is at the edge (24% or more).
const pressedShare = 0.17

// edgeShares returns the share of draws outside [lower, upper], and the larger of
// the shares that are outside or within a narrow margin of one edge.
func edgeShares(draws []float64, lower, upper float64) (beyond, pressed float64) {
	margin := min(0.05*(upper-lower), 0.5*stat.StdDev(draws, nil))
	share := func(in func(x float64) bool) float64 { return float64(floats.Count(in, draws)) / float64(len(draws)) }
	return share(func(x float64) bool { return x < lower || x > upper }),
		max(share(func(x float64) bool { return x < lower+margin }), share(func(x float64) bool { return x > upper-margin }))
}

// pressedOnPrior works on the prior's own quantiles, so that a prior which itself peaks at a bound does not count.
func pressedOnPrior(p prior.Prior, draws []float64) bool {
	lower, upper := p.Support()
	_, pressed := edgeShares(draws, lower, upper)
	quantiles := slices.Clone(draws)
	for i, x := range quantiles {
		quantiles[i] = p.CDF(x)
	}
	_, unexpected := edgeShares(quantiles, 0, 1)
	return min(pressed, unexpected) > 1.5*pressedShare
}
