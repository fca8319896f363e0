package verdict

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/internal/prior"
	"vcal/internal/sample"
	"vcal/internal/seq"
	"vcal/internal/wording"
)

// Conclusions returns what the draws of a finished fit say that the user should know.
func Conclusions(m *model.Model, points [][]float64) (warnings []string) {
	if m.Observed.N == 0 || len(points) < 50 {
		return nil
	}
	points = seq.Evenly(points, 20000)
	var unknown, split []string
	for _, s := range m.Scalars {
		if s.Role != model.Parameter {
			break
		}
		draws := slices.Sorted(slices.Values(sample.Column(points, s.Slot)))
		if modes := modesOf(draws, len(draws)); len(modes) > 1 {
			split = append(split, fmt.Sprintf("%q (near %s)", s.Name, strings.Join(modes, " and ")))
		} else if (s.Of == model.None || !m.Groups[s.Of].Pooled()) && uninformed(s.Prior, draws) { // A pooled level's own prior is only roughly known.
			unknown = append(unknown, s.Name)
		}
	}
	if unknown != nil && m.SignalLeftOut(points[0]) > 1 {
		warnings = append(warnings, fmt.Sprintf("The posterior of %s is about as wide as the prior, but the basis leaves out part of what the runs "+
			"show, and the signal may lie there. Ask for more components, or give curves in long form.", wording.List(unknown)))
	} else if unknown != nil {
		warnings = append(warnings, fmt.Sprintf("The data did not inform %s: the posterior is about as wide as the prior, though a combination of "+
			"parameters may be known. Report it as assumed rather than measured, fix it, or add observations that are sensitive to it.", wording.List(unknown)))
	}
	if split != nil {
		warnings = append(warnings, fmt.Sprintf("The posterior has several modes in %s, so a mean and standard deviation mislead. "+
			"Look at the draws, and narrow the prior or add observations to tell the modes apart.", strings.Join(split, ", ")))
	}
	return append(warnings, edgeWarnings(m, points)...)
}

// uninformed compares the draws with the prior through its distribution function,
// under which the prior is uniform whatever its shape.
func uninformed(p prior.Prior, draws []float64) bool {
	mean, sd := stat.MeanStdDev(prior.CDFs(p, draws), nil)
	return sd*math.Sqrt(12) > 0.9 && math.Abs(mean-0.5) < 0.1
}

// modesOf splits sorted draws, some of total, at deep valleys, and describes each piece. Density is
// measured by the distance that a fixed share of the draws spans, and so at every mode's own scale.
func modesOf(sorted []float64, total int) []string {
	const peakShare, valleyShare, depth = 0.06, 0.04, 0.2
	peak, valley, n := max(int(peakShare*float64(total)), 15), max(int(valleyShare*float64(total)), 10), len(sorted)
	span := func(from, count int) float64 { return (sorted[from+count] - sorted[from]) / float64(count) }
	after := slices.Repeat([]float64{math.Inf(1)}, n+1) // the least span of a peak from each draw on
	for i := n - peak - 1; i >= 0; i-- {
		after[i] = min(after[i+1], span(i, peak))
	}
	before, deepest, at := math.Inf(1), depth, 0
	for i := peak; i+valley < n; i++ {
		before = min(before, span(i-peak, peak))
		if ratio := max(before, after[i+valley]) / span(i, valley); ratio < deepest {
			deepest, at = ratio, i
		}
	}
	if at == 0 {
		return []string{fmt.Sprintf("%.3g with %.0f%%", sample.Quantile(sorted, 0.5), 100*float64(n)/float64(total))}
	}
	cut := at + 1
	for i := at; i < at+valley; i++ {
		if span(i, 1) > span(cut-1, 1) {
			cut = i + 1
		}
	}
	return append(modesOf(sorted[:cut], total), modesOf(sorted[cut:], total)...)
}

