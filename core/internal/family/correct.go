package family

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
	"vcal/internal/sample/smc"
)

const (
	particles = 64
	moves     = 4 // at each temperature
)

// LogCorrection estimates, after a LogDensity that was finite, the log of the true integral over the
// approximation. It tempers draws of f from a Gaussian at the peak to their true density.
func (l *Laplace) LogCorrection(ctx context.Context, rng *rand.Rand) float64 {
	approximate, c := l.logDet, correction{Laplace: l}
	if !l.sharpen() || !c.findRoot() {
		return math.Inf(-1)
	}
	draws := make([][]float64, particles)
	for i := 0; i < particles; i += 2 { // in opposite pairs, which cancel the skew
		draws[i] = normals(len(l.noise), rng)
		draws[i+1] = floats.ScaleTo(slices.Clone(draws[i]), -1, draws[i])
	}
	// The moves leave the standard normal as it is, so the path needs only the ratio to that.
	path := smc.Path{Base: func(z [][]float64) []float64 { return make([]float64, len(z)) }, Target: c.logRatios}
	p := smc.Temper(ctx, path, draws, smc.Options{Move: c.move, Workers: 1}, rng)
	if p.Beta < 1 {
		return math.Inf(-1)
	}
	return p.LogRatio + (approximate-l.logDet)/2
}

// correction has f = f̂ + Rᵀz, where z is standard normal under the Gaussian.
type correction struct {
	*Laplace
	root, z, offsets dense.Matrix
}

func normals(n int, rng *rand.Rand) []float64 {
	z := make([]float64, n)
	for i := range z {
		z[i] = rng.NormFloat64()
	}
	return z
}

// findRoot factors K − KB⁻¹K. A smooth process leaves that singular, so its diagonal gains as little as will do.
func (c *correction) findRoot() bool {
	var explained, covariance dense.Matrix
	explained.CopyFrom(&c.K)
	dense.SolveT(&c.block.K, &explained)
	covariance.CopyFrom(&c.K)
	dense.TMulAddUpper(&covariance, -1, &explained, &explained)
	least := floats.Min(c.noise)
	for share := 1e-12; share < 1e-3; share *= 30 {
		c.root.CopyFrom(&covariance)
		for i := range c.noise {
			c.root.Row(i)[i] += share * (math.Abs(c.K.At(i, i)) + least)
		}
		if dense.Cholesky(&c.root) {
			for i := range c.noise {
				clear(c.root.Row(i)[:i])
			}
			return true
		}
	}
	return false
}

// logRatios returns the rows' log density less its quadratic about the peak.
func (c *correction) logRatios(points [][]float64) []float64 {
	c.z.Resize(len(points), len(c.noise))
	for k, z := range points {
		copy(c.z.Row(k), z)
	}
	c.offsets.Resize(len(points), len(c.noise))
	c.offsets.Zero()
	dense.MulAdd(&c.offsets, 1, &c.z, &c.root)
	values := make([]float64, len(points))
	for k := range values {
		for i, offset := range c.offsets.Row(k) {
			quadratic := c.terms[i].value + offset*(c.peak.a[i]-offset/(2*c.noise[i]))
			values[k] += c.rows.at(i, c.peak.f[i]+offset).value - quadratic
		}
	}
	return values
}

// move takes preconditioned Crank-Nicolson steps, which shrink while few are taken.
func (c *correction) move(_ context.Context, s smc.Stage, population []smc.Particle, rng *rand.Rand) {
	size, proposed := 0.7, make([][]float64, len(population))
	for step := 0; step < moves && s.Beta < 1; step++ {
		for k, p := range population {
			proposed[k] = normals(len(p.U), rng)
			floats.Scale(size, proposed[k])
			floats.AddScaled(proposed[k], math.Sqrt(1-size*size), p.U)
		}
		taken := 0
		for k, value := range c.logRatios(proposed) {
			if s.Beta*(value-population[k].Target) > -rng.ExpFloat64() {
				population[k].U, population[k].Target, taken = proposed[k], value, taken+1
			}
		}
		if 4*taken < len(population) {
			size /= 2
		}
	}
}
