// Package sensitivity estimates Sobol indices of a simulator, called directly or emulated.
package sensitivity

import (
	"context"
	"math"
	"math/rand/v2"

	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/internal/parallel"
)

// Index is the share of an output's variance that is due to one column: alone
// (Main), and with all its interactions (Total).
type Index struct {
	Output, Column               int
	Main, MainSD, Total, TotalSD float64
}

const (
	blocks        = 8    // of the design, whose scatter gives the Monte Carlo error
	maxCells      = 4e6  // settings times outputs in one prediction
	jointSettings = 1500 // at which the emulator is drawn, for its share of the error
	emulatorDraws = 48
)

type analysis struct {
	predict.Posterior
	*sample
	ctx              context.Context
	outputs, workers int
	whole            *model.Model // where the Posterior's has its components as outputs
}

// newAnalysis predicts a basis's components in place of the outputs, which may be too many to hold.
func newAnalysis(ctx context.Context, p predict.Posterior, s *sample, workers int) analysis {
	whole := p.Model
	if whole.Reduced() {
		m := *whole
		m.Basis, m.Scales = nil, make([]model.Scale, len(m.Parts))
		p.Model = &m
	}
	return analysis{p, s, ctx, len(whole.Spec.Outputs), workers, whole}
}

// expand returns one output's values at the settings of a row, given those of all that was predicted. Settings are step apart.
func (a analysis) expand(dst, predicted []float64, step, output int) []float64 {
	dst = dst[:0]
	for setting := range a.stride() {
		values := predicted[setting*step:]
		if !a.whole.Reduced() {
			dst = append(dst, values[output])
			continue
		}
		value := a.whole.Basis.Mean[output]
		for c, loadings := range a.whole.Basis.Loadings {
			value += loadings[output] * values[c]
		}
		dst = append(dst, a.whole.Scales[output].Invert(value))
	}
	return dst
}

// Indices returns those of every output, for each input and free parameter. An
// emulator stands in by its mean, given the runs.
func Indices(ctx context.Context, p predict.Posterior, samples, workers int, rng *rand.Rand) ([]Index, error) {
	count := len(factors(p.Model))
	if count == 0 {
		return nil, fault.Input("sensitivity: there is nothing to vary, since the model has no inputs and every " +
			"parameter is fixed; give a parameter a prior")
	}
	settings := min(3*float64(samples)*float64(count+2), maxCells) // in one prediction
	if err := limits.Memory("this many samples", (40*float64(samples)+8*settings)*float64(count), "ask for fewer"); err != nil {
		return nil, err
	}
	s, err := newSample(ctx, p.Model, samples, rng)
	if err != nil {
		return nil, err
	}
	a := newAnalysis(ctx, p, s, workers)
	byBlock, err := a.blockSums()
	if err != nil {
		return nil, err
	}
	byDraw, err := a.drawSums(min(s.rows, max(jointSettings/s.stride(), 32)), rng.Uint64())
	if err != nil {
		return nil, err
	}
	byHalf, err := halfSums(ctx, p, s, workers)
	if err != nil {
		return nil, err
	}
	var indices []Index
	for j, pieces := range byBlock {
		whole := merged(pieces)
		for k, f := range s.factors {
			index := Index{Output: j, Column: f.column}
			index.Main, index.Total = whole.indices(k)
			main, total := scatter(whole, pieces, k)
			main, total = main/float64(len(pieces)-1), total/float64(len(pieces)-1)
			if byDraw != nil {
				ofMain, ofTotal := scatter(byDraw[j][0], byDraw[j][1:], k)
				seenMain, seenTotal := scatter(whole, byHalf[j], k)
				main, total = main+max(ofMain, seenMain), total+max(ofTotal, seenTotal)
			}
			index.MainSD, index.TotalSD = math.Sqrt(main), math.Sqrt(total)
			indices = append(indices, index)
		}
	}
	return indices, nil
}