// edgeWarnings names the parameters whose draws pile up at the edge of the runs or
// lie beyond it, or pile up at a bound of their prior.
func edgeWarnings(m *model.Model, points [][]float64) (warnings []string) {
	names := m.SlotNames()
	for k, p := range m.Spec.Parameters {
		slots, first, others := m.Thetas[0][k:k+1], "", []string(nil)
		if m.Groups[k] != nil {
			slots = m.Groups[k].Slots
		}
		for _, slot := range slots {
			name := cmp.Or(names[slot], p.Name)
			if warning := edgeWarning(m, k, name, sample.Column(points, slot)); first == "" {
				first = warning
			} else if warning != "" {
				others = append(others, name)
			}
		}
		if others != nil {
			first += fmt.Sprintf(" So too for %s.", wording.List(others))
		}
		if first != "" {
			warnings = append(warnings, first)
		}
	}
	return warnings
}

// edgeWarning returns that of one value of a parameter, or "".
func edgeWarning(m *model.Model, parameter int, name string, draws []float64) string {
	var lower, upper, beyond, pressed float64
	if m.Runs.N > 0 {
		lower, upper = m.RunRange(m.NumInputs() + parameter)
		beyond, pressed = edgeShares(draws, lower, upper)
	}
	switch p := m.Spec.Parameters[parameter]; {
	case beyond > 0.1:
		return fmt.Sprintf("%.0f%% of the posterior of %q lies beyond the edge of the runs, which cover "+
			"%.6g to %.6g, so the emulator is extrapolating. Add runs around %.6g.", 100*beyond, name, lower, upper, stat.Mean(draws, nil))
	case pressed > pressedShare:
		return fmt.Sprintf("The posterior of %q is pressed against the edge of the runs, which cover %.6g to %.6g. "+
			"The data favour values outside them; add runs over a wider range, and widen the prior.", name, lower, upper)
	case p.Value.Prior != nil && !p.Group.Pooled() && pressedOnPrior(p.Value.Prior, draws):
		return fmt.Sprintf("The posterior of %q is pressed against a bound of its prior, %v. "+
			"The data favour values beyond it; widen the prior unless the bound is certain.", name, p.Value.Prior)
	}
	return ""
}

// pressedShare lies between the share of draws that a flat posterior has in an
// edge's margin (5%) and that of one whose peak is at the edge (24% or more).
const pressedShare = 0.17

// edgeShares returns the share of draws outside [lower, upper], and the larger of the shares that
// are outside or within a narrow margin of one edge. A whole mode that merely lies in the margin
// does not count: the draws must not thin out towards the edge itself.
func edgeShares(draws []float64, lower, upper float64) (beyond, pressed float64) {
	margin := min(0.05*(upper-lower), 0.5*stat.StdDev(draws, nil))
	for _, edge := range [][2]float64{{lower, 1}, {upper, -1}} {
		var depths []float64 // of the draws in the margin, inwards from the edge
		for _, x := range draws {
			if depth := (x - edge[0]) * edge[1]; depth < margin {
				depths = append(depths, depth)
			}
		}
		slices.Sort(depths)
		beyond += float64(floats.Count(func(depth float64) bool { return depth < 0 }, depths)) / float64(len(draws))
		// Where the density is flat or rises towards the edge, the tenth quantile is at most a fifth of the median.
		if len(depths) > 0 && sample.Quantile(depths, 0.1) <= 0.35*max(sample.Quantile(depths, 0.5), 0) {
			pressed = max(pressed, float64(len(depths))/float64(len(draws)))
		}
	}
	return beyond, pressed
}

// pressedOnPrior works on the prior's own quantiles, so that a prior which itself peaks at a bound does not count.
func pressedOnPrior(p prior.Prior, draws []float64) bool {
	lower, upper := p.Support()
	_, pressed := edgeShares(draws, lower, upper)
	_, unexpected := edgeShares(prior.CDFs(p, draws), 0, 1)
	return min(pressed, unexpected) > 1.5*pressedShare
}
