// Package suggest proposes the simulator's next runs.
//
// The emulator widens the posterior through its variance at the observations'
// inputs and the plausible θ, in proportion to each observation's precision. The
// runs are chosen among such places, each in turn the one that removes most of
// that weighted variance, given those before it. A run's effect on the variance
// does not depend on its result. A target puts its own rows in the observations' place.
package suggest

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/internal/dense"
	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/internal/parallel"
	"vcal/internal/spatial"
)

// Runs are chosen in rounds, each among fresh candidates, so that the work grows with the count alone.
const (
	candidates = 600
	perRound   = 150
)

// MaxCount is the most runs in one proposal.
const MaxCount = 1000

// Runs returns count runs, best first, as a column per input and parameter. Each is chosen to be made at all the rows of a curve,
// whose columns then mean nothing in the result, and to serve the predictions at a target. Either may have no rows.
func Runs(ctx context.Context, p predict.Posterior, curve, target Rows, count, workers int, rng *rand.Rand) ([][]float64, error) {
	m := p.Model
	switch {
	case m.RunSites().N == 0:
		return nil, fault.Input("suggest_runs: this model calls its simulator directly, so it has no emulator that runs could improve")
	case curve.N > 0 && count > MaxCurves:
		return nil, fault.Input("count: at most %d curves can be suggested at once, got %d; make those, fit again, and ask for more", MaxCurves, count)
	case count > MaxCount:
		return nil, fault.Input("count: at most %d runs can be suggested at once, got %d; make those, fit again, and ask for more", MaxCount, count)
	case len(m.Center) == 0: // A run has nothing to choose.
		return nil, nil
	}
	a, next, held := aimed{p, Rows{N: 1}, target}, aimed.singles, candidates
	if curve.N > 0 {
		a.curve = curve.outline(m, min(chosenRows/count, longestCurve))
	}
	if curve.N > 0 || target.N > 0 {
		next, held = aimed.round, goals+min(candidateRows, candidates*a.curve.N)
	}
	whole := held + count*a.curve.N
	bytes := 8 * float64(len(m.Parts)*held*held+4*min(workers, len(m.Parts))*whole*whole)
	if err := limits.Memory("suggesting this many runs", bytes, "ask for fewer at a time"); err != nil {
		return nil, err
	}
	chosen := make([][]float64, len(m.Center))
	for made := 0; made < count; made = len(chosen[0]) {
		more, err := next(a, ctx, chosen, made, count-made, workers, rng)
		if err != nil {
			return nil, err
		}
		chosen = joined(chosen, more)
	}
	return chosen, nil
}

// singles is a round of runs that are one row each, at the very places that they serve.
func (a aimed) singles(ctx context.Context, earlier [][]float64, made, count, workers int, rng *rand.Rand) ([][]float64, error) {
	columns, rows := places(a.Posterior, candidates, rng)
	emulators, err := newEmulators(ctx, a.Posterior, rows, candidates, made, workers, earlier, columns)
	if err != nil {
		return nil, err
	}
	chosen := greedy(ctx, emulators, candidates, min(count, perRound), workers)
	return spatial.PickEach(columns, chosen), ctx.Err()
}

// joined returns the rows of several sets of columns, one set after another.
func joined(sets ...[][]float64) [][]float64 {
	all := make([][]float64, len(sets[0]))
	for _, columns := range sets {
		for c := range all {
			all[c] = append(all[c], columns[c]...)
		}
	}
	return all
}

// newEmulators returns one for each part that has any, and otherwise nil. The sets begin with that many runs that are as
// good as made, and go on with n places to serve, which are at some rows of the observations unless those are nil.
func newEmulators(ctx context.Context, p predict.Posterior, rows []int, n, made, workers int, sets ...[][]float64) ([]*emulator, error) {
	m, all, point := p.Model, joined(sets...), predict.Center(p.Points)
	copy(point, p.Points[0][:m.ParameterSlots])
	weights := precisions(m, point, rows, n)
	emulators := make([]*emulator, len(m.Parts))
	return emulators, parallel.Try(workers, len(m.Parts), func(c int) (err error) {
		if err = ctx.Err(); err == nil && m.Parts[c].Emulator != nil {
			emulators[c], err = newEmulator(ctx, m, c, point, all, made, weights[c])
		}
		return err
	})
}

// cycle returns n of that many rows, each as often as any other, in a random order.
func cycle(rows, n int, rng *rand.Rand) []int {
	order, picked := rng.Perm(rows), make([]int, n)
	for i := range picked {
		picked[i] = order[i%rows]
	}
	return picked
}

// places pairs n posterior draws of θ with observations, whose rows it returns too.
// For an emulator on its own, the inputs are spread over the range of the runs, or their levels.
func places(p predict.Posterior, n int, rng *rand.Rand) (columns [][]float64, rows []int) {
	m := p.Model
	if m.Observed.N > 0 {
		rows = cycle(m.Observed.N, n, rng)
		columns = spatial.PickEach(m.Observed.X, rows)
	}
	for c := len(columns); c < m.NumInputs(); c++ {
		lower, upper := m.RunRange(c)
		columns = append(columns, make([]float64, n))
		for i, stratum := range rng.Perm(n) {
			columns[c][i] = lower + (upper-lower)*(float64(stratum)+rng.Float64())/float64(n)
			if count := m.Coding(c).Labels(); count > 0 {
				columns[c][i] = float64(stratum % count)
			}
		}
	}
	return withThetas(p, columns, spatial.Pick(m.Observed.Level, rows), n, rng), rows
}

