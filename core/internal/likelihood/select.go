package likelihood

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/model"
	"vcal/internal/dense"
	"vcal/internal/spatial"
)

// Selector finds the runs that say most about the simulator at given places. It
// is safe for concurrent use. Places are row-major, over the inputs and the
// parameters, less the model's Center.
type Selector struct {
	kernel kernel
	runs   *model.Rows
	nugget float64 // as a variance
	tree   *spatial.Tree
}

// NewSelector prepares to choose among a part's runs, under its emulator at a point.
func NewSelector(m *model.Model, p *model.Part, point []float64) *Selector {
	s := &Selector{runs: p.Runs, nugget: point[p.Emulator.Nugget] * point[p.Emulator.Nugget]}
	s.kernel.set(m, p.Emulator, point)
	s.tree = spatial.NewTree(scaled(p.Runs.Points, s.kernel.inverse), p.Runs.N, p.Runs.Dim)
	return s
}

// scaled returns row-major points with each column multiplied by its factor.
func scaled(points, factors []float64) []float64 {
	x := make([]float64, len(points))
	for i := 0; i < len(x); i += len(factors) {
		floats.MulTo(x[i:i+len(factors)], points[i:i+len(factors)], factors)
	}
	return x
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
		return spatial.Sequence(min(count, s.runs.N))
	}
	queries, greedy := scaled(places, s.kernel.inverse), min(count, MaxGreedy)
	candidates := s.tree.NearestToAny(nil, queries, candidatesEach*greedy)
	chosen := s.tree.Extend(s.greedy(ctx, places, candidates, greedy), queries, count, spatial.Filter{})
	slices.Sort(chosen)
	return chosen
}

// greedy is a Cholesky factorisation of the candidates that picks its own pivots.
func (s *Selector) greedy(ctx context.Context, places []float64, candidates []int32, count int) (chosen []int32) {
	k, dim := &s.kernel, s.runs.Dim
	var all, targets, one cloud
	var left, column dense.Matrix // left is the covariance of places and candidates, given those chosen
	k.gather(&all, s.runs.Points, dim, candidates)
	k.gather(&targets, places, dim, spatial.Sequence(len(places)/dim))
	k.cross(&left, nil, &targets, &all)
	n := len(candidates)
	variance, gain, explained, pivot := make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, count)
	k.diagonal(variance, &all)
	floor := 1e-13 * floats.Max(variance)
	for i, site := range candidates {
		_, noise, _ := s.runs.Reduce(int(site), s.nugget)
		variance[i] += noise + floor
	}
	rows := dense.New(count, n)
	for step := 0; step < count && ctx.Err() == nil; step++ {
		clear(gain)
		addSquares(gain, 1, &left)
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
		k.gather(&one, s.runs.Points, dim, chosen[step:])
		k.cross(&column, nil, &one, &all)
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

// Variance returns the variance of the simulator at each place, given a set of runs.
func (s *Selector) Variance(set []int32, places []float64, count int) []float64 {
	var ws workspace
	k := &s.kernel
	density := ws.factorize(&Tally{}, 0, 0, func() {
		ws.block.Resize(len(set))
		clear(ws.block.R)
		k.gather(&ws.runs, s.runs.Points, s.runs.Dim, set)
		k.self(&ws.block.K, nil, &ws.runs, false)
		for i, site := range set {
			_, noise, _ := s.runs.Reduce(int(site), s.nugget)
			ws.block.K.Row(i)[i] += noise
		}
	})
	if math.IsInf(density, -1) {
		return slices.Repeat([]float64{k.variance}, count)
	}
	k.gather(&ws.observations, places, s.runs.Dim, spatial.Sequence(count))
	k.cross(&ws.a, nil, &ws.runs, &ws.observations)
	dense.SolveT(&ws.block.K, &ws.a)
	k.remaining(&ws)
	return ws.variance
}
