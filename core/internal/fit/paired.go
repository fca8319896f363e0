package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/approximate"
	"vcal/core/internal/model"
	"vcal/core/internal/paper"
	"vcal/core/internal/posterior"
	"vcal/core/internal/verdict"
	"vcal/internal/affine"
	"vcal/internal/sample"
	"vcal/internal/seq"
)

// The emulators' variables ψ barely interact with the rest. So p(ψ | runs)·p(the rest | the mean of ψ) is a cheap
// target whose factors are sampled one by one, and only the bridge has to factor the runs beside the observations.

// drawWhole samples all that the fit infers together.
func (f fitter) drawWhole(k knowledge) drawn {
	held, ok := f.parted(k)
	if !ok {
		return f.draw(f.groundOf(k))
	}
	k.held, k.active = false, k.choice.Likelihood
	joint := f.factsOf(f.target(k))
	c := f.measureCoupling(held, joint.mends())
	var best drawn
	first, kept, mendable := len(*f.stages), len(*f.stages), joint.mends()
	for _, route := range joint.routes(c.rest, c.variance+c.thawing) {
		var d drawn
		start := len(*f.stages)
		switch {
		case best.passed || f.Err() != nil:
		case route == "pairs":
			if held, d = f.pair(held, c); d.LeastESS > usableESS {
				c.among, k.guide = f.someOf(d, held.space(), 0), f.target(k).Points(f.someOf(d, k.all, 0))
			}
		case route == "mended":
			if d, mendable = f.drawMended(held, c); len(d.Points) > 0 {
				// Chains that have not mixed still show where there is mass, though not all of it.
				held.guide, f.unmixed = slices.Concat(held.guide, f.target(k).Points(d.Points)), true
			}
		case !mendable:
			k.modes = held.modes
			d = f.drawJointly(k)
		}
		if d.passed || d.LeastESS > best.LeastESS || len(best.Points) == 0 && len(*f.stages) > start {
			best, kept = d, start
		} else {
			(*f.stages)[start:].Supersede()
		}
	}
	(*f.stages)[first:kept].Supersede()
	return best
}

// drawJointly takes all variables up the ladder together.
func (f fitter) drawJointly(k knowledge) drawn {
	k, err := f.polishAndMeasure(k)
	if err != nil {
		f.Abort(err)
		return drawn{}
	}
	return f.draw(f.groundOf(k))
}

// coupling is what a few true evaluations show of how far the paired fit's cheap target is from the truth.
type coupling struct {
	rest  facts       // of all but the emulators' variables
	among [][]float64 // rough draws of the rest
	pull  []float64   // the observations' mean slope in each of the emulators' variables
	// The variances of log weights: through the scatter about that slope, and through freezing the emulators where that is needed.
	variance, thawing float64
}

// measureCoupling takes the knowledge with the emulators held. It measures thawing only if asked.
func (f fitter) measureCoupling(k knowledge, thawing bool) (c coupling) {
	f.report("measuring the emulator's influence")
	given, g := f.given(k), f.groundOf(k)
	c.rest, c.among = g.facts, f.pilot(g)
	c.pull, c.variance = meanSlopes(given, k.modes[0], g.Points(seq.Evenly(c.among, f.factsOf(given).tilts())))
	if thawing && g.facts.needsFreezing() {
		gaps := gap(g.Target, g.frozen(c.among)).On(f.Workers, seq.Evenly(c.among, thawedDraws))
		c.thawing = stat.PopVariance(gaps, nil)
	}
	return c
}

// given returns the prior of all variables times the likelihood of the observations, given the runs.
func (f fitter) given(k knowledge) posterior.Target {
	return posterior.Target{Setting: f.Setting, Space: k.all, Likelihood: k.choice.Likelihood.Conditional()}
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
func (f fitter) pair(k knowledge, c coupling) (knowledge, drawn) {
	given := f.given(k)
	g, part := ground{Target: given, facts: f.factsOf(given)}, f
	part.proposing, part.margin, part.unmixed = true, emulatorMargin(c.variance), false
	k, emulators, err := part.drawEmulators(k, c.pull, part.draw)
	if err == nil {
		k, err = f.thenPolish(f.using(k)(k.choice, nil))
	}
	if err != nil {
		f.Abort(err)
		return k, drawn{}
	}
	part.margin, part.unmixed = 1, f.unmixed
	held, rest := f.target(k), part.draw(part.groundOf(k))
	if len(rest.Points) == 0 {
		return k, rest
	}
	g.facts.Shape, g.facts.lumpy = rest.shape, f.lumpy(k.modes)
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
				gaps[i] -= e.tilt.At(seq.Pick(u, blocks[1+j].At), nil)
			}
		}
		return gaps
	}
	goal := f.goal(g, "allowing for the emulator's uncertainty", g.facts.paired())
	goal.ESS = g.facts.goalAfter(least)
	d := drawn{Draws: blocks.Reweigh(f.Ctx, untilted, g.correcting(held), goal, f.rng), space: k.all, method: "importance"}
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
			parts[i] = seq.Pick(u, at)
			gaps[i] += cheap.Space.LogPrior(parts[i], nil) - truth.Space.LogPrior(u, nil)
		}
		return floats.SubTo(gaps, gaps, cheapValues(parts))
	}
}
