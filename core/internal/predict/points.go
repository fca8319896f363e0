package predict

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/dense"
	"vcal/internal/sample"
	"vcal/internal/seq"
)

const (
	maxCandidates = 2000 // points that are looked at
	maxMatched    = 256  // a larger subset is close enough by chance
	maxCrossed    = 12   // with more parameters, their correlations are not matched
)

// Center returns the median of each slot.
func Center(points [][]float64) []float64 {
	points = seq.Evenly(points, maxCandidates)
	center := make([]float64, len(points[0]))
	for slot := range center {
		values := sample.Column(points, slot)
		slices.Sort(values)
		center[slot] = values[len(values)/2]
	}
	return center
}

// Representative returns count of the points, or all if there are no more. The
// first parameters slots have nearly the mean and covariance that they have in
// the whole sample, and the other slots roughly its mean.
func Representative(points [][]float64, parameters, count int) [][]float64 {
	return seq.Pick(points, representative(points, parameters, count))
}

func representative(points [][]float64, parameters, count int) []int32 {
	all := seq.Rows(len(points))
	if count >= len(points) || count > maxMatched {
		return seq.Evenly(all, count)
	}
	all = seq.Evenly(all, maxCandidates)
	return seq.Pick(all, match(moments(seq.Pick(points, all), parameters), count))
}

// moments returns, in a row per point, the features to match, less their means.
// The parameters are whitened, so that a narrow direction counts as a wide one does.
func moments(points [][]float64, parameters int) *dense.Matrix {
	var white, features [][]float64
	for slot := range points[0] {
		x := sample.Column(points, slot)
		if !standardize(x) {
			continue
		}
		if slot >= parameters {
			floats.Scale(1/math.Sqrt(float64(len(points[0])-parameters)), x)
			features = append(features, x)
			continue
		}
		for _, earlier := range white {
			dense.Axpy(-dense.Dot(x, earlier)/float64(len(x)), earlier, x)
		}
		if standardize(x) {
			white = append(white, x)
		}
	}
	for a, x := range white {
		features = append(features, floats.ScaleTo(make([]float64, len(x)), 2, x))
		for b, y := range white[:a+1] {
			if a == b || len(white) <= maxCrossed {
				product := floats.MulTo(make([]float64, len(x)), x, y)
				floats.AddConst(-stat.Mean(product, nil), product)
				features = append(features, product)
			}
		}
	}
	rows := dense.New(len(points), len(features)+1)
	for f, feature := range features {
		for i, v := range feature {
			rows.Set(i, f, v)
		}
	}
	return rows
}

// standardize gives x mean 0 and variance 1, unless it does not vary.
func standardize(x []float64) bool {
	mean, sd := stat.PopMeanStdDev(x, nil)
	if floats.Min(x) == floats.Max(x) || !(sd > 0) || math.IsInf(sd, 0) {
		return false
	}
	floats.AddConst(-mean, x)
	floats.Scale(1/sd, x)
	return true
}

// match returns count rows whose sum is near zero. It starts from an even sample
// and swaps rows only until the sum is small, so that the subset keeps its tails.
func match(features *dense.Matrix, count int) []int32 {
	chosen := seq.Evenly(seq.Rows(features.Rows), count)
	sum, along := make([]float64, features.Cols), make([]float64, features.Rows)
	norms, taken := make([]float64, features.Rows), make([]bool, features.Rows)
	for i := range norms {
		norms[i] = dense.Dot(features.Row(i), features.Row(i))
	}
	for _, i := range chosen {
		dense.Axpy(1, features.Row(int(i)), sum)
		taken[i] = true
	}
	enough := 0.01 * float64(count)
	for step := 0; step < 3*count && dense.Dot(sum, sum) > enough*enough; step++ {
		best := int(chosen[step%count])
		dense.Axpy(-1, features.Row(best), sum)
		taken[best] = false
		dense.MulVec(along, features, sum)
		for i := range along {
			if !taken[i] && norms[i]+2*along[i] < norms[best]+2*along[best] {
				best = i
			}
		}
		dense.Axpy(1, features.Row(best), sum)
		chosen[step%count], taken[best] = int32(best), true
	}
	return chosen
}
