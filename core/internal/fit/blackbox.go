package fit

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/core/internal/paper"
	"vcal/core/internal/spec"
	"vcal/core/internal/structure"
	"vcal/internal/fault"
	"vcal/svi"
)

// blackBox fits by the algorithms of Kejzlar and Maiti, from the prior or the user's
// start. Modes serve only to choose neighbours beforehand and to check the result.
func (j *job) blackBox() error {
	method, err := j.blackBoxMethod()
	if err != nil {
		return err
	}
	if err := j.blackBoxStructure(); err != nil {
		return err
	}
	path, err := j.runBlackBox(method)
	if len(path) > 0 {
		j.keepFactors(path[len(path)-1].Result)
		j.keepPath(path)
	}
	if err := cmp.Or(j.ctx.Err(), err); err != nil {
		return err
	}
	return j.judgeFactors(path[len(path)-1].Result)
}

// blackBoxMethod translates the options, and refuses those that do not go together.
func (j *job) blackBoxMethod() (svi.BlackBox, error) {
	m, v := j.Options.Method, j.wanted()
	b := svi.BlackBox{
		Steps: m.Steps, Samples: m.Samples, Edges: m.Edges, Tolerance: m.Tolerance, Optimizer: optimizerOf(m.Optimizer),
		RaoBlackwell: m.RaoBlackwell, ControlVariates: m.ControlVariates,
		Overdispersion: m.Overdispersion, AdaptOverdispersion: m.AdaptOverdispersion, Workers: j.Workers,
	}
	// Sharing out a few edges costs more than it saves, and each worker would repeat the simulator's calls.
	if _, ok := fileOrder(v); ok && (m.Edges < 8 || j.model.Callback != nil) {
		b.Workers = 1
	}
	switch {
	case j.Options.Modular && j.model.Observed.N > 0 && j.shouldHold():
		return b, fault.Input("modular: BlackBox fits all variables together; leave out modular, or use another method")
	case m.MaxTruncation > 0 && v.Truncation == 0:
		return b, fault.Input("max_truncation: there is no truncation to start from; give a vine that has one, such as DVine(1)")
	case m.MaxTruncation > 0 && m.MaxTruncation < v.Truncation:
		return b, fault.Input("max_truncation: %d is below the vine's own truncation, %d; raise the one or lower the other",
			m.MaxTruncation, v.Truncation)
	}
	var err error
	b.Start, err = startOf(m.Start, j.model.Scalars)
	return b, err
}

func optimizerOf(o spec.Optimizer) svi.Optimizer {
	switch o.Kind {
	case "adadelta":
		return svi.AdaDelta{Rate: o.Rate, Decay: o.Decay, Epsilon: o.Epsilon}
	case "rmsprop":
		return svi.RMSProp{Rate: o.Rate, Decay: o.Decay, Epsilon: o.Epsilon}
	case "robbins_monro":
		return svi.RobbinsMonro{Rate: o.Rate, Offset: o.Offset, Decay: o.Decay}
	default:
		return svi.AdaGrad{Rate: o.Rate, Initial: o.Initial, Epsilon: o.Epsilon}
	}
}

func startOf(start *spec.Start, scalars []model.Scalar) (factors []svi.Factor, err error) {
	if start == nil {
		return nil, nil
	}
	if len(start.Mean) != len(scalars) {
		return nil, fault.Input("start: it has %d means, but the model has %d scalar variables; give one for each, "+
			"in the order of a fit's variational.names", len(start.Mean), len(scalars))
	}
	for i, s := range scalars {
		f := svi.Factor{Mean: start.Mean[i], SD: start.SD[i]}
		f.Lower, f.Upper = s.Prior.Support()
		if err := f.Check(); err != nil {
			return nil, fmt.Errorf("start: for %q, %w", s.Name, err)
		}
		factors = append(factors, f)
	}
	return factors, nil
}

// blackBoxStructure builds the vine that is wanted.
func (j *job) blackBoxStructure() error {
	v := j.wanted()
	stages := []func() error{j.chooseKernels}
	if v.Kind == "nearest" && v.Layout == nil {
		stages = []func() error{j.learnEmulators, j.locate}
		if j.model.Observed.N == 0 {
			stages[1] = func() error { return j.rebuild(j.model, structure.SizeOf(baseSize), j.cover()) }
		}
	}
	if v.Kind == "nearest" && v.Layout == nil && v.Truncation == 0 {
		stages = append(stages, j.joinLinks, j.raiseTruncation)
	} else {
		stages = append(stages, func() error { return j.adopt(v) }, j.joinLinks)
	}
	for _, stage := range stages {
		if err := stage(); err != nil {
			return err
		}
	}
	return nil
}

