package check

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/model"
	"vcal/internal/sample"
	"vcal/internal/seq"
	"vcal/internal/wording"
)

const (
	farRanges = 3    // of the runs' outputs
	farErrors = 5    // standard deviations of an observation's noise
	mostFar   = 0.25 // of an output's observations; fewer are outliers
	priorTail = 1e-5 // what a prior gives to the side on which nearly all of the posterior lies
)

// conflicts returns what the data say against the runs, or failing that against the priors.
func (e Evidence) conflicts() []string {
	if far := FarFromRuns(e.Model, e.Typical); far != "" {
		return []string{far}
	}
	for _, s := range e.Model.Scalars {
		if warning := e.beyondPrior(s); e.Finished && e.Model.Observed.N > 0 && warning != "" {
			return []string{warning}
		}
	}
	return nil
}

// FarFromRuns describes an output whose observations no run comes near, under the noise at a point, or returns "".
func FarFromRuns(m *model.Model, point []float64) string {
	for j := 0; m.Runs.N > 0 && m.Observed.N > 0 && j < len(m.Noise); j++ {
		z, y, rows := m.RunOutput(j), m.Observed.Y[j], m.RowsOf(j)
		lower, upper := floats.Min(z), floats.Max(z)
		var far []int
		var count float64
		for site := range rows.N {
			for _, row := range rows.Members(site) {
				if math.IsNaN(y[row]) {
					continue
				}
				noise := math.Sqrt(rows.Rough(point, site) * float64(len(rows.Members(site))))
				if count++; max(lower-y[row], y[row]-upper) > farRanges*(upper-lower)+farErrors*noise {
					far = append(far, int(row))
				}
			}
		}
		if slices.Sort(far); float64(len(far)) > mostFar*count && upper > lower {
			scale := m.Scales[j]
			return fmt.Sprintf("The observations of %s lie far from every run: the runs go from %.4g to %.4g, and %s near %.4g. Check that "+
				"both tables have the same units and the same zero. If they do, add runs over a wider range.", wording.Quote(m.Spec.Outputs[j]),
				scale.Invert(lower), scale.Invert(upper), wording.RowsAre(seq.Pick(m.Observed.Source, far)), scale.Invert(y[far[len(far)/2]]))
		}
	}
	return ""
}

// beyondPrior describes a parameter that the data have driven far into a tail of its prior, or likewise the size of
// the noise or a discrepancy. A bound has a warning of its own.
func (e Evidence) beyondPrior(s model.Scalar) string {
	m := e.Model
	isSize := m.IsErrorSize(s.Slot)
	if s.Role != model.Parameter && !isSize || s.Of != model.None && m.Groups[s.Of].Pooled() { // A population answers for its levels.
		return ""
	}
	draws := slices.Sorted(slices.Values(sample.Column(seq.Evenly(e.Points, 2000), s.Slot)))
	lower, upper := s.Prior.Support()
	above := math.IsInf(upper, 1) && 1-s.Prior.CDF(sample.Quantile(draws, 0.05)) < priorTail
	below := math.IsInf(lower, -1) && s.Prior.CDF(sample.Quantile(draws, 0.95)) < priorTail
	switch median := sample.Quantile(draws, 0.5); {
	case above && isSize:
		return fmt.Sprintf("The observations lie far from the simulator: %s is about %.3g, far above its prior, %v. Check that both have "+
			"the same units and the same zero. If they do, widen that prior, or those of the parameters.", wording.Quote(s.Name), median, s.Prior)
	case above || below:
		return fmt.Sprintf("The data conflict with the prior of %s, %v: they put it near %.4g, far into its tail. The result is a "+
			"compromise that suits neither. Check the units, or widen the prior.", wording.Quote(s.Name), s.Prior, median)
	}
	return ""
}
