package model

import (
	"slices"

	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/wording"
)

// The most observed values whose density is one dense block: those of one output whose errors are
// not Gaussian beside a process, and those of all outputs that share a discrepancy over coordinates.
const mostLatent, mostInField = 1000, 3000

func named(names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return name != "" })
}

// checkErrors refuses what cannot take effect, and what does not go together. docs/errors.md lists these.
func (m *Model) checkErrors(r Resolved) error {
	s, nugget := m.Spec, m.Spec.Emulator.Form
	some := func(has func(f *spec.Form) bool) bool {
		return slices.ContainsFunc(s.Forms, func(f *spec.Form) bool { return f != nil && has(f) })
	}
	formed := some(func(*spec.Form) bool { return true })
	relative, ar1 := some(func(f *spec.Form) bool { return !f.Relative.IsDefault() }), some(func(f *spec.Form) bool { return f.AR1 != "" })
	noise := formed || slices.ContainsFunc(s.Noise, func(v spec.Value) bool { return !v.IsDefault() })
	family, covariance := s.Family.Kind != "", m.Observed.Covariance != nil
	const coupled = "outputs that share principal components, coordinates or an error covariance"
	for _, c := range []struct {
		holds   bool
		message string
	}{
		{m.Observed.N == 0 && (noise || named(s.Errors)), "noise and error describe observations, and there are none; for the runs, use run_error or the emulator's nugget"},
		{m.Observed.N == 0 && family, "family describes observations, and there are none; leave it out"},
		{m.Runs.N == 0 && (named(s.RunErrors) || s.Stochastic), "run_error and stochastic describe runs, and there are none; leave them out, or give runs"},
		{s.Family.Counts() && (noise || covariance || named(s.Errors)), "family: counts have the noise of their family alone; leave out noise, error and error_covariance"},
		{s.Family.Counts() && named(s.Transforms), "family: counts are modelled through the logarithm of their mean already; leave out transform"},
		{family && (ar1 || covariance), "family: errors that are not Gaussian must be independent; leave out ar1 and error_covariance, or the family"},
		{some(func(f *spec.Form) bool {
			return !f.Relative.IsDefault() && s.Transforms[slices.Index(s.Forms, f)] != ""
		}),
			`noise: relative does not go with a transform; transform="log" makes all of the noise relative`},
		{r.Basis != nil && (family || relative || ar1), "family, relative and ar1 do not go with " + coupled + "; give the outputs in long form"},
		{r.reduced() && named(s.RunErrors), "run_error does not go with outputs that are reduced to principal components; give them in long form"},
		{nugget != nil && (nugget.AR1 != "" || !nugget.Relative.IsDefault()), `nugget: it takes over and by, but neither relative nor ar1; for relative noise, use transform="log"`},
		{nugget != nil && nugget.By != "" && s.Stochastic, "nugget: by does not go with stochastic, since the observations have no such level; use over"},
		{r.Field != nil && s.Discrepancy.Mean != nil, "discrepancy: one over coords has no mean; leave that out"},
	} {
		if c.holds {
			return fault.Input("%s", c.message)
		}
	}
	return checkAlike(s.Forms, s.Noise)
}

// checkAlike refuses noises whose variables would not make whole arrays.
func checkAlike(forms []*spec.Form, sigmas []spec.Value) error {
	var levels []string
	var columns [][]string
	for j, f := range forms {
		if f == nil {
			f = &spec.Form{}
		}
		if sigmas[j].Fixed == nil {
			levels = append(levels, f.By)
		}
		if f.Over != nil {
			columns = append(columns, f.Over)
		}
	}
	if len(slices.Compact(levels)) > 1 || len(slices.CompactFunc(columns, slices.Equal)) > 1 {
		return fault.Input("noise: the outputs differ in by or over; give every output whose σ is unknown the same by, and all that have over the same columns")
	}
	return nil
}

// checkRows refuses rows that the errors cannot have, and more of them than one block can hold.
func (m *Model) checkRows() error {
	if values := m.Observed.N * len(m.Noise); m.Field != nil && values > mostInField {
		return fault.Input("coords: a discrepancy over them can have %d observed values, and there are %d; "+
			"give the outputs in long form, with the coordinates as inputs", mostInField, values)
	}
	for _, part := range m.Parts {
		rows := part.Observed
		if m.Latent(part) && rows.N > mostLatent {
			return fault.Input("family: beside a discrepancy or an emulator it can have %d observations of an output, and %q has %d; use "+
				"discrepancy=None with a formula or a function, or a transform or a Noise in place of the family", mostLatent, part.Name, rows.N)
		}
		for k := 1; k < len(rows.Order); k++ {
			a, b, p := int(rows.Order[k-1]), int(rows.Order[k]), rows.Own
			if p.Times[a] == p.Times[b] && p.SameSeries(a, b) {
				first, second := m.Observed.Source[rows.Members(a)[0]], m.Observed.Source[rows.Members(b)[0]]
				return fault.Input("observations: rows %d and %d (counting from 0) are in one series and both have %s = %v, so ar1 would make "+
					"their errors equal; name a column that tells them apart as series, or average them",
					min(first, second), max(first, second), wording.Quote(p.Along), m.Codings[p.Along].Show(p.Times[a]))
			}
		}
	}
	return nil
}
