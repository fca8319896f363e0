package model

import (
	"cmp"
	"math"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/prior"
)

// chooseNoise gives many outputs one σ, since each has too few measurements to tell its own.
// By default a second term, in proportion to each output's scale, then serves outputs whose units differ.
func (c *chooser) chooseNoise() error {
	s := c.m.Spec
	c.Noise = ResolvedNoise{}
	given, known := s.Noise, c.m.Observed.TypicalErrors()
	if c.m.Observed.N == 0 || s.Family.Counts() {
		given = slices.Repeat([]spec.Value{{Fixed: new(float64)}}, len(given))
	}
	differs := func(v spec.Value) bool { return v.Prior != given[0].Prior || v.Fixed != nil }
	unlike := func(f *spec.Form) bool { return !reflect.DeepEqual(f, s.Forms[0]) }
	if len(given) <= c.ManyOutputs && s.Coords == nil || slices.ContainsFunc(given, differs) || slices.ContainsFunc(s.Forms, unlike) {
		for j, scale := range c.scales {
			c.Noise.Sigma = append(c.Noise.Sigma, given[j].Or(c.noisePrior(scale, scale, known[j])))
		}
	} else {
		sigma := given[0].Or(c.noisePrior(stat.GeometricMean(c.scales, nil), floats.Min(c.scales), floats.Min(known)))
		c.Noise = ResolvedNoise{Sigma: []spec.Value{sigma}, Spreads: c.scales}
		if given[0].IsDefault() && s.Forms[0] == nil && s.Coords == nil {
			c.Noise.Relative.Prior = c.noisePrior(1, 1, floats.Min(floats.DivTo(known, known, c.scales)))
		}
	}
	for j := 0; j < len(c.Noise.Sigma) && !s.Plain(); j++ {
		form, err := c.form(s.Forms[j], &c.m.Observed)
		if c.Noise.Forms = append(c.Noise.Forms, form); err != nil {
			return err
		}
	}
	c.Family, c.Stochastic = s.Family, s.Stochastic
	c.Family.Shape = s.Family.Shape.Or(map[string]prior.Prior{"t": c.Nu, "negativebinomial": c.Alpha}[s.Family.Kind])
	return nil
}

// noisePrior returns the default for σ, for outputs of a typical scale and down to the least.
// known is the typical known error, or 0.
func (c *chooser) noisePrior(scale, least, known float64) prior.Prior {
	if known > 0 {
		return c.NoiseBesideKnown.about(known)
	}
	share := c.LeastNoise
	if c.m.Runs.N > 0 {
		share = c.LeastNoiseWithRuns
	}
	return prior.TruncatedNormal{Mu: 0, Sigma: scale, Lower: share * least, Upper: math.Inf(1)}
}

// form chooses the priors and the ranges of a noise's form, for the rows of one table.
func (c *chooser) form(given *spec.Form, d *Measured) (*ResolvedForm, error) {
	if given == nil || d.N == 0 {
		return nil, nil
	}
	f := &ResolvedForm{Form: *given}
	for _, name := range given.Over {
		lower, upper := slices.Min(d.Numbers[name]), slices.Max(d.Numbers[name])
		if lower == upper {
			return nil, fault.Input("%s: column %q is %v in every row, so the noise cannot vary over it; leave it out of over", d.Table.Name, name, c.m.Codings[name].Show(lower))
		}
		f.Ranges, f.Spreads = append(f.Ranges, [2]float64{lower, upper}), c.OverSpreads
	}
	if given.AR1 != "" {
		f.Length.Prior = c.NoiseLS.about(spacing(d.Numbers[given.AR1], d.Labels[given.Series]))
	}
	return f, nil
}

// spacing returns the median step from one time to the next within a series.
func spacing(times, series []float64) float64 {
	p, steps := Profile{Times: times, InSeries: series}, []float64(nil)
	order := p.InTurn()
	for k := 1; k < len(order); k++ {
		if a, b := order[k-1], order[k]; times[b] > times[a] && p.SameSeries(int(a), int(b)) {
			steps = append(steps, times[b]-times[a])
		}
	}
	if slices.Sort(steps); steps == nil {
		return 1
	}
	return steps[len(steps)/2]
}

// chooseField gives outputs that have coordinates one discrepancy, over the inputs and those.
func (c *chooser) chooseField() {
	s := c.m.Spec
	if s.Coords == nil || s.NoDiscrepancy || c.m.Observed.N == 0 {
		return
	}
	widths := slices.Clone(c.Width[:len(s.Inputs)])
	for _, coordinate := range s.Coords {
		widths = append(widths, firstPositive(slices.Max(coordinate.Values)-slices.Min(coordinate.Values)))
	}
	scale := firstPositive(outputScale(slices.Concat(c.m.Observed.Y...), nil))
	c.Field = c.kernel(s.Discrepancy.Kernel, slices.Concat(s.Inputs, s.CoordinateNames()), widths, c.discrepancyEta(scale), c.DiscrepancyLS)
	c.Field.Kernel = cmp.Or(c.Field.Kernel, c.DiscrepancyKernel)
}
