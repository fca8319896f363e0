package suggest

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/internal/dense"
	"vcal/internal/parallel"
)

// emulator is one part's covariance among the places, given the runs so far.
type emulator struct {
	covariance *dense.Matrix
	weights    []float64
	noise      float64   // the variance of a new run about the simulator
	gains      []float64 // per place: the weighted variance that a run there would remove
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
