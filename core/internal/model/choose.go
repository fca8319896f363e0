package model

import (
	"fmt"
	"math"
	"slices"

	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/prior"
)

// chooser fills in what a specification leaves out. Its model has data, and nothing else yet.
type chooser struct {
	Defaults
	Resolved
	m       *Model
	scales  []float64 // per output
	repeats [][]int32 // of runs; nil until they are needed
}

func (d Defaults) resolve(m *Model, live bool) (Resolved, error) {
	c := &chooser{Defaults: d, m: m}
	c.measureColumns(nil)
	c.measureOutputs()
	if err := c.chooseParameters(); err != nil {
		return Resolved{}, err
	}
	err := c.chooseNoise()
	if err != nil {
		return Resolved{}, err
	}
	c.chooseField()
	if m.Runs.N > 0 && (len(c.scales) > d.ManyOutputs || m.Spec.Components > 0) {
		err = c.chooseComponents()
	} else {
		err = c.chooseParts(live)
	}
	return c.Resolved, err
}

// measureColumns finds the columns' scales, with the logarithms of some, and what the runs cannot show on those.
func (c *chooser) measureColumns(logs []string) {
	m := c.m
	c.Center, c.Width, c.Lowest = nil, nil, nil
	for k, name := range m.Columns() {
		lower, upper := m.extent(k)
		if m.Coding(k).Labels() > 0 { // Their numbers stay as they are, and their length scale has no units.
			lower, upper = -0.5, 0.5
		}
		c.Center, c.Width = append(c.Center, lower/2+upper/2), append(c.Width, firstPositive(upper-lower, math.Abs(upper)))
		if slices.Contains(logs, name) {
			c.Lowest = append(c.Lowest, make([]float64, len(m.Columns())-len(c.Lowest))...)
			c.Center[k], c.Lowest[k] = math.Sqrt(lower)*math.Sqrt(upper), lower
		}
	}
	if m.Center, m.Width, m.lowest = c.Center, c.Width, c.Lowest; c.UnseenShare > 0 && m.Runs.N > 0 {
		c.Unseen = append([]Unseen{}, unseenIn(m.withoutLabels(m.Runs.X), c.Width)...)
	}
	// Observations favour parameters at which the emulator is surer. A term that grew away from the runs would so
	// draw the posterior towards those, whatever the truth, and one that is level does not.
	for i, u := range c.Unseen {
		if m.Observed.N > 0 && slices.Max(u.Columns) >= m.NumInputs() {
			c.Unseen[i].Level = unseenLevel
		}
	}
}

// measureOutputs finds the outputs' scales.
func (c *chooser) measureOutputs() {
	m := c.m
	c.scales = nil
	for j, y := range m.Observed.Y {
		var z []float64
		if m.Runs.N > 0 {
			z = m.Runs.Y[j]
		}
		if c.scales = append(c.scales, outputScale(y, z)); m.sizes != nil && len(measuredRows(y)) == 0 {
			c.scales[j] = m.sizes[j]
		}
	}
	// An output that is zero throughout has no unit of its own, and borrows the smallest.
	least := firstPositive(slices.Sorted(slices.Values(c.scales))...)
	for j, scale := range c.scales {
		c.scales[j] = max(scale, least)
	}
}

func (c *chooser) chooseParameters() error {
	for k, p := range c.m.Spec.Parameters {
		if c.m.Runs.N > 0 {
			lower, upper := c.m.RunRange(c.m.NumInputs() + k)
			if err := checkPriorAgainstRuns(p, lower, upper); err != nil {
				return err
			}
			p.Value = p.Value.Or(prior.Uniform{Lower: lower, Upper: upper})
		}
		if p.Value.IsDefault() {
			return fault.Input("parameters: %q has no prior, and there are no runs to take a range from; "+
				"give one, such as {%q: Uniform(lower, upper)}", p.Name, p.Name)
		}
		c.Parameters = append(c.Parameters, p.Value)
	}
	return nil
}

// chooseParts makes each output a part.
func (c *chooser) chooseParts(live bool) (err error) {
	s, runs := c.m.Spec, c.m.Runs
	if len(s.Outputs) > 1 && (c.m.Observed.Covariance != nil || c.Field != nil) {
		c.Basis = identityBasis(len(s.Outputs))
	}
	for j := 0; j < len(s.Outputs) && err == nil; j++ {
		part := ResolvedPart{Name: s.Outputs[j], Discrepancy: c.discrepancy(c.scales[j])}
		switch {
		case runs.N > 0 && len(s.Outputs) > 1 && deviation(runs.Y[j]) == 0:
			part.Constant = &runs.Y[j][0]
		case runs.N > 0:
			part.Emulator, err = c.emulator(runs.Y[j])
		case !live:
			part.Formula = s.Formulas[j]
		}
		c.Parts = append(c.Parts, part)
	}
	return err
}

// chooseComponents makes a part of each principal component of the runs' outputs.
func (c *chooser) chooseComponents() (err error) {
	s := c.m.Spec
	for _, gp := range []spec.GP{s.Emulator, s.Discrepancy} {
		if gp.Mean != nil && gp.Mean.Formula != "" {
			return fault.Input("mean: a formula cannot be the mean of principal components, to which these %d outputs "+
				"are reduced; use a number, a prior or Linear()", len(s.Outputs))
		}
	}
	if c.Basis, c.Scores, err = c.principalComponents(c.m.placed(c.m.Runs.X), c.m.Runs.Y, s.Components); err != nil {
		return err
	}
	c.warnLeftOut()
	for k := 0; k < len(c.Scores) && err == nil; k++ {
		part := ResolvedPart{Name: fmt.Sprintf("pc%d", k+1), Discrepancy: c.discrepancy(deviation(c.Scores[k]) / 2)}
		part.Emulator, err = c.emulator(c.Scores[k])
		c.Parts = append(c.Parts, part)
	}
	return err
}

// warnLeftOut warns of components that miss much of the runs. If what they miss cannot be
// predicted, it is the simulator's own noise, and more of it may be left.
func (c *chooser) warnLeftOut() {
	count, tolerated := len(c.Scores), 0.5
	if c.m.Spec.Components > 0 || count == c.MostComponents {
		tolerated = 0.1
	}
	if c.Basis.Signal {
		tolerated = 0.02
	}
	if c.Basis.LeftOut > tolerated {
		c.Warnings = append(c.Warnings, fmt.Sprintf("components: with %d, the basis leaves out %.0f%% of the runs' variance. That part is treated "+
			"as noise, so the parameters and predictions are vaguer than they need be, and sensitivities are unreliable. Unless it is the "+
			"simulator's own noise, ask for more components, or give curves in long form.", count, 100*c.Basis.LeftOut))
	}
}
