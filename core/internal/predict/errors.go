package predict

import (
	"math"
	"slices"

	"vcal/core/internal/family"
	"vcal/internal/seq"
)

// This file completes the readings of observations whose own errors are apart from their Gaussian
// noise. Those are never pooled unless they are Gaussian and independent, and never under a basis.

// addOwnErrors adds them to the readings' noise, or to their covariance. It reports whether it could.
func (c *conditional) addOwnErrors() bool {
	rows, state := c.observed.rows, &c.states[0]
	if len(c.readings) == 0 || !rows.Apart {
		return true
	}
	c.scatter = c.scatter[:0]
	for at, pool := range c.observations {
		c.scatter = append(c.scatter, c.observed.scatter(c.point, pool, state.expected[at]))
	}
	switch {
	case c.model.Family != "":
		return c.makeGaussian()
	case rows.Own.Correlated():
		for a, site := range c.observations {
			row := state.between.Row(a)
			for b := a; b < len(row); b++ {
				row[b] += math.Sqrt(c.scatter[a]*c.scatter[b]) * rows.Own.Correlation(c.point, int(site), int(c.observations[b]))
			}
		}
	default:
		for a, scatter := range c.scatter {
			c.readings[a].noise += scatter
		}
	}
	return true
}

// makeGaussian replaces the readings by Gaussian ones that say the same of the processes.
func (c *conditional) makeGaussian() bool {
	state := &c.states[0]
	rows := family.Rows{Family: c.model.FamilyAt(c.point, c.first), Scatter: c.scatter, Counts: seq.Pick(c.observed.rows.Counts, c.observations)}
	c.laplace.K.CopyFrom(&state.between)
	for a, r := range c.readings {
		rows.Residuals = append(rows.Residuals, r.value-state.expected[a])
		c.laplace.K.Row(a)[a] += r.noise
	}
	if slices.ContainsFunc(rows.Residuals, math.IsNaN) { // The mean will be NaN too, whatever the noise.
		clear(rows.Residuals)
	}
	if math.IsInf(c.laplace.LogDensity(&rows), -1) {
		return false
	}
	residuals, noise, ok := c.laplace.Gaussian()
	for a := range residuals {
		c.readings[a].value, c.readings[a].noise = state.expected[a]+residuals[a], c.readings[a].noise+noise[a]
	}
	return ok
}
