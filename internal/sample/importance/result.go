// Package importance draws from a log density by importance sampling, using its
// values alone, and says how far the result can be trusted.
package importance

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/internal/affine"
	"vcal/internal/density"
	"vcal/internal/parallel"
)

// Start is a Gaussian approximation to one mode.
type Start struct {
	Mean      []float64
	Cov       *mat.SymDense
	LogWeight float64 // the log of the mode's approximate mass, up to a shared constant
}

// MaxParetoK is the heaviest tail of the weights with which their averages still settle.
const MaxParetoK = 0.7

// Result is a weighted sample. It can be trusted when ParetoK is at most MaxParetoK and
// ESS is in the hundreds. It has no points if no evaluation gave a finite value.
type Result struct {
	Points      [][]float64
	LogDensity  []float64 // the target's, at each point; always finite
	Weights     []float64 // Pareto-smoothed; they sum to one
	ParetoK     float64   // +Inf if it could not be estimated
	ESS         float64
	Evaluations int
	Proposal    *Proposal // the last one used
	// Curved says that the lead coordinates lie along a curve. Without Options.Broad
	// its far ends may have been missed, however good ParetoK and ESS are.
	Curved bool
}

// Check weighs count draws of the Gaussian q against f.
func Check(ctx context.Context, f density.Func, q Start, count, workers int, rng *rand.Rand) Result {
	proposal := only(newStudent(affine.New(q.Mean, q.Cov), 0), len(q.Mean))
	points, values := evaluate(ctx, f, proposal.batch(count, rng), workers)
	logWeights := floats.SubTo(make([]float64, len(values)), values, logDensities(proposal, points, workers))
	r := Weigh(points, values, logWeights)
	r.Evaluations, r.Proposal = len(points), proposal
	return r
}

// evaluate returns the points that were reached before ctx ended, with f there.
func evaluate(ctx context.Context, f density.Func, points [][]float64, workers int) ([][]float64, []float64) {
	values := make([]float64, len(points))
	parallel.For(workers, len(points), func(_, i int) {
		if ctx.Err() != nil {
			points[i], values[i] = nil, math.NaN()
			return
		}
		values[i] = f.At(points[i], nil)
	})
	return slices.DeleteFunc(points, func(u []float64) bool { return u == nil }), slices.DeleteFunc(values, math.IsNaN)
}

// Weigh smooths the weights and drops the bad points.
func Weigh(points [][]float64, values, logWeights []float64) Result {
	var r Result
	var weights []float64
	weights, r.ParetoK, r.ESS = Smooth(logWeights)
	for i, value := range values {
		if !math.IsInf(value, -1) {
			r.Points = append(r.Points, points[i])
			r.LogDensity = append(r.LogDensity, value)
			r.Weights = append(r.Weights, weights[i])
		}
	}
	return r
}

// Resample returns count indices into Points, drawn systematically by weight and
// then shuffled. It returns nil if there are no points.
func (r Result) Resample(count int, rng *rand.Rand) []int {
	if len(r.Weights) == 0 {
		return nil
	}
	indices := systematic(r.Weights, count, rng)
	rng.Shuffle(count, func(i, j int) { indices[i], indices[j] = indices[j], indices[i] })
	return indices
}

func systematic(weights []float64, count int, rng *rand.Rand) []int {
	indices := make([]int, count)
	offset, at, passed := rng.Float64(), 0, weights[0]
	for i := range indices {
		for passed <= (float64(i)+offset)/float64(count) && at < len(weights)-1 {
			at++
			passed += weights[at]
		}
		indices[i] = at
	}
	return indices
}

// Moments returns the weighted mean and covariance.
func (r Result) Moments() ([]float64, *mat.SymDense) { return affine.Moments(r.Points, r.Weights) }

// widthESS returns the number of independent Gaussian draws that would give a
// standard deviation as precisely as r gives its least certain one.
func (r Result) widthESS() float64 {
	worst, x := 0.0, make([]float64, len(r.Points))
	for j := range r.Points[0] {
		for i, u := range r.Points {
			x[i] = u[j]
		}
		mean, sd := meanAndSD(x, r.Weights)
		variance := 0.0 // of the estimate of sd², relative
		for i, w := range r.Weights {
			z := (x[i] - mean) / sd
			variance += w * w * (z*z - 1) * (z*z - 1)
		}
		worst = max(worst, variance)
	}
	return 2 / worst
}
