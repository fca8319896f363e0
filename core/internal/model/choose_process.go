package model

import (
	"cmp"
	"math"
	"slices"

	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/prior"
	"vcal/internal/seq"
)

// emulator chooses the process that stands for the runs' outputs z.
func (c *chooser) emulator(z []float64) (*ResolvedProcess, error) {
	gp := c.m.Spec.Emulator
	mean, spread, err := c.emulatorMean(gp.Mean, z)
	p := c.kernel(gp.Kernel, c.m.Columns(), c.Width, func(share float64) prior.Prior { return c.EmulatorEta.about(spread * share) }, c.EmulatorLS)
	if p.Mean, p.Nugget = mean, gp.Nugget; gp.Nugget.IsDefault() {
		// Rounding error in the log likelihood grows as √runs·(η/ν)².
		n := float64(max(len(z), 30))
		p.Nugget.Prior = prior.InverseGamma{Alpha: 0.5, Beta: c.NuggetOfSpread * spread * n}
		p.Knee = spread * c.NuggetOfSpread / (c.NuggetOfEta * math.Pow(n, 0.25))
		p.Misfit = c.Misfit && gp.Form == nil && !c.m.Spec.Stochastic && !c.repeatsDiffer(z)
	}
	if k := gp.Kernel; len(c.Unseen) > 0 && (gp.Mean == nil || gp.Mean.Linear) && (k == nil || leavesSizeOpen(k)) {
		p.Unseen = c.UnseenShare * deviation(z)
	}
	if err == nil {
		p.Form, err = c.form(gp.Form, &c.m.Runs)
	}
	return p, err
}

// repeatedRuns returns the rows of each setting that was run more than once.
func (m *Model) repeatedRuns() (repeats [][]int32) {
	sites := m.newSites(m.Runs.X, seq.Rows(m.Runs.N), merged)
	for site := range sites.N {
		if rows := sites.Members(site); len(rows) > 1 {
			repeats = append(repeats, rows)
		}
	}
	return repeats
}

// repeatsDiffer reports whether the simulator is seen to be noisy.
func (c *chooser) repeatsDiffer(z []float64) bool {
	if c.repeats == nil {
		c.repeats = append([][]int32{}, c.m.repeatedRuns()...)
	}
	least := 1e-9 * deviation(z)
	return slices.ContainsFunc(c.repeats, func(rows []int32) bool { return deviation(seq.Pick(z, rows)) > least })
}

// emulatorMean returns an emulator's mean, and how far the runs z lie from it.
func (c *chooser) emulatorMean(given *spec.Mean, z []float64) (mean ResolvedMean, spread float64, err error) {
	m := c.m
	if given == nil || given.Linear {
		offset, slopes, residual := leastSquares(m.withoutLabels(m.Runs.X), z, c.Width)
		spread = usableSpread(residual, z)
		mean = ResolvedMean{Offset: offset, Trend: c.trend(c.Width, spread)}
		mean.Trend.Slopes = slopes
		for k, name := range m.Spec.Inputs {
			if m.ignores(name) {
				mean.Trend.Offsets[k] = 0
			}
		}
		return mean, spread, nil
	}
	mean = ResolvedMean{Constant: given.Value, Formula: given.Formula}
	if given.Value.Prior != nil {
		return mean, usableSpread(deviation(z), z), nil
	}
	known, residuals := Mean{Offset: *cmp.Or(given.Value.Fixed, new(float64)), Slot: None}, slices.Clone(z)
	if given.Formula != "" {
		if known.Formula, err = m.compile("emulator mean", given.Formula); err != nil {
			return mean, 0, err
		}
	}
	known.Add(m, residuals, -1, m.Runs.X, nil)
	if row := slices.IndexFunc(residuals, func(r float64) bool { return r-r != 0 }); row >= 0 {
		return mean, 0, fault.Input("emulator: the mean %q is not finite at row %d (counting from 0) of the runs; "+
			"change the formula or drop the row", given.Formula, m.Runs.Source[row])
	}
	return mean, usableSpread(RootMeanSquare(residuals), z), nil
}

// discrepancy chooses the discrepancy of an output of the given scale, or returns nil.
func (c *chooser) discrepancy(scale float64) *ResolvedProcess {
	s := c.m.Spec
	if s.NoDiscrepancy || c.Field != nil || c.m.Observed.N == 0 || len(s.Inputs) == 0 && !s.DiscrepancyGiven {
		return nil
	}
	p := c.kernel(s.Discrepancy.Kernel, s.Inputs, c.Width, c.discrepancyEta(scale), c.DiscrepancyLS)
	p.Kernel = cmp.Or(p.Kernel, c.DiscrepancyKernel)
	switch mean := s.Discrepancy.Mean; {
	case mean == nil:
	case mean.Linear:
		p.Mean.Trend = c.trend(c.Width[:len(s.Inputs)], scale)
	default:
		p.Mean = ResolvedMean{Constant: mean.Value, Formula: mean.Formula}
	}
	return p
}

// discrepancyEta returns the prior of a share of the amplitude of a discrepancy, in an output of the given scale.
func (c *chooser) discrepancyEta(scale float64) func(share float64) prior.Prior {
	return func(share float64) prior.Prior { return prior.Exponential{Lam: 1 / (c.DiscrepancyEta * scale * share)} }
}

// trend returns a trend with zero prior mean.
func (c *chooser) trend(widths []float64, spread float64) *Trend {
	t := &Trend{Slopes: make([]float64, len(widths))}
	t.Level = c.TrendWidth * spread
	if c.m.Spec.Categorical != nil {
		t.Offsets = make([]float64, len(widths))
	}
	for k, width := range widths {
		if t.Spreads = append(t.Spreads, 2*c.TrendWidth*spread/width); c.m.Coding(k).Labels() > 0 {
			t.Spreads[k], t.Offsets[k] = 0, t.Level
		}
	}
	return t
}
