package fit

import (
	"math"
	"slices"

	"vcal/core/internal/approximate"
	"vcal/core/internal/locate"
	"vcal/core/internal/posterior"
	"vcal/core/internal/verdict"
	"vcal/internal/sample"
	"vcal/internal/sample/nuts"
)

// frozenCost returns the cost of a value with a target's emulators frozen, or infinity if they cannot be.
func frozenCost(t posterior.Target) float64 {
	if !t.Likelihood.CanFreeze() {
		return math.Inf(1)
	}
	return t.Likelihood.Frozen(t.Run(t.Workers), [][]float64{t.Space.Base}).Cost()
}

// thaw samples with the emulators' covariance frozen, and weighs those draws. If they count for too little it tries once more, with more.
func (f fitter) thaw(g ground) (d drawn) {
	count, first := 3*g.Space.Lead()+30, len(*f.stages)
	freeze := func(among [][]float64) posterior.Target {
		return g.With(g.Likelihood.Frozen(g.Run(f.Workers), g.Points(sample.Some(among, count))))
	}
	among := g.guide
	if among == nil {
		among = f.pilot(g, freeze(g.modes.Draws(g.modes.Shares(), count/2, 1, f.rng)))
	}
	cheap := f
	cheap.proposing, cheap.margin = true, 1.25
	for attempt := 0; attempt < 2 && !d.passed && f.Err() == nil; attempt++ {
		frozen := freeze(among)
		modes := locate.Polish(frozen, g.modes[:g.peaks])
		if modes == nil || f.overlooks(g, frozen, sample.Some(among, count)) {
			break
		}
		inner := cheap.newGround(frozen, modes, g.guide, g.emulator)
		d = cheap.draw(inner)
		if (*f.stages)[first:].Supersede(); !d.passed {
			return drawn{}
		}
		goal := f.goal(g, "importance sampling", math.MaxInt)
		goal.Draws = len(d.Points)
		d.Draws = approximate.Blocks{{At: sample.Evenly(g.Space.Dim(), g.Space.Dim()), Draws: d.Draws}}.Reweigh(f.Ctx, gap(g.Target, frozen), nil, goal, f.rng)
		d.method, d.stats = "importance", nil
		if d.passed = f.judge(g, verdict.OfDraws("frozen", d.Draws, 0)); d.LeastESS < usableESS {
			break
		}
		among, cheap.margin = f.someOf(d, g.Space, 0), min(cheap.margin*1.2*goal.ESS/d.LeastESS, 8)
	}
	return d
}

// pilot returns the draws of short chains on a cheap version of the ground, which show roughly where its mass is.
func (f fitter) pilot(g ground, cheap posterior.Target) [][]float64 {
	o := nuts.Options{Tune: 40, Draws: 40, Covariance: g.modes[0].Cov, Workers: f.Workers, Budget: leastGradients}
	starts := f.chainStarts(g, defaultChains)
	return slices.Concat(append(nuts.Sample(f.Ctx, cheap.Func(1), starts, o, f.rng).Draws, starts)...)
}

// overlooks reports whether the truth has mass where a frozen emulator has next to none, which weights would never
// see. Where the runs are sparse the emulator is vague, and so may explain observations that its mean is far from.
func (f fitter) overlooks(g ground, frozen posterior.Target, among [][]float64) bool {
	const count, farLower, share = 300, 4, 0.005
	loose, points, gaps := g.loose(), make([][]float64, count), gap(g.Target, frozen)
	for i := range points {
		points[i] = make([]float64, g.Space.Dim())
		loose.Draw(points[i], f.rng)
	}
	usual := sample.Quantile(slices.Sorted(slices.Values(gaps.On(f.Workers, among))), 0.5)
	missed, cheap := math.Inf(-1), frozen.At(points)
	for i, value := range g.At(points) {
		if value-cheap[i] > usual+farLower {
			missed = sample.LogAdd(missed, value-loose.LogDensity(points[i])-math.Log(count))
		}
	}
	return missed > g.modes[0].LogMass()+math.Log(share)
}
