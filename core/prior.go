package core

import (
	"context"

	"vcal/core/internal/predict"
	"vcal/core/internal/spec"
	"vcal/internal/limits"
)

// SamplePrior returns draws from the priors, laid out as those of Fit.Draws.
func (m *Model) SamplePrior(options []byte) (*Table, error) {
	return m.SamplePriorContext(context.Background(), options)
}

// SamplePriorContext is SamplePrior until ctx ends.
func (m *Model) SamplePriorContext(ctx context.Context, options []byte) (*Table, error) {
	o, err := spec.ParseSample(options)
	if err != nil {
		return nil, err
	}
	if err := limits.Memory("this many draws", 16*float64(o.Draws)*float64(len(m.model.Values)+2), "ask for fewer"); err != nil {
		return nil, err
	}
	rng, _ := newRNG(o.Seed)
	space, points := m.model.Space(m.model.Values, nil), make([][]float64, o.Draws)
	for i := range points {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		points[i] = space.DrawPrior(rng)
	}
	return drawsTable(m.model, points), nil
}

// PredictPrior is Fit.Predict before any observation: the variables come from
// their priors, and an emulator is conditioned on its runs alone.
func (m *Model) PredictPrior(ctx context.Context, at *Table, options []byte) (*Table, error) {
	const priorPoints = 2000
	request, err := predictionRequest(m.model, at, options)
	if err != nil {
		return nil, err
	}
	resolved, err := m.resolve(ctx, request.Workers)
	if err != nil {
		return nil, err
	}
	request.RunsOnly = true
	rng, _ := newRNG(&request.Seed)
	space, points := resolved.Space(resolved.Values, nil), make([][]float64, priorPoints)
	for i := range points {
		points[i] = space.DrawPrior(rng)
		for _, part := range resolved.Parts { // A default nugget's prior only keeps it from zero, and has no mean.
			if part.Emulator != nil && resolved.Spec.Emulator.Nugget.IsDefault() {
				points[i][part.Emulator.Nugget] = resolved.Values[part.Emulator.Nugget]
			}
		}
	}
	return prediction(ctx, predict.Posterior{Model: resolved, Points: points}, request, false)
}
