package model

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
)

// Reading is what one observation says about the parts' values a at its site,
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
	row        int
	variance   []float64   // per measured output
	directions [][]float64 // per value: a unit vector over the measured outputs, each divided by its sd
	remainder  []float64   // the part of those scaled measurements outside the directions
}

// Read fills r for a raw row of the observations, reusing its storage. Errors are
// independent unless there is a known covariance, which the caller adds.
func (m *Model) Read(r *Reading, row int, point []float64) {
	r.row, r.Outputs, r.variance, r.remainder = row, r.Outputs[:0], r.variance[:0], r.remainder[:0]
	for j, y := range m.Observed.Y {
		if math.IsNaN(y[row]) {
			continue
		}
		variance := m.profiles[j].Variance(point, row) + m.Basis.Truncation[j]
		if sd := m.Observed.Error[j]; sd != nil {
			variance += sd[row] * sd[row]
		}
		r.Outputs, r.variance = append(r.Outputs, j), append(r.variance, variance)
		r.remainder = append(r.remainder, y[row]-m.Basis.Mean[j])
	}
	r.Values, r.Noise, r.Rest = r.Values[:0], r.Noise[:0], 0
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

// ReadAdjoint adds the derivatives with respect to the noise to grad. dValues
// and w (row-major, square) are the derivatives of the log density of all
// readings with respect to this one's values and their covariance.
//
// For an error e of variance v the derivative is (E[e²]/v − 1)/(2v), where the
// expectation is over a given the data.
func (m *Model) ReadAdjoint(grad []float64, r *Reading, point, dValues, w []float64) {
	n := len(r.Values)
	for k, j := range r.Outputs {
		if !r.Projected {
			m.profiles[j].Adjoint(grad, point, r.row, w[k*n+k])
			continue
		}
		square := r.remainder[k] * r.remainder[k]
		for a, direction := range r.directions[:n] {
			sum := direction[k] - 2*r.remainder[k]*dValues[a]
			for b, other := range r.directions[:n] {
				sum += 2 * w[a*n+b] * other[k]
			}
			square += direction[k] * sum
		}
		m.profiles[j].Adjoint(grad, point, r.row, (square-1)/(2*r.variance[k]))
	}
}

// resize returns a zeroed rows×cols table in the storage of old.
func resize(old [][]float64, rows, cols int) [][]float64 {
	table := old[:cap(old)]
	for len(table) < rows {
		table = append(table, nil)
	}
	for i := range rows {
		table[i] = append(table[i][:0], make([]float64, cols)...)
	}
	return table[:rows]
}
