package fit

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/approximate"
	"vcal/core/internal/posterior"
	"vcal/core/internal/verdict"
	"vcal/internal/density"
	"vcal/internal/sample"
	"vcal/internal/sample/nuts"
	"vcal/internal/seq"
)

// Many observations couple the emulators' variables with the rest, which pairs of separate draws cannot follow. Here the
// two are one cheap target, which gradients of the truth then mend. Weights cross from it, or else it steers split chains.

// steering is a cheap target for all variables, with what chains need to follow it.
type steering struct {
	approximate.Product // in straight coordinates
	frame               approximate.Frame
	cheap               density.Func // in the frame
	cost                float64      // of its value
	step                float64      // that suits it

	rest  posterior.Target // the factor of all but the emulators' variables
	among [][]float64      // its draws
}

// drawMended samples the joint posterior. k holds the emulators. It is not ok, and draws nothing, if one of those has several modes.
func (f fitter) drawMended(k knowledge, c coupling) (d drawn, ok bool) {
	k, factors, emulators, err := f.learnFactors(k, c.pull)
	if err == nil {
		k, err = f.using(k)(k.choice, nil)
	}
	if err != nil {
		f.Abort(err)
		return d, true
	}
	if len(factors) < len(emulators) {
		return d, false
	}
	truth := posterior.Target{Setting: f.Setting, Space: k.all, Likelihood: k.choice.Likelihood, Twins: posterior.TwinsOf(k.model, k.all)}
	g, held := ground{Target: truth, facts: f.factsOf(truth)}, f.groundOf(k)
	g.modes = g.Twins.Modes(k.withModes(held.Space, held.modes).modes) // with the shelves
	g.facts.Shape, g.facts.lumpy = held.facts.Shape, held.facts.lumpy
	if s, ok := f.rehearse(g, held, factors, c.among); ok {
		d = f.bridge(g, held, f.mend(g, s))
	} else {
		f.judge(g, verdict.OfDraws("mended", d.Draws, 0))
	}
	d.space, d.shape, d.drift = k.all, g.facts.Shape, driftOf(k.all, emulators)
	if len(d.Points) > 0 {
		d.q = momentsOf(d.Draws, k.modes[0].Value)
	}
	return d, true
}

// bridge tries weights, unless there is mass that they would not see, and then split chains.
func (f fitter) bridge(g, held ground, s steering) drawn {
	var weighed drawn
	if !held.facts.freezes() || !f.overlooks(held, s.rest, seq.Evenly(s.among, 50)) {
		var mixed bool // split chains are no quicker than those on the cheap target
		if weighed, mixed = f.weighChains(g, s); weighed.passed || !mixed || f.Err() != nil {
			return weighed
		}
	}
	first, d := len(*f.stages), f.split(g, s)
	if d.passed = f.judge(g, verdict.OfDraws("split", d.Draws, d.divergentShare())); !d.passed && weighed.LeastESS > max(d.LeastESS, usableESS) {
		(*f.stages)[first:].Supersede()
		return weighed
	}
	return d
}

// learnFactors teaches a network the tilted posterior of each emulator that has one peak, and moves the emulators to their means.
func (f fitter) learnFactors(k knowledge, pull []float64) (_ knowledge, factors approximate.Product, emulators []emulator, err error) {
	f.proposing = true
	k, emulators, err = f.drawEmulators(k, pull, func(g ground) drawn {
		if g.facts.lumpy {
			return drawn{q: g.modes[0]}
		}
		f.report("learning the emulator's uncertainty")
		g.Twins = posterior.TwinsOf(k.model, g.Space)
		truth, workers := g.Shared()
		factor := approximate.Factor{At: posterior.Positions(k.all, g.Space)}
		factor.Density, factor.Points = approximate.Learnt(f.Ctx, truth, g.Space.LogPrior, g.Twins.Modes(g.modes[:1])[0].Gaussian(), learntDraws, workers, f.rng)
		factors = append(factors, factor.Framed(workers))
		d := drawn{Draws: sample.Draws{Points: g.Twins.Bend(factor.Points)}, space: g.Space}
		d.q = momentsOf(d.Draws, g.modes[0].Value)
		return d
	})
	return k, factors, emulators, err
}

// steeringOf completes the emulators' factors with one for the rest, which is truest among some of its draws.
func (f fitter) steeringOf(g, held ground, emulators approximate.Product, among [][]float64) steering {
	rest := held.Target
	if held.facts.freezes() {
		rest = held.frozen(among)
	}
	s := steering{Product: emulators, cost: rest.Cost(), rest: rest, among: among}
	if rest.Twins = posterior.TwinsOf(g.Likelihood.Model, rest.Space); rest.Space.Dim() > 0 {
		factor := approximate.Factor{At: posterior.Positions(g.Space, rest.Space), Density: rest.Func(1), Points: rest.Twins.Straighten(among)}
		s.Product = append(slices.Clip(emulators), factor.Framed(f.Workers))
	}
	s.frame = s.Frame()
	s.cheap = s.frame.Density(s.LogDensity)
	return s
}

// options are those of chains in the frame, which jump between a ground's modes.
func (s steering) options(g ground) (o nuts.Options) {
	if o.Covariance, o.Workers = s.frame.Metric, g.Workers; g.facts.several() {
		o.Jump = s.frame.Proposal(g.anchors())
	}
	return o
}

