package structure

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"vcal/core/internal/model"
	"vcal/internal/dense"
	"vcal/internal/kernel"
	"vcal/internal/parallel"
	"vcal/internal/seq"
)

// This file measures what a Local link does to θ by treating the emulator's errors
// as independent. However small one error is, it does not average away over the
// observations that share it, and a discrepancy hides only those of its own shape.
//
// Let Σ be the observations' covariance under the link, G the slopes of their mean
// in θ, and H = GᵀΣ⁻¹G plus the prior's precision. Two parts of H are not earned:
//
//   - GᵀΣ⁻¹·C·Σ⁻¹G, with C the covariance between the errors at different observations.
//   - tr(Σ⁻¹C′), with C′ the covariance of the errors in a column of G. Those jump from
//     one chunk to the next, so no discrepancy can follow them, and they pass for evidence.
//
// All is worked out on a few compact cells of observations, each standing as its mean.

// combination is, for each parameter, a weighted sum of the emulator's errors: of the
// simulator at some observations, less the runs that predict it there.
type combination struct {
	places  []float64
	weights []float64       // places×parameters
	rowOf   map[int32]int32 // of each run among the places
}

// combine sums the errors at one member of each cell, with weights that are cells×parameters.
func (p *partPlanner) combine(members []int32, weights *dense.Matrix, all []*served, of func(*served) ([]int32, *dense.Matrix)) combination {
	sum := combination{places: p.placesAt(members, model.None, 0), rowOf: map[int32]int32{}}
	for cell := range members {
		sum.weights = append(sum.weights, weights.Row(cell)...)
	}
	for _, s := range all {
		cells, ofRuns := of(s)
		for i := 0; len(cells) > 0 && i < len(s.set); i++ {
			row, known := sum.rowOf[s.set[i]]
			if !known {
				row = int32(len(members) + len(sum.rowOf))
				sum.rowOf[s.set[i]] = row
				sum.places = append(sum.places, p.Runs.Points[int(s.set[i])*p.Runs.Dim:][:p.Runs.Dim]...)
				sum.weights = append(sum.weights, make([]float64, weights.Cols)...)
			}
			for u, cell := range cells {
				dense.Axpy(-ofRuns.At(i, u), weights.Row(int(cell)), sum.weights[int(row)*weights.Cols:][:weights.Cols])
			}
		}
	}
	return sum
}

// covariance returns that of two combinations, parameters×parameters.
func (p *partPlanner) covariance(a, b combination, parameters int) *mat.Dense {
	selector, dim := p.runSelector(), p.Runs.Dim
	var all kernel.Cloud
	selector.kernel.GatherAll(&all, b.places, len(b.places)/dim)
	weights := dense.New(parameters, len(b.places)/dim)
	for i, w := range b.weights {
		weights.Set(i%parameters, i/parameters, w)
	}
	pulled := make([]float64, len(a.weights)) // the covariance of each of a's places with b
	strips := slices.Collect(slices.Chunk(seq.Rows(len(a.places)/dim), 16))
	crosses := make([]dense.Matrix, max(p.workers, 1))
	parallel.For(p.workers, len(strips), func(worker, i int) {
		if p.ctx.Err() != nil {
			return
		}
		var some kernel.Cloud
		selector.kernel.Gather(&some, kernel.Places{X: a.places, Dim: dim}, strips[i])
		selector.kernel.Cross(&crosses[worker], nil, &some, &all)
		for u, row := range strips[i] {
			dense.MulVec(pulled[int(row)*parameters:][:parameters], weights, crosses[worker].Row(u))
		}
	})
	for run, row := range a.rowOf {
		if other, ok := b.rowOf[run]; ok {
			_, noise, _ := p.Runs.At(p.point, int(run))
			dense.Axpy(noise, b.weights[int(other)*parameters:][:parameters], pulled[int(row)*parameters:][:parameters])
		}
	}
	var covariance mat.Dense
	rows := len(pulled) / parameters
	covariance.Mul(mat.NewDense(rows, parameters, a.weights).T(), mat.NewDense(rows, parameters, pulled))
	return &covariance
}

// unearned returns the share of θ's precision that a Local link does not earn, in the
// direction where that is largest. It is +Inf if that cannot be measured.
func (p *partPlanner) unearned(c *cells, count int, runsEach float64) float64 {
	n, parameters := len(c.first), len(c.parameters)
	if parameters == 0 {
		return 0
	}
	all := p.serveCells(c, count, runsEach)
	if all == nil {
		return math.Inf(1)
	}
	slopes, kept := dense.New(n, parameters), make([]float64, n) // kept is the variance that the link keeps
	for _, s := range all {
		for u, cell := range s.first {
			kept[cell] = max(s.variance[u], 0) / c.sizes[cell]
			for k := range parameters {
				slopes.Set(int(cell), k, c.meanSlopes.At(k, int(cell))+s.slopes[k][u])
			}
		}
	}
	inverse := c.precision(kept)
	if inverse == nil {
		return math.Inf(1)
	}
	weights := dense.New(n, parameters)
	dense.MulAdd(weights, 1, inverse, slopes)
	shared := p.covariance(
		p.combine(c.first, weights, all, func(s *served) ([]int32, *dense.Matrix) { return s.first, &s.firstWeights }),
		p.combine(c.second, weights, all, func(s *served) ([]int32, *dense.Matrix) { return s.second, &s.secondWeights }),
		parameters)

	precision, excess := dense.New(parameters, parameters), dense.New(parameters, parameters)
	dense.TMulAdd(precision, 1, slopes, weights)
	for k := range parameters {
		precision.Row(k)[k] += 1 / (c.spreads[k] * c.spreads[k])
		for l := range parameters {
			excess.Set(k, l, (shared.At(k, l)+shared.At(l, k))/2)
			for cell, v := range kept {
				excess.Row(k)[l] -= v * weights.At(cell, k) * weights.At(cell, l)
			}
		}
	}
	for k := range parameters {
		for _, s := range all {
			for u, cell := range s.first {
				excess.Row(k)[k] += dense.Dot(s.slopeErrors[k].Row(u), seq.Pick(inverse.Row(int(cell)), s.first))
			}
		}
	}
	return largestRatio(excess, precision)
}

// largestRatio returns the maximum of xᵀAx / xᵀBx for whole symmetric matrices, or +Inf
// if B is not positive definite or A is not finite.
func largestRatio(a, b *dense.Matrix) float64 {
	var root, half, whole dense.Matrix
	dense.Transpose(&root, b)
	if !dense.Cholesky(&root) {
		return math.Inf(1)
	}
	dense.Transpose(&half, a)
	dense.SolveT(&root, &half)
	dense.Transpose(&whole, &half)
	dense.SolveT(&root, &whole)
	var entries []float64
	for i := range whole.Rows {
		entries = append(entries, whole.Row(i)...)
	}
	var eigen mat.EigenSym
	if slices.ContainsFunc(entries, func(v float64) bool { return v-v != 0 }) || !eigen.Factorize(mat.NewSymDense(whole.Rows, entries), false) {
		return math.Inf(1)
	}
	return slices.Max(eigen.Values(nil))
}
