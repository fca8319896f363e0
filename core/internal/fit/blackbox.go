package fit

import (
	"cmp"
	"math"
	"slices"

	"vcal/core/internal/paper"
	"vcal/core/internal/posterior"
	"vcal/core/internal/spec"
	"vcal/core/internal/structure"
	"vcal/core/internal/verdict"
	"vcal/internal/fault"
	"vcal/svi"
)

// blackBox fits by the algorithms of Kejzlar and Maiti, from the prior or the user's
// start. Modes serve only to choose neighbours beforehand and to judge the result.
func (f fitter) blackBox(k knowledge, start *Start) (knowledge, answer, error) {
	b, err := paper.BlackBox(f.options.Method, k.wanted, k.model, f.Workers)
	if k.held {
		err = fault.Input("modular: BlackBox fits all variables together; leave out modular, or use another method")
	}
	if err != nil {
		return k, answer{}, err
	}
	located := func(k knowledge) (knowledge, error) { return f.locate(k, start) }
	if structure.AtMode(k.wanted) && k.wanted.Truncation == 0 {
		k, err = steps(k, located, f.join, f.raiseTruncation)
	} else {
		k, err = steps(k, located, f.adopt, f.join)
	}
	if err != nil {
		return k, answer{}, err
	}
	k, path, err := f.runBlackBox(k, b)
	if len(path) == 0 {
		return k, answer{}, err
	}
	last, d := path[len(path)-1].Result, drawn{}
	if err = cmp.Or(f.Err(), err); err == nil {
		k, d, err = f.judgeFactors(k, last)
	}
	return k, f.ofFactors(k, d, path), err
}

func (f fitter) join(k knowledge) (knowledge, error) { return f.using(k)(k.choice.Joined()) }

// runBlackBox returns the fit at each truncation that it tried, as far as it got, and the last one's structure.
func (f fitter) runBlackBox(k knowledge, b svi.BlackBox) (knowledge, []svi.Level, error) {
	var terms *paper.Target
	progress, shown := f.report("variational inference"), 0
	b.Progress = func(step, steps int) {
		if err := terms.Err(); err != nil {
			f.Abort(err)
		}
		if fraction := float64(step) / float64(steps); int(1000*fraction) > shown {
			shown = int(1000 * fraction)
			progress(fraction)
		}
	}
	m, first := f.options.Method, k.choice.Vine.Truncation
	termsAt := func(truncation int) (_ svi.Target, err error) {
		if v := k.choice.Vine; truncation != first {
			k.wanted = spec.Vine{Kind: v.Kind, Truncation: truncation, Order: v.Order}
			k, err = steps(k, f.adopt, f.join)
		}
		if order, ok := paper.OrderOf(k.choice.Vine); ok {
			terms = paper.EdgeTarget(order, k.active.Model, f.Run(b.Workers))
		} else {
			terms = paper.GroupTarget(k.active, f.Run(b.Workers))
		}
		return terms, err
	}
	if m.MaxTruncation > 0 {
		path, err := b.RaiseTruncation(f.Ctx, termsAt, first, m.MaxTruncation, m.TruncationTolerance, f.rng)
		return k, path, err
	}
	target, _ := termsAt(first)
	result, err := b.Fit(f.Ctx, target, f.rng)
	if result.Trace == nil {
		return k, nil, err
	}
	return k, []svi.Level{{Truncation: first, Result: result}}, err
}

// judgeFactors compares the factors with the mean-field optimum, found with gradients of the
// whole likelihood, and then with the posterior.
func (f fitter) judgeFactors(k knowledge, r svi.BlackBoxResult) (knowledge, drawn, error) {
	k, err := steps(k, f.polishAndMeasure, f.measureTruncation, f.judgeTruncation)
	if err != nil {
		return k, drawn{}, err
	}
	if k.all.Dim() == 0 {
		f.record(verdict.OfNothing(verdict.Bridge))
		return k, drawn{}, nil
	}
	g, fitted := f.groundOf(k), paper.ModeOf(r.Factors, k.all, f.rng)
	peak := slices.MinFunc(g.modes, func(a, b posterior.Mode) int { return cmp.Compare(a.Fall(fitted.U), b.Fall(fitted.U)) })
	target, workers := g.Shared()
	best, report := svi.Pathwise{MeanField: true, Workers: workers}.Fit(f.Ctx, target, peak.Gaussian(), f.rng)
	doubt := paper.Unrest(k.all, fitted, posterior.ModeOf(best, math.NaN()), peak, report.Converged)
	var d drawn
	if f.judge(g, verdict.OfOptimum("black_box", r.Steps, doubt)) {
		d = f.match(g, fitted)
	}
	return k, d, f.Err()
}

// ofFactors returns the answer that the last mean-field approximation makes, with the figures of d.
func (f fitter) ofFactors(k knowledge, d drawn, path []svi.Level) answer {
	r, a := path[len(path)-1].Result, f.answerOf(k, d)
	a.factors, a.path = r.Factors, path
	for _, state := range r.Trace {
		mean, sd := factorMoments(state.Factors)
		a.trace = append(a.trace, snapshot{state.Step, state.Change, mean, sd})
	}
	for _, point := range a.points {
		for i, factor := range r.Factors {
			point[k.all.Scalars[i].Slot] = factor.Rand(f.rng)
		}
	}
	return a
}

func factorMoments(factors []svi.Factor) (mean, sd []float64) {
	for _, f := range factors {
		mean, sd = append(mean, f.Mean), append(sd, f.SD)
	}
	return mean, sd
}