func (a analysis) newSums(each int) [][]*sums {
	all := make([][]*sums, a.outputs)
	for j := range all {
		for range each {
			all[j] = append(all[j], newSums(len(a.factors)))
		}
	}
	return all
}

func (a analysis) predict(from, to int, r predict.Request) (*predict.Result, error) {
	r.Kind, r.RunsOnly, r.Smooth, r.Workers = predict.Simulator, true, true, a.workers
	r.Rows, r.Columns = (to-from)*a.stride(), a.settings(from, to)
	result, err := a.Predict(a.ctx, r)
	if err == nil && result.NotFinite > 0 {
		return nil, fault.Input("sensitivity: the simulator is not finite at %d of %d settings, drawn from the inputs' "+
			"ranges and the parameters' priors; narrow the priors to where it is defined", result.NotFinite, r.Rows)
	}
	return result, err
}

// blockSums returns the sums of the simulator's mean, by output and block.
func (a analysis) blockSums() ([][]*sums, error) {
	all, row := a.newSums(min(blocks, a.rows)), a.stride()*len(a.Model.Parts)
	batch := max(int(maxCells)/row/a.repeats, 1) * a.repeats
	effort := predict.Effort{Exact: predict.Full.Exact / 5, Budget: predict.Full.Budget / 2, Least: 1, Most: 8}
	var origin, values []float64
	for from := 0; from < a.rows; from += batch {
		to := min(from+batch, a.rows)
		result, err := a.predict(from, to, predict.Request{MeanOnly: true, Effort: effort})
		if err != nil {
			return nil, err
		}
		for i := from; i < to && a.ctx.Err() == nil; i++ {
			for j, pieces := range all {
				if values = a.expand(values, result.Mean[(i-from)*row:], result.Outputs, j); i == 0 {
					origin = append(origin, values[0])
				}
				pieces[i*len(pieces)/a.rows].add(values, origin[j])
			}
		}
	}
	return all, a.ctx.Err()
}

// halfSums returns, by output, the sums of an emulator on each half of the runs. Their indices stray from those
// of all runs also by errors that an emulator does not know of, as when it flattens the extremes.
func halfSums(ctx context.Context, p predict.Posterior, s *sample, workers int) ([][]*sums, error) {
	if p.Model.Runs.N == 0 {
		return nil, nil
	}
	all := make([][]*sums, len(p.Model.Spec.Outputs))
	for _, p.Model = range p.Model.Halves() {
		byBlock, err := newAnalysis(ctx, p, s, workers).blockSums()
		if err != nil {
			return nil, err
		}
		for j, pieces := range byBlock {
			all[j] = append(all[j], merged(pieces))
		}
	}
	return all, nil
}

// drawSums returns, by output, the sums over the first rows of the emulator's mean
// and then of each of its joint draws. It returns nil without an emulator.
func (a analysis) drawSums(rows int, seed uint64) ([][]*sums, error) {
	if a.Model.Runs.N == 0 {
		return nil, nil
	}
	effort := predict.Effort{Exact: predict.Full.Exact / 5, Budget: predict.Full.Budget / 2, Least: 4, Most: 8}
	result, err := a.predict(0, rows, predict.Request{Draws: emulatorDraws, Seed: seed, Effort: effort})
	if err != nil {
		return nil, err
	}
	all, q := a.newSums(1+emulatorDraws), result.Outputs
	parallel.For(a.workers, len(all), func(_, j int) {
		values := a.expand(nil, result.Mean, q, j)
		for i, origin := 0, values[0]; i < rows && a.ctx.Err() == nil; i++ {
			all[j][0].add(a.expand(values, result.Mean[i*a.stride()*q:], q, j), origin)
			for d, s := range all[j][1:] {
				s.add(a.expand(values, result.Draws[(i*a.stride()*emulatorDraws+d)*q:], emulatorDraws*q, j), origin)
			}
		}
	})
	return all, a.ctx.Err()
}
