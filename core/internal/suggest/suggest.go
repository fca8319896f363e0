// Package suggest proposes the simulator's next runs.
//
// The emulator widens the posterior through its variance at the observations'
// inputs and the plausible θ, in proportion to each observation's precision. The
// runs are chosen among such places, each in turn the one that removes most of
// that weighted variance, given those before it. A run's effect on the variance
// does not depend on its result.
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

// Runs returns count runs, best first, as a column per input and parameter.
func Runs(ctx context.Context, p predict.Posterior, count, workers int, rng *rand.Rand) ([][]float64, error) {
	m := p.Model
	switch {
	case m.RunSites().N == 0:
		return nil, fault.Input("suggest_runs: this model calls its simulator directly, so it has no emulator that runs could improve")
	case count > MaxCount:
		return nil, fault.Input("count: at most %d runs can be suggested at once, got %d; make those, fit again, and ask for more", MaxCount, count)
	}
	if err := limits.Memory("suggesting this many runs", 8*float64(len(m.Parts)*candidates*candidates+4*workers*(candidates+count)*(candidates+count)), "ask for fewer at a time"); err != nil {
		return nil, err
	}
	chosen := make([][]float64, len(m.Center))
	for made := 0; made < count; made += perRound {
		more, err := round(ctx, p, chosen, made, min(perRound, count-made), workers, rng)
		if err != nil {
			return nil, err
		}
		for c := range chosen {
			chosen[c] = append(chosen[c], more[c]...)
		}
	}
	return chosen, nil
}

// round returns count further runs, given that many earlier ones.
func round(ctx context.Context, p predict.Posterior, earlier [][]float64, made, count, workers int, rng *rand.Rand) ([][]float64, error) {
	m, n := p.Model, candidates
	columns, rows := places(p, n, rng)
	all := make([][]float64, len(columns))
	for c := range all {
		all[c] = slices.Concat(earlier[c], columns[c])
	}
	point := predict.Center(p.Points)
	copy(point, p.Points[0][:m.ParameterSlots])
	weights := precisions(m, point, rows, n)
	emulators := make([]*emulator, len(m.Parts))
	err := parallel.Try(workers, len(m.Parts), func(c int) (err error) {
		if m.Parts[c].Emulator != nil {
			emulators[c], err = newEmulator(ctx, m, c, point, all, made, weights[c])
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	chosen := greedy(ctx, emulators, n, count, workers)
	return spatial.PickEach(columns, chosen), ctx.Err()
}

// places pairs n posterior draws of θ with observations, whose rows it returns too.
// For an emulator on its own, the inputs are spread over the range of the runs, or their levels.
func places(p predict.Posterior, n int, rng *rand.Rand) (columns [][]float64, rows []int) {
	m := p.Model
	if m.Observed.N > 0 {
		order := rng.Perm(m.Observed.N)
		for i := range n {
			rows = append(rows, order[i%len(order)])
		}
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
	draws := rng.Perm(len(p.Points))
	for k := range m.NumParameters() {
		theta := make([]float64, n)
		for i := range theta {
			level := 0
			if m.Observed.Level != nil {
				level = int(m.Observed.Level[rows[i]])
			}
			theta[i] = p.Points[draws[i%len(draws)]][m.Thetas[level][k]]
		}
		columns = append(columns, theta)
	}
	return columns, rows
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
	n, process := len(weights), m.Parts[part].Emulator
	all, err := predict.EmulatorCovariance(ctx, m, part, point, columns, made+n)
	if err != nil {
		return nil, err
	}
	nugget, rounding := point[process.Nugget], 1e-6*process.Amplitude(point)
	e := &emulator{new(dense.Matrix), weights, nugget*nugget + rounding*rounding, make([]float64, n)}
	root, reach, rest := new(dense.Matrix), all.View(0, made, made, n), all.View(made, made, n, n)
	e.covariance.CopyFrom(&rest)
	for corner, noise := all.View(0, 0, made, made), e.noise; made > 0 && noise < math.Inf(1); noise = 10*noise + 1e-200 {
		root.CopyFrom(&corner)
		for i := range made {
			root.Row(i)[i] += noise
		}
		if dense.Cholesky(root) {
			dense.SolveT(root, &reach)
			dense.TMulAdd(e.covariance, -1, &reach, &reach)
			break
		}
	}
	return e, nil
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
