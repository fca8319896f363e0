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

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/internal/dense"
	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/internal/parallel"
	"vcal/internal/spatial"
)

// MaxCount is the most runs in one proposal.
const MaxCount = 1000

// Runs returns count runs, best first, as a column per input and parameter.
func Runs(ctx context.Context, p predict.Posterior, count, workers int, rng *rand.Rand) ([][]float64, error) {
	m, n := p.Model, max(2*count, 600)
	switch {
	case m.RunSites().N == 0:
		return nil, fault.Input("suggest_runs: this model calls its simulator directly, so it has no emulator that runs could improve")
	case count > MaxCount:
		return nil, fault.Input("count: at most %d runs can be suggested at once, got %d; make those, fit again, and ask for more", MaxCount, count)
	}
	if err := limits.Memory("suggesting this many runs", 8*float64((len(m.Parts)+4*workers)*n*n), "ask for fewer at a time"); err != nil {
		return nil, err
	}
	columns, rows := places(p, n, rng)
	point := predict.Center(p.Points)
	copy(point, p.Points[0][:m.NumParameters()])
	weights := precisions(m, point, rows, n)
	emulators, errs := make([]*emulator, len(m.Parts)), make([]error, len(m.Parts))
	parallel.For(workers, len(m.Parts), func(_, c int) {
		if m.Parts[c].Emulator != nil {
			emulators[c], errs[c] = newEmulator(ctx, m, c, point, columns, weights[c])
		}
	})
	for _, err := range errs {
		if err != nil {
			return nil, err
		}
	}
	chosen := greedy(ctx, emulators, n, count, workers)
	return spatial.PickEach(columns, chosen), ctx.Err()
}

// places pairs n posterior draws of θ with observations, whose rows it returns too.
// For an emulator on its own, the inputs are spread over the range of the runs.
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
		}
	}
	draws := rng.Perm(len(p.Points))
	for k := range m.NumParameters() {
		theta := make([]float64, n)
		for i := range theta {
			theta[i] = p.Points[draws[i%len(draws)]][k]
		}
		columns = append(columns, theta)
	}
	return columns, rows
}

// precisions returns, per part and place, the precision with which the observation
// there measures the part. Without observations, outputs count by their variation.
func precisions(m *model.Model, point []float64, rows []int, n int) [][]float64 {
	weights, errors := make([][]float64, len(m.Parts)), predict.KnownErrors(&m.Observed)
	for c := range weights {
		weights[c] = make([]float64, n)
	}
	for j, y := range m.Observed.Y {
		loadings, truncation := make([]float64, len(m.Parts)), 0.0
		if m.Basis == nil {
			loadings[j] = 1
		}
		var spread float64 // of the output over the runs, squared
		for c := range loadings {
			if m.Basis != nil {
				loadings[c], truncation = m.Basis.Loadings[c][j], m.Basis.Truncation[j]
			}
			if loadings[c] != 0 {
				spread += math.Pow(loadings[c]*(floats.Max(m.Runs.Y[c])-floats.Min(m.Runs.Y[c])), 2)
			}
		}
		for i := 0; spread > 0 && i < n; i++ {
			variance := spread
			if rows != nil {
				if math.IsNaN(y[rows[i]]) {
					continue
				}
				if variance = 1e-12*spread + truncation + m.Noise[j].On(m.Observed.Covariates).Variance(point, rows[i]) + m.Noise[j].Following(point, y[rows[i]]); errors[j] != nil {
					variance += errors[j][rows[i]] * errors[j][rows[i]]
				}
				if m.Family.Counts() {
					variance += math.Exp(-y[rows[i]]) + m.FamilyAt(point, j).Dispersion()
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

func newEmulator(ctx context.Context, m *model.Model, part int, point []float64, columns [][]float64, weights []float64) (*emulator, error) {
	covariance, err := predict.EmulatorCovariance(ctx, m, part, point, columns, len(weights))
	process := m.Parts[part].Emulator
	nugget, rounding := point[process.Nugget], 1e-6*point[process.Eta]
	return &emulator{covariance, weights, nugget*nugget + rounding*rounding, make([]float64, len(weights))}, err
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