// joinLinks gives each term runs of its own in place of a Local link, and undoes pools,
// so that a term can be evaluated without the others.
func (j *job) joinLinks() error {
	links := slices.Clone(j.links)
	for i, link := range links {
		if links[i].Pooled = false; link.Kind == likelihood.Local {
			links[i] = structure.Link{Kind: likelihood.Joint}
		}
	}
	if slices.Equal(links, j.links) {
		return nil
	}
	return j.resize(j.planner, j.size, links)
}

// terms returns the job's likelihood as a sum of edges or of groups.
func (j *job) terms(workers int) *paper.Target {
	if order, ok := fileOrder(j.vine); ok {
		return paper.EdgeTarget(order, j.likelihood.Model, j.setting(workers))
	}
	return paper.GroupTarget(j.likelihood, j.setting(workers))
}

// runBlackBox returns the fit at each truncation that it tried, as far as it got.
// It leaves the last one's structure in the job.
func (j *job) runBlackBox(b svi.BlackBox) ([]svi.Level, error) {
	terms, progress, shown := j.terms(b.Workers), j.report("variational inference"), 0
	b.Progress = func(step, steps int) {
		if err := terms.Err(); err != nil {
			j.abort(err)
		}
		if fraction := float64(step) / float64(steps); int(1000*fraction) > shown {
			shown = int(1000 * fraction)
			progress(fraction)
		}
	}
	m, first := j.Options.Method, j.vine.Truncation
	if m.MaxTruncation == 0 {
		result, err := b.Fit(j.ctx, terms, j.RNG)
		if result.Trace == nil {
			return nil, err
		}
		return []svi.Level{{Truncation: first, Result: result}}, err
	}
	return b.RaiseTruncation(j.ctx, func(truncation int) (svi.Target, error) {
		if truncation == first {
			return terms, nil
		}
		if err := j.adopt(spec.Vine{Kind: j.vine.Kind, Truncation: truncation, Order: j.vine.Order}); err != nil {
			return nil, err
		}
		if err := j.joinLinks(); err != nil {
			return nil, err
		}
		terms = j.terms(b.Workers)
		return terms, nil
	}, first, m.MaxTruncation, m.TruncationTolerance, j.RNG)
}

// keepFactors makes a mean-field approximation the job's posterior.
func (j *job) keepFactors(r svi.BlackBoxResult) {
	j.variational = &Variational{Family: "mean_field"}
	j.variational.Mean, j.variational.SD = factorMoments(r.Factors)
	for _, state := range r.Trace {
		mean, sd := factorMoments(state.Factors)
		j.trace = append(j.trace, Snapshot{Step: state.Step, Change: state.Change, Mean: mean, SD: sd})
	}
	scalars := make([]float64, len(r.Factors))
	for range j.Options.Draws {
		for i, f := range r.Factors {
			scalars[i] = f.Rand(j.RNG)
		}
		j.points = append(j.points, j.model.Point(scalars))
	}
	j.record("variational", math.NaN(), math.NaN())
}

func factorMoments(factors []svi.Factor) (mean, sd []float64) {
	for _, f := range factors {
		mean, sd = append(mean, f.Mean), append(sd, f.SD)
	}
	return mean, sd
}

// keepPath records the truncations that were tried.
func (j *job) keepPath(path []svi.Level) {
	d, m, last := &j.diagnostics, j.Options.Method, path[len(path)-1]
	if j.vine.Kind != "exact" {
		d.Truncation = &last.Truncation
	}
	if m.MaxTruncation == 0 {
		return
	}
	d.TruncationPath = []Level{{Truncation: path[0].Truncation}}
	for _, level := range path[1:] {
		d.TruncationPath = append(d.TruncationPath, Level{level.Truncation, figure(level.Change)})
	}
	if len(path) > 1 && last.Change >= m.TruncationTolerance && j.ctx.Err() == nil {
		j.warn("The variational parameters still moved by %.2g standard deviations when the truncation reached max_truncation = %d. "+
			"That figure includes the noise of both fits, so raise max_truncation, or take more steps or more edges a step.",
			last.Change, last.Truncation)
	}
}
