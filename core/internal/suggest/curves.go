package suggest

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/internal/dense"
	"vcal/internal/parallel"
	"vcal/internal/seq"
	"vcal/internal/spatial"
)

// A run may be a whole curve, and may serve other places than those at which it could be made. The
// covariance then has the goals first, and after them a block of rows for each candidate.
const (
	goals         = 400  // places whose variance counts
	candidateRows = 1800 // in a round
	longestCurve  = 24   // rows that stand for a curve
	chosenRows    = 2400 // of all the curves in a proposal
)

// MaxCurves is the most curves in one proposal.
const MaxCurves = 200

// Rows are columns for the model's inputs and then its parameters, of which any may be nil.
type Rows struct {
	N       int
	Columns [][]float64
	Levels  []float64 // nil if all are at the first
}

// outline returns at most count distinct rows of a curve, far from one another.
func (r Rows) outline(m *model.Model, count int) Rows {
	var distinct []int32
	var places []float64
	for _, same := range seq.Groups[int32](r.N, r.Columns...) {
		distinct = append(distinct, same[0])
		for c, column := range r.Columns {
			if column != nil {
				places = append(places, m.Place(c, column[same[0]])/m.Width[c])
			}
		}
	}
	if len(distinct) > count {
		distinct = seq.Pick(distinct, spatial.Spread(places, len(distinct), len(places)/len(distinct), count))
	}
	return Rows{N: len(distinct), Columns: seq.PickEach(r.Columns, distinct)}
}

// along returns whole columns for some points, each at all the rows of a curve. The points' own values of its columns are not read.
func (r Rows) along(points [][]float64, count int) [][]float64 {
	columns := make([][]float64, len(points))
	for c := range columns {
		for i := range count * r.N {
			if c < len(r.Columns) && r.Columns[c] != nil {
				columns[c] = append(columns[c], r.Columns[c][i%r.N])
			} else {
				columns[c] = append(columns[c], points[c][i/r.N])
			}
		}
	}
	return columns
}

// draw returns n places among a target's rows, with posterior draws for the parameters that it lacks.
func (r Rows) draw(p predict.Posterior, n int, rng *rand.Rand) [][]float64 {
	rows := cycle(r.N, n, rng)
	own := seq.PickEach(r.Columns, rows)
	columns := withThetas(p, own[:p.Model.NumInputs():p.Model.NumInputs()], seq.Pick(r.Levels, rows), n, rng)
	for c, column := range own {
		if column != nil {
			columns[c] = column
		}
	}
	return columns
}

// aimed is a proposal that has a curve, a target or both.
type aimed struct {
	predict.Posterior
	curve, target Rows // the curve has one row and no columns if runs are single, and the target no rows if there is none
}

// candidates returns at most n distinct points, and how many they are. With a target, half are at its places.
func (a aimed) candidates(n int, rng *rand.Rand) ([][]float64, int) {
	points, _ := places(a.Posterior, n, rng)
	if a.target.N > 0 {
		for c, column := range a.target.draw(a.Posterior, n/2, rng) {
			copy(points[c], column)
		}
	}
	keys := slices.Clone(points)
	for c, column := range a.curve.Columns {
		if column != nil {
			keys[c] = nil
		}
	}
	distinct := seq.Firsts(seq.Groups[int32](n, keys...))
	return seq.PickEach(points, distinct), len(distinct)
}

// round returns at least one further point and at most count, given that many earlier ones.
func (a aimed) round(ctx context.Context, earlier [][]float64, made, count, workers int, rng *rand.Rand) ([][]float64, error) {
	served, rows := places(a.Posterior, goals, rng)
	if a.target.N > 0 {
		served, rows = a.target.draw(a.Posterior, goals, rng), nil
	}
	size := a.curve.N
	points, n := a.candidates(min(candidateRows/size, candidates), rng)
	emulators, err := newEmulators(ctx, a.Posterior, rows, goals, made*size, workers, a.curve.along(earlier, made), served, a.curve.along(points, n))
	if err != nil {
		return nil, err
	}
	emulators = slices.DeleteFunc(emulators, func(e *emulator) bool { return e == nil })
	var chosen []int
	for len(chosen) < min(count, max(n*perRound/candidates, 1)) && ctx.Err() == nil {
		gains := make([]float64, n)
		parallel.For(workers, n, func(_, i int) {
			for _, e := range emulators {
				gains[i] += e.gainOf(goals+i*size, size)
			}
			if slices.Contains(chosen, i) || math.IsNaN(gains[i]) {
				gains[i] = -1
			}
		})
		best := floats.MaxIdx(gains)
		parallel.For(workers, len(emulators), func(_, c int) {
			e := emulators[c]
			reach := e.whitened(e.covariance, goals+best*size, size, 0, e.covariance.Cols)
			dense.TMulAdd(e.covariance, -1, reach, reach)
		})
		chosen = append(chosen, best)
	}
	return seq.PickEach(points, chosen), ctx.Err()
}

// gainOf returns the weighted variance at the goals that runs at a block of rows would remove together.
func (e *emulator) gainOf(first, size int) float64 {
	removed := make([]float64, len(e.weights))
	dense.AddSquares(removed, 1, e.whitened(e.covariance, first, size, 0, len(e.weights)))
	return dense.Dot(e.weights, removed)
}