// withThetas adds to the inputs of n places a posterior draw of θ for each, at its level. Nil levels are the first.
func withThetas(p predict.Posterior, columns [][]float64, levels []float64, n int, rng *rand.Rand) [][]float64 {
	m, draws := p.Model, rng.Perm(len(p.Points))
	for k := range m.NumParameters() {
		theta := make([]float64, n)
		for i := range theta {
			level := 0
			if levels != nil {
				level = int(levels[i])
			}
			theta[i] = p.Points[draws[i%len(draws)]][m.Thetas[level][k]]
		}
		columns = append(columns, theta)
	}
	return columns
}

// precisions returns, per part and place, the precision with which the observation
// there measures the part. Without observations, outputs count by their variation.
func precisions(m *model.Model, point []float64, rows []int, n int) [][]float64 {
	weights, errors := make([][]float64, len(m.Parts)), predict.ObservedVariances(m, point)
	for c := range weights {
		weights[c] = make([]float64, n)
	}
	for j := range m.Noise {
		loadings := make([]float64, len(m.Parts))
		var spread float64 // of the output over the runs, squared
		for c := range loadings {
			loadings[c] = m.Loading(c, j)
			if loadings[c] != 0 {
				spread += math.Pow(loadings[c]*(floats.Max(m.Runs.Y[c])-floats.Min(m.Runs.Y[c])), 2)
			}
		}
		for i := 0; spread > 0 && i < n; i++ {
			variance := spread
			if rows != nil {
				if variance = 1e-12*spread + errors[j][rows[i]]; math.IsNaN(variance) {
					continue
				}
			}
			for c, loading := range loadings {
				weights[c][i] += loading * loading / variance
			}
		}
	}
	return weights
}

// emulator is one part's covariance among the places, given the runs so far.
type emulator struct {
	covariance *dense.Matrix
	weights    []float64
	noise      float64   // the variance of a new run about the simulator
	gains      []float64 // per place: the weighted variance that a run there would remove
}

// newEmulator takes columns that begin with some runs that are as good as made.
func newEmulator(ctx context.Context, m *model.Model, part int, point []float64, columns [][]float64, made int, weights []float64) (*emulator, error) {
	n, process := len(columns[0])-made, m.Parts[part].Emulator
	all, err := predict.EmulatorCovariance(ctx, m, part, point, columns, made+n)
	if err != nil {
		return nil, err
	}
	nugget, rounding := point[process.Nugget], 1e-6*process.Amplitude(point)
	e := &emulator{new(dense.Matrix), weights, nugget*nugget + rounding*rounding, make([]float64, n)}
	rest := all.View(made, made, n, n)
	if e.covariance.CopyFrom(&rest); made > 0 {
		reach := e.whitened(all, 0, made, made, n)
		dense.TMulAdd(e.covariance, -1, reach, reach)
	}
	return e, nil
}

// whitened returns R⁻ᵀ·K(block, others), where RᵀR is the covariance of runs at a block of rows, and the others are n rows from
// some place on. Those runs take its square from the others' covariance. The noise grows until the block can be factored.
func (e *emulator) whitened(k *dense.Matrix, first, size, from, n int) *dense.Matrix {
	root, reach := new(dense.Matrix), dense.New(size, n)
	block, cross := k.View(first, first, size, size), k.View(first, from, size, n)
	for noise := e.noise; noise < math.Inf(1); noise = 10*noise + 1e-200 {
		root.CopyFrom(&block)
		for i := range size {
			root.Row(i)[i] += noise
		}
		if dense.Cholesky(root) {
			reach.CopyFrom(&cross)
			dense.SolveT(root, reach)
			break
		}
	}
	return reach
}

// update conditions on a run at a place, unless that is negative, and sets the gains.
func (e *emulator) update(place int) {
	k, scratch := e.covariance, make([]float64, len(e.weights))
	var pivot []float64
	if place >= 0 && k.At(place, place)+e.noise > 0 {
		pivot = floats.ScaleTo(make([]float64, k.Cols), 1/math.Sqrt(max(k.At(place, place), 0)+e.noise), k.Row(place))
	}
	for i := range e.gains {
		row := k.Row(i)
		if pivot != nil {
			dense.Axpy(-pivot[i], pivot, row)
		}
		if e.gains[i] = 0; row[i] > 0 {
			e.gains[i] = dense.Dot(floats.MulTo(scratch, e.weights, row), row) / (row[i] + e.noise)
		}
	}
}

// greedy returns count distinct places out of n. An emulator may be nil.
func greedy(ctx context.Context, emulators []*emulator, n, count, workers int) (chosen []int) {
	last := -1
	for len(chosen) < count && ctx.Err() == nil {
		parallel.For(workers, len(emulators), func(_, c int) {
			if emulators[c] != nil {
				emulators[c].update(last)
			}
		})
		gains := make([]float64, n)
		for _, e := range emulators {
			if e != nil {
				floats.Add(gains, e.gains)
			}
		}
		for _, place := range chosen {
			gains[place] = -1
		}
		last = floats.MaxIdx(gains)
		chosen = append(chosen, last)
	}
	return chosen
}
