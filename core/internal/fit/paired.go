package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/core/internal/approximate"
	"vcal/core/internal/model"
	"vcal/core/internal/paper"
	"vcal/core/internal/posterior"
	"vcal/core/internal/verdict"
	"vcal/internal/affine"
	"vcal/internal/sample"
)

// The emulators' variables ψ barely interact with the rest. So p(ψ | runs)·p(the rest | the mean of ψ) is a cheap
// target whose factors are sampled one by one, and only the bridge has to factor the runs beside the observations.

// drawWhole samples all that the fit infers together.
func (f fitter) drawWhole(k knowledge) drawn {
	held, ok := f.parted(k)
	if !ok {
		return f.draw(f.groundOf(k))
	}
	first := len(*f.stages)
	held, pairs := f.pair(held)
	k.modes, k.held, k.active = held.modes, false, k.choice.Likelihood
	if pairs.passed || f.Err() != nil || !f.factsOf(f.target(k)).tractable() {
		return pairs
	}
	if pairs.LeastESS > usableESS {
		k.guide = f.target(k).Points(f.someOf(pairs, k.all, 0))
	}
	k, err := f.polishAndMeasure(k)
	if err != nil {
		f.Abort(err)
		return pairs
	}
	last := len(*f.stages)
	whole := f.draw(f.groundOf(k))
	if !whole.passed && whole.LeastESS < pairs.LeastESS {
		return pairs
	}
	(*f.stages)[first:last].Supersede()
	return whole
}

// parted returns the knowledge with the emulators held, if they are better sampled apart from the rest.
func (f fitter) parted(k knowledge) (held knowledge, ok bool) {
	_, inOrder := paper.OrderOf(k.wanted)
	if f.isModular(k) || f.options.Method.Kind != "" || inOrder || !slices.ContainsFunc(k.all.Scalars, ofEmulator) {
		return k, false
	}
	if held = k; k.held {
		return held, true
	}
	held.held = true
	held.active = f.hold(held, k.choice.Likelihood)
	return held, f.factsOf(f.target(k)).parts(min(held.active.Cost(), frozenCost(f.target(held))))
}

// pair samples each emulator and then the rest, and weighs pairs of their draws by the true likelihood.
// It returns the knowledge with the emulators at the means of their draws.
func (f fitter) pair(k knowledge) (knowledge, drawn) {
	f.report("measuring the emulator's influence")
	given := posterior.Target{Setting: f.Setting, Space: k.all, Likelihood: k.choice.Likelihood.Conditional()}
	g, part, before := ground{Target: given, facts: f.factsOf(given)}, f, f.groundOf(k)
	pull, variance := meanSlopes(given, k.modes[0], before.Points(sample.Some(f.pilot(before), g.facts.tilts())))
	part.proposing, part.margin = true, emulatorMargin(variance)
	k, emulators, err := part.drawEmulators(k, pull)
	if err == nil {
		k, err = f.thenPolish(f.using(k)(k.choice, nil))
	}
	if err != nil {
		f.Abort(err)
		return k, drawn{}
	}
	part.margin = 1
	held, rest := f.target(k), part.draw(part.groundOf(k))
	if len(rest.Points) == 0 {
		return k, rest
	}
	g.facts.Shape, g.facts.lumpy = rest.shape, len(k.modes.Over(1e-3)) > 1
	blocks, passed := approximate.Blocks{{At: posterior.Positions(k.all, rest.space), Draws: rest.Draws}}, rest.passed
	least := floats.Min(append(slices.Clone(rest.ESS), math.Inf(1)))
	for _, e := range emulators {
		if len(e.Points) == 0 {
			return k, drawn{}
		}
		blocks = append(blocks, approximate.Block{At: posterior.Positions(k.all, e.space), Draws: e.Draws})
		passed, least = passed && e.passed, min(least, floats.Min(e.ESS))
	}
	untilted := func(points [][]float64) []float64 {
		gaps := gap(given, held)(points)
		for i, u := range points {
			for j, e := range emulators {
				gaps[i] -= e.tilt.At(sample.Pick(u, blocks[1+j].At), nil)
			}
		}
		return gaps
	}
	goal := f.goal(g, "allowing for the emulator's uncertainty", g.facts.paired())
	goal.ESS = g.facts.goalAfter(least)
	var ofRest sample.Values
	if g.facts.correctable() {
		ofRest = held.Values()
	}
	d := drawn{Draws: blocks.Reweigh(f.Ctx, untilted, ofRest, goal, f.rng), space: k.all, method: "importance"}
	d.q, d.shape, d.trace, d.traced, d.drift = k.modes[0].With(blocks[0].At, rest.q), rest.shape, rest.trace, rest.traced, driftOf(k.all, emulators)
	d.passed = f.record(verdict.OfPairs(d.Draws)).Status == verdict.Passed && passed
	return k, d
}

// meanSlopes returns the mean gradient of a target's likelihood over some of the model's points, for the emulators'
// variables alone. It also returns the variance that its scatter would give to log weights across a mode.
func meanSlopes(t posterior.Target, mode posterior.Mode, points [][]float64) (mean []float64, variance float64) {
	var coordinates, slopes [][]float64
	for _, point := range points {
		coordinates = append(coordinates, t.Space.Coordinates(point))
	}
	values, gradients := t.Gradients(coordinates)
	for i, u := range coordinates {
		own := make([]float64, len(u))
		t.Space.LogPrior(u, own)
		for c, s := range t.Space.Scalars {
			if own[c] = gradients[i][c] - own[c]; notOfEmulator(s) || sample.Bad(values[i]) {
				own[c] = 0
			}
		}
		slopes = append(slopes, own)
	}
	mean, scatter := affine.Moments(slopes, nil)
	for c := range mean {
		variance += floats.Dot(mat.Row(nil, c, scatter), mat.Row(nil, c, mode.Cov))
	}
	return mean, variance
}

// driftOf returns what more neighbours would do to each of a space's variables, or NaN.
func driftOf(all model.Space, emulators []emulator) []float64 {
	drift := slices.Repeat([]float64{math.NaN()}, all.Dim())
	for _, e := range emulators {
		for i, c := range posterior.Positions(all, e.space)[:len(e.drift)] {
			drift[c] = math.Abs(e.drift[i])
		}
	}
	return drift
}

// gap returns the log likelihood of one target less that of another, whose coordinates are among its own.
func gap(truth, cheap posterior.Target) sample.Values {
	at := posterior.Positions(truth.Space, cheap.Space)
	trueValues, cheapValues := truth.Values(), cheap.Values()
	return func(points [][]float64) []float64 {
		gaps, parts := trueValues(points), make([][]float64, len(points))
		for i, u := range points {
			parts[i] = sample.Pick(u, at)
			gaps[i] += cheap.Space.LogPrior(parts[i], nil) - truth.Space.LogPrior(u, nil)
		}
		return floats.SubTo(gaps, gaps, cheapValues(parts))
	}
}
