package model

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
	"vcal/internal/seq"
)

// Reading is what the observations at one site say about the parts' values a there,
// under a Basis:
//
//	Values[ρ] = Σ_c Loadings[ρ][c]·a_c + error of variance Noise[ρ].
//
// With many outputs these are not the measurements but their projections on the
// basis, at most one per part, which carry all that they say about a.
type Reading struct {
	Values   []float64
	Loadings [][]float64
	Noise    []float64
	Outputs  []int   // the measured outputs. Unless Projected, value ρ is that of Outputs[ρ]
	Rest     float64 // the log density of what the projection leaves out

	Projected  bool
	site       int
	variance   []float64   // per measured output
	directions [][]float64 // per value: a unit vector over the measured outputs, each divided by its sd
	remainder  []float64   // the part of those scaled measurements outside the directions
}

// Read fills r for one of the Sites, reusing its storage. Errors are independent
// unless there is a known covariance, which the caller adds.
func (m *Model) Read(r *Reading, site int, point []float64) {
	r.site, r.Rest, r.Outputs, r.variance, r.remainder = site, 0, r.Outputs[:0], r.variance[:0], r.remainder[:0]
	for j, rows := range m.outputs {
		if rows.Measured(site) {
			mean, noise, rest := rows.At(point, site)
			r.Outputs, r.variance = append(r.Outputs, j), append(r.variance, noise+m.Basis.Truncation[j])
			r.remainder, r.Rest = append(r.remainder, mean-m.Basis.Mean[j]), r.Rest+rest
		}
	}
	r.Values, r.Noise = r.Values[:0], r.Noise[:0]
	parts := len(m.Parts)
	r.Projected = m.Observed.Covariance == nil && m.Field == nil && len(r.Outputs) > parts && floats.Min(r.variance) > 0
	if r.Projected {
		r.project(m.Basis)
		return
	}
	r.Values, r.Noise = append(r.Values, r.remainder...), append(r.Noise, r.variance...)
	r.Loadings = resize(r.Loadings, len(r.Outputs), parts)
	for k, j := range r.Outputs {
		for c, loadings := range m.Basis.Loadings {
			r.Loadings[k][c] = loadings[j]
		}
	}
}

// project orthogonalises the scaled loadings by Gram and Schmidt's method.
func (r *Reading) project(basis *Basis) {
	parts := len(basis.Loadings)
	r.directions, r.Loadings = resize(r.directions, parts+1, len(r.Outputs)), resize(r.Loadings, parts, parts)
	weights := r.directions[parts]
	for k, variance := range r.variance {
		weights[k] = 1 / math.Sqrt(variance)
		r.remainder[k] *= weights[k]
		r.Rest -= (log2Pi + math.Log(variance)) / 2
	}
	rank := 0
	for c, loadings := range basis.Loadings {
		v := r.directions[rank]
		for k, j := range r.Outputs {
			v[k] = loadings[j] * weights[k]
		}
		before := dense.Dot(v, v)
		for rho, direction := range r.directions[:rank] {
			r.Loadings[rho][c] = dense.Dot(direction, v)
			dense.Axpy(-r.Loadings[rho][c], direction, v)
		}
		if after := dense.Dot(v, v); after > 1e-14*before {
			r.Loadings[rank][c] = math.Sqrt(after)
			floats.Scale(1/math.Sqrt(after), v)
			value := dense.Dot(v, r.remainder)
			dense.Axpy(-value, v, r.remainder)
			r.Values, r.Noise = append(r.Values, value), append(r.Noise, 1)
			rank++
		}
	}
	r.Loadings = r.Loadings[:rank]
	r.Rest += (float64(rank)*log2Pi - dense.Dot(r.remainder, r.remainder)) / 2
}

// Pull returns the derivatives of the log density for the value of Outputs[k], and for its variance. dValues
// and w (row-major, square) are those for the reading's own values and their covariance.
//
// If w is instead −Q/2, for the readings' precision Q, then bend is likewise minus half the output's precision.
func (r *Reading) Pull(k int, dValues, w []float64) (dValue, dVariance, bend float64) {
	n := len(r.Values)
	if !r.Projected {
		return dValues[k], w[k*n+k], w[k*n+k]
	}
	var along, kept float64
	for a, direction := range r.directions[:n] {
		sum := direction[k]
		for b, other := range r.directions[:n] {
			sum += 2 * w[a*n+b] * other[k]
		}
		along, kept = along+direction[k]*dValues[a], kept+direction[k]*sum
	}
	bend = (kept - 1) / (2 * r.variance[k])
	return (along - r.remainder[k]) / math.Sqrt(r.variance[k]), bend + r.remainder[k]*(r.remainder[k]-2*along)/(2*r.variance[k]), bend
}

// ReadAdjoint adds the derivatives with respect to the noise to grad.
func (m *Model) ReadAdjoint(grad []float64, r *Reading, point, dValues, w []float64) {
	for k, j := range r.Outputs {
		rows := m.outputs[j]
		dValue, dVariance, _ := r.Pull(k, dValues, w)
		rows.Adjoint(grad, point, r.site, rows.ReduceAdjoint(r.site, rows.Variance(point, r.site), dValue, dVariance))
	}
}

// InNoise returns the sum of some variances, one for each output, over those of the observations' noise at a point.
func (m *Model) InNoise(point []float64, variance func(output int) float64) (sum float64) {
	for j, rows := range m.outputs {
		for site := 0; site < rows.N && variance(j) > 0; site++ {
			if rows.Measured(site) {
				sum += variance(j) / rows.Rough(point, site)
			}
		}
	}
	return sum
}

// SignalLeftOut returns the squared size, in units of that noise, of what a basis leaves out of the runs, unless that is their own noise.
func (m *Model) SignalLeftOut(point []float64) float64 {
	if !m.Reduced() || !m.Basis.Signal {
		return 0
	}
	return m.InNoise(point, func(j int) float64 { return m.Basis.Truncation[j] })
}

// Between returns the covariance of the errors of two readings that are not Projected, apart from their Noise.
func (m *Model) Between(site, output, otherSite, other int) float64 {
	rows := m.RowsOf(output)
	known := m.Observed.KnownCovariance(int(rows.Members(site)[0]), output, int(rows.Members(otherSite)[0]), other)
	if m.Basis != nil && m.Basis.Shared && output == other && site != otherSite && rows.Alike(int32(site), int32(otherSite)) {
		known += m.Basis.Truncation[output]
	}
	return known
}

// resize returns a zeroed rows×cols table in the storage of old.
func resize(old [][]float64, rows, cols int) [][]float64 {
	table := seq.Resized(old, rows)
	for i := range table {
		table[i] = seq.Zeros(table[i], cols)
	}
	return table
}
