package structure

import (
	"math"
	"math/rand/v2"
	"slices"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/dense"
	"vcal/internal/kernel"
	"vcal/internal/seq"
)

// mostCells bounds the cost of the measurement, whatever the number of observations.
const mostCells = 128

// cells is the observations of a part, coarsely.
type cells struct {
	// One member of each cell, and another drawn independently. The covariance between
	// those is, on average, that between the cells' means, also for a cell with itself.
	first, second []int32
	sizes         []float64
	noise         []float64    // the variance of each cell's mean
	smooth        dense.Matrix // the covariance of the discrepancy and of unknown constants, upper triangle

	parameters []model.Scalar // the free ones
	spreads    []float64      // of their priors
	meanSlopes *dense.Matrix  // parameters×cells, of the mean functions
	residuals  []float64      // of the runs, from their mean function
}

// priorSpread is a prior's standard deviation if it is normal, and finite if it is not.
func priorSpread(s model.Scalar) float64 {
	return (s.Prior.Quantile(0.8413) - s.Prior.Quantile(0.1587)) / 2
}

func (p *partPlanner) newCells() *cells {
	c, rng := &cells{}, rand.New(rand.NewPCG(1, 1))
	for _, members := range p.split((p.Observed.N-1)/mostCells + 1) {
		var precision float64
		for _, site := range members {
			precision += 1 / p.Observed.Rough(p.point, int(site))
		}
		c.first, c.second = append(c.first, members[rng.IntN(len(members))]), append(c.second, members[rng.IntN(len(members))])
		c.sizes, c.noise = append(c.sizes, float64(len(members))), append(c.noise, 1/precision)
	}
	means, unknown := likelihood.NewFixedMeans(p.model, p.Part), 0.0
	for _, s := range p.model.Scalars {
		if s.Role == model.Parameter {
			c.parameters, c.spreads = append(c.parameters, s), append(c.spreads, priorSpread(s))
		} else if p.Discrepancy != nil && s.Slot == p.Discrepancy.Mean.Slot {
			unknown = priorSpread(s) * priorSpread(s)
		}
	}
	p.fillSmooth(c, unknown)
	c.meanSlopes = p.meanSlopes(c)
	for site, mean := range means.AtRuns {
		if slot := p.Emulator.Mean.Slot; slot != model.None {
			mean += p.point[slot]
		}
		value, _, _ := p.Runs.At(p.point, site)
		c.residuals = append(c.residuals, value-mean)
	}
	return c
}

// fillSmooth sets c.smooth. The share of the discrepancy that varies within a cell
// averages away in the cell's mean, as noise does.
func (p *partPlanner) fillSmooth(c *cells, constant float64) {
	n := len(c.first)
	c.smooth.Resize(n, n)
	c.smooth.Zero()
	if p.Discrepancy == nil {
		return
	}
	var k kernel.Kernel
	var first, second kernel.Cloud
	var between dense.Matrix
	p.model.SetKernel(&k, p.Discrepancy, p.point)
	k.Gather(&first, p.Observed.Places(), c.first)
	k.Gather(&second, p.Observed.Places(), c.second)
	k.Self(&c.smooth, nil, &first, false)
	k.Cross(&between, nil, &first, &second)
	var ofMeans, ofMembers float64
	for i := range n {
		ofMeans, ofMembers = ofMeans+between.At(i, i), ofMembers+c.smooth.At(i, i)
	}
	share := 1.0
	if ofMeans < ofMembers {
		share = max(ofMeans, 0) / ofMembers
	}
	for i := range n {
		for j := i; j < n; j++ {
			c.smooth.Set(i, j, share*c.smooth.At(i, j)+constant)
		}
	}
}

// meanSlopes differentiates the mean functions at the cells' first members.
func (p *partPlanner) meanSlopes(c *cells) *dense.Matrix {
	var columns [][]float64
	for _, column := range p.Observed.Columns {
		columns = append(columns, seq.Pick(column, c.first))
	}
	slopes := dense.New(len(c.parameters), len(c.first))
	for k, s := range c.parameters {
		// One step, towards the middle of the prior, stays where the formulas are defined.
		moved, step := slices.Clone(p.point), math.Copysign(1e-5*c.spreads[k], s.Prior.Quantile(0.5)-p.point[s.Slot])
		moved[s.Slot] += step
		for _, mean := range p.Means() {
			mean.Add(p.model, slopes.Row(k), 1/step, columns, moved)
			mean.Add(p.model, slopes.Row(k), -1/step, columns, p.point)
		}
	}
	return slopes
}

// precision returns Σ⁻¹ for the cells, when each has some variance added, or nil.
func (c *cells) precision(added []float64) *dense.Matrix {
	n := len(added)
	var factor likelihood.Factor
	if !factor.Factorize(n, 0, func(covariance *dense.Matrix, residuals []float64) {
		clear(residuals)
		for i := range n {
			copy(covariance.Row(i)[i:], c.smooth.Row(i)[i:])
			covariance.Row(i)[i] += c.noise[i] + added[i]
		}
	}) {
		return nil
	}
	inverse := dense.New(n, n)
	for i := range n {
		inverse.Set(i, i, 1)
	}
	dense.SolveT(factor.Root(), inverse)
	dense.Solve(factor.Root(), inverse)
	return inverse
}
