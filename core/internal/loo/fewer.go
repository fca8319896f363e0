package loo

import (
	"context"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/sample"
	"vcal/internal/seq"
)

// Fewer gives the posteriors of some models that each lack some of the observations.
type Fewer struct {
	Posterior
	whole        []float64 // the log likelihood of all rows at some of the points; nil if they need no weights
	some         [][]float64
	left         int // refits
	rng          *rand.Rand
	Approximated bool // some posterior could not be afforded, and that of all rows stood in
}

const (
	ampleRows     = 100 // for each variable, beside which those that are left out barely move it
	mostWeighed   = 600
	keptOfWeighed = 256
)

// Fewer prepares for that many such models.
func (p Posterior) Fewer(ctx context.Context, models int, rng *rand.Rand) (*Fewer, error) {
	f := &Fewer{Posterior: p, rng: rng}
	free := p.Model.Space(nil, func(s model.Scalar) bool { return s.Role != model.OfEmulator }).Dim()
	if p.Model.Observed.N*len(p.Model.Noise) >= ampleRows*free {
		return f, nil
	}
	l, err := p.Likelihood(ctx, p.Model)
	if err != nil {
		return nil, err
	}
	f.some, f.left = seq.Evenly(p.Points, min(max(int(weighingWork/(cost(l)*float64(models))), 2*leastDraws), mostWeighed)), p.refits(l)
	f.whole, err = f.evaluate(ctx, l)
	return f, err
}

func (f *Fewer) evaluate(ctx context.Context, l *likelihood.Likelihood) ([]float64, error) {
	values := make([]float64, len(f.some))
	return values, f.each(ctx, f.some, func(run likelihood.Run, s int) (err error) {
		values[s], err = l.Eval(run, f.some[s], nil)
		return err
	})
}

// Of returns draws of the posterior of one such model.
func (f *Fewer) Of(ctx context.Context, m *model.Model) ([][]float64, error) {
	if f.whole == nil {
		return f.Points, nil
	}
	l, err := f.Likelihood(ctx, m)
	if err != nil {
		return nil, err
	}
	values, err := f.evaluate(ctx, l)
	if err != nil {
		return nil, err
	}
	weights, k, ess := sample.Smooth(floats.SubTo(values, values, f.whole))
	if reliable(k, ess, len(weights)) {
		return seq.Pick(f.some, sample.Resample(weights, keptOfWeighed, f.rng)), nil
	}
	if f.left--; f.left >= 0 {
		if points, err := f.Refit(ctx, m); err != nil || points != nil {
			return points, err
		}
	}
	f.Approximated = true
	return f.Points, nil
}
