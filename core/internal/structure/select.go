package structure

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/dense"
	"vcal/internal/kernel"
	"vcal/internal/seq"
	"vcal/internal/spatial"
)

// Selector finds the runs that say most about the simulator at given places. It
// is safe for concurrent use. Places are row-major, over the inputs and the
// parameters, as the model places them.
type Selector struct {
	kernel  kernel.Kernel
	runs    *model.Rows
	point   []float64
	indexes []index // for the whole kernel, and then for each term of a sum
}

// index finds the runs that are near in one chart.
type index struct {
	kernel.Chart
	tree *spatial.Tree
}

// NewSelector prepares to choose among a part's runs, under its emulator at a point.
func NewSelector(m *model.Model, p *model.Part, point []float64) *Selector {
	s := &Selector{runs: p.Runs, point: point}
	m.SetKernel(&s.kernel, p.Emulator, point)
	a := newAtlas(point, p.Runs.Dim, p.Emulator)
	for _, chart := range append([]kernel.Chart{a.Chart}, a.terms...) {
		s.indexes = append(s.indexes, index{chart, spatial.NewTree(chart.Map(p.Runs.Points, p.Runs.Dim), p.Runs.N, chart.Dim())})
	}
	return s
}

// candidatesEach is the number of nearby runs considered for each that is chosen.
const candidatesEach = 3

// MaxGreedy is the most runs that are chosen one by one. A larger set is filled up with the nearest.
const MaxGreedy = 450

// Choose returns count sites of the runs, in increasing order. The merely nearest
// runs often repeat one another, as along a finely sampled curve. So among the
// near ones it takes, in turn, the one that removes most of the variance that is
// left at the places.
func (s *Selector) Choose(ctx context.Context, places []float64, count int) []int32 {
	if count >= s.runs.N || s.runs.Dim == 0 {
		return seq.Rows(min(count, s.runs.N))
	}
	greedy := min(count, MaxGreedy)
	chosen := s.nearest(s.greedy(ctx, places, s.nearest(nil, places, candidatesEach*greedy), greedy), places, count)
	slices.Sort(chosen)
	return chosen
}

// nearest brings some runs up to count, with an equal share from each index.
func (s *Selector) nearest(chosen []int32, places []float64, count int) []int32 {
	for k, x := range s.indexes {
		chosen = x.tree.Extend(chosen, x.Map(places, s.runs.Dim), len(chosen)+(count-len(chosen))/(len(s.indexes)-k), spatial.Filter{})
	}
	return chosen
}

// greedy is a Cholesky factorisation of the candidates that picks its own pivots.
func (s *Selector) greedy(ctx context.Context, places []float64, candidates []int32, count int) (chosen []int32) {
	k, dim := &s.kernel, s.runs.Dim
	var all, targets, one kernel.Cloud
	var left, column dense.Matrix // left is the covariance of places and candidates, given those chosen
	k.Gather(&all, s.runs.Places(), candidates)
	k.GatherAll(&targets, places, len(places)/dim)
	k.Cross(&left, nil, &targets, &all)
	n := len(candidates)
	variance, gain, explained, pivot := make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, count)
	k.Diagonal(variance, &all)
	floor := 1e-13 * floats.Max(variance)
	for i, site := range candidates {
		_, noise, _ := s.runs.At(s.point, int(site))
		variance[i] += noise + floor
	}
	rows := dense.New(count, n)
	for step := 0; step < count && ctx.Err() == nil; step++ {
		clear(gain)
		dense.AddSquares(gain, 1, &left)
		best, most := -1, 0.0
		for i, v := range variance {
			if v > floor && gain[i] > most*v {
				best, most = i, gain[i]/v
			}
		}
		if best < 0 {
			break
		}
		chosen = append(chosen, candidates[best])
		k.Gather(&one, s.runs.Places(), chosen[step:])
		k.Cross(&column, nil, &one, &all)
		for r := range step {
			pivot[r] = rows.At(r, best)
		}
		earlier := rows.View(0, 0, step+1, n) // its last row is still zero
		dense.TMulVec(explained, &earlier, pivot[:step+1])
		row, scale := rows.Row(step), 1/math.Sqrt(variance[best])
		for i, v := range column.Row(0) {
			row[i] = (v - explained[i]) * scale
			variance[i] -= row[i] * row[i]
		}
		variance[best] = 0
		for q := range left.Rows {
			dense.Axpy(-left.At(q, best)*scale, row, left.Row(q))
		}
	}
	return chosen
}

// factorize gathers a set of runs and factors their covariance, and reports whether it
// could. residuals are those of all runs, or nil.
func (s *Selector) factorize(factor *likelihood.Factor, runs *kernel.Cloud, set []int32, residuals []float64) bool {
	s.kernel.Gather(runs, s.runs.Places(), set)
	return factor.Factorize(len(set), 0, func(covariance *dense.Matrix, ofSet []float64) {
		clear(ofSet)
		s.kernel.Self(covariance, nil, runs, false)
		for i, site := range set {
			_, noise, _ := s.runs.At(s.point, int(site))
			if covariance.Row(i)[i] += noise; residuals != nil {
				ofSet[i] = residuals[site]
			}
		}
	})
}

// Variance returns the variance of the simulator at each place, given a set of runs.
func (s *Selector) Variance(set []int32, places []float64, count int) []float64 {
	var runs, targets kernel.Cloud
	var factor likelihood.Factor
	k := &s.kernel
	if !s.factorize(&factor, &runs, set, nil) {
		return slices.Repeat([]float64{k.Variance()}, count)
	}
	var explained dense.Matrix
	k.GatherAll(&targets, places, count)
	k.Cross(&explained, nil, &runs, &targets)
	dense.SolveT(factor.Root(), &explained)
	variance := make([]float64, count)
	k.Diagonal(variance, &targets)
	dense.AddSquares(variance, -1, &explained)
	for i, v := range variance {
		variance[i] = max(v, 0)
	}
	return variance
}