// rehearse runs chains on the cheap target alone. They find its step size, and better draws of the rest.
func (f fitter) rehearse(g, held ground, emulators approximate.Product, among [][]float64) (s steering, ok bool) {
	progress := f.report("tuning on the cheap target")
	s = f.steeringOf(g, held, emulators, among)
	o := s.options(g)
	o.Tune, o.Draws, o.TargetAccept, o.Budget, o.Progress = shortTune, shortChain, innerAccept, g.facts.mendedGradients(s.cost)/8, progress
	r := nuts.Sample(f.Ctx, s.cheap, s.Starts(s.frame, defaultChains), o, f.rng)
	if r.Untuned || f.Err() != nil {
		return s, false
	}
	at := posterior.Positions(g.Space, held.Space)
	among = nil
	for _, u := range g.Twins.Bend(s.frame.InvertEach(slices.Concat(r.Draws...))) {
		among = append(among, seq.Pick(u, at))
	}
	s = f.steeringOf(g, held, emulators, among)
	s.step = usualStep(r)
	return s, true
}

// mend adds to the cheap target what gradients of the truth show it to lack.
func (f fitter) mend(g ground, s steering) steering {
	f.report("learning how the emulator and the rest interact")
	var points, lacking [][]float64
	lessons := s.frame.InvertEach(s.Starts(s.frame, g.facts.lessons()))
	values, gradients := g.Gradients(lessons)
	for i, u := range lessons {
		if own := make([]float64, len(u)); !sample.Bad(values[i] + density.Func(s.LogDensity).At(u, own)) {
			points, lacking = append(points, u), append(lacking, floats.SubTo(own, gradients[i], own))
		}
	}
	s.cheap = s.frame.Density(approximate.Mended(s.LogDensity, points, lacking))
	return s
}

// weighChains lengthens chains on the cheap target, and weighs their draws, until both pass or one of them proves hopeless.
// mixed is false if that was the chains.
func (f fitter) weighChains(g ground, s steering) (d drawn, mixed bool) {
	progress, o := f.report("importance sampling"), s.options(g)
	o.Tune, o.Draws, o.TargetAccept, o.Budget = shortTune, shortChain, usualAccept, g.facts.mendedGradients(s.cost)
	var chains drawn
	var uneven bool
	r, truth := nuts.Sample(f.Ctx, s.cheap, s.Starts(s.frame, defaultChains), o, f.rng), make([][]float64, defaultChains)
	for !r.Untuned {
		length := len(r.Draws[0])
		if chains = s.unwarped(g, measured(r, length)); chains.diverged() && chains.divergent > 3 && o.TargetAccept < carefulAccept {
			o.TargetAccept, o.Budget = carefulAccept, max(o.Budget-r.Evaluations, leastGradients)
			r, truth = nuts.Sample(f.Ctx, s.cheap, s.Starts(s.frame, defaultChains), o, f.rng), make([][]float64, defaultChains)
			continue
		}
		for c, chain := range r.Draws {
			truth[c] = append(truth[c], g.At(s.frame.InvertEach(chain[len(truth[c]):]))...)
		}
		if f.Err() != nil {
			break
		}
		d.Draws = sample.WeightedChains(chains.Draws, slices.Concat(truth...))
		reached := min(d.LeastESS/g.facts.goal(), mixing(chains.Draws))
		progress(min(reached, 1))
		uneven = g.facts.tooUneven(d.Weighed, sample.Kish(d.Weights), d.Settled())
		if reached >= 1 && d.Settled() && !chains.diverged() || uneven || r.CutShort || hopeless(r.Evaluations, o.Budget, floats.Min(chains.ESS), chains.divergent) {
			break
		}
		more := float64(length) * min(max(1/max(reached, 0.1)-1, 0.15), 0.5)
		r = r.Continue(f.Ctx, int(more)+1, max(o.Budget-r.Evaluations, defaultChains), nil)
	}
	stage := verdict.OfDraws("nuts", chains.Draws, chains.divergentShare())
	mixed = stage.Status == verdict.Passed
	if own := verdict.OfDraws("mended", d.Draws, 0); mixed || uneven && own.Status != verdict.Passed {
		stage = own
	}
	d.method, d.passed = "importance", f.judge(g, stage)
	return d, mixed || uneven
}

// mixing returns the share of the way that chains have come to the verdict's limits.
func mixing(d sample.Draws) float64 {
	if !(d.LeastESS > 0) { // R-hat may be NaN
		return 0
	}
	return min(d.LeastESS/verdict.LeastESS, (verdict.MostRHat-1)/max(floats.Max(d.RHat)-1, 1e-9))
}

// usualStep returns the geometric mean of the chains' step sizes.
func usualStep(r nuts.Result) float64 {
	var sizes []float64
	for _, chain := range r.Stats {
		sizes = append(sizes, chain[0].StepSize)
	}
	return stat.GeometricMean(sizes, nil)
}

// unwarped returns chains in the coordinates that users see.
func (s steering) unwarped(g ground, d drawn) drawn {
	points := s.frame.InvertEach(d.Points)
	for i, u := range points {
		_, logVolume := s.frame.Apply(u, nil)
		d.LogDensity[i] += logVolume
		d.stats[i].LogDensity = d.LogDensity[i]
	}
	d.Draws = d.Moved(g.Twins.Bend(points))
	return d
}
