package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/approximate"
	"vcal/core/internal/locate"
	"vcal/core/internal/posterior"
	"vcal/core/internal/verdict"
	"vcal/internal/sample"
	"vcal/internal/sample/nuts"
	"vcal/internal/seq"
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
	first, among := len(*f.stages), f.pilot(g)
	cheap := f
	cheap.proposing, cheap.margin = true, 1.25
	for attempt := 0; attempt < 2 && !d.passed && f.Err() == nil; attempt++ {
		frozen := g.frozen(among)
		modes := locate.Polish(frozen, g.modes[:g.peaks])
		if modes == nil || f.overlooks(g, frozen, seq.Evenly(among, 50)) {
			break
		}
		inner := cheap.newGround(frozen, modes, g.guide, g.emulator)
		d = cheap.draw(inner)
		if (*f.stages)[first:].Supersede(); !d.passed {
			return drawn{}
		}
		goal := f.goal(g, "importance sampling", math.MaxInt)
		if goal.Draws = len(d.Points); f.proposing {
			goal.ESS = max(goal.ESS, 0.7*floats.Min(d.ESS)) // these weights are cheaper than those that follow
		}
		d.Draws = approximate.Blocks{{At: seq.Indices(g.Space.Dim()), Draws: d.Draws}}.Reweigh(f.Ctx, gap(g.Target, frozen), g.correcting(frozen), goal, f.rng)
		d.method, d.stats = "importance", nil
		if d.passed = f.judge(g, verdict.OfDraws("frozen", d.Draws, 0)); d.LeastESS < usableESS || d.LeastESS >= verdict.LeastESS {
			break
		}
		among, cheap.margin = f.someOf(d, g.Space, 0), min(cheap.margin*float64(g.facts.leastGoal())/d.LeastESS, 8)
	}
	return d
}

// frozen returns the ground's target with its emulators frozen among some draws.
func (g ground) frozen(among [][]float64) posterior.Target {
	return g.With(g.Likelihood.Frozen(g.Run(g.Workers), g.Points(seq.Evenly(among, 3*g.Space.Lead()+30))))
}

// pilot returns draws that show roughly where a ground's mass is: its guide, or those of short chains if they can be afforded.
func (f fitter) pilot(g ground) [][]float64 {
	if g.guide != nil {
		return g.guide
	}
	cheap, around := g.Target, g.modes.Draws(g.modes.Shares(), 48, 1, f.rng)
	if g.facts.freezes() {
		cheap = g.frozen(around)
	}
	if g.Space.Dim() == 0 || !g.facts.piloted(cheap.Cost()) {
		return around
	}
	o := nuts.Options{Tune: 40, Draws: 60, Covariance: g.modes[0].Cov, Workers: f.Workers, Budget: leastGradients}
	return slices.Concat(append(nuts.Sample(f.Ctx, cheap.Func(1), f.chainStarts(g, defaultChains), o, f.rng).Draws, around[:1])...)
}

// overlooks reports whether the truth has mass where a frozen emulator has next to none, which weights would never
// see. Where the runs are sparse the emulator is vague, and so may explain observations that its mean is far from.
func (f fitter) overlooks(g ground, frozen posterior.Target, among [][]float64) bool {
	// Of mass that is underrated by the first number of nats, some thousands of draws still see a twentieth. By the second they see none.
	const faint, unseen = 4, 6.5
	const count, share = 300, 0.02 // which is about what the verdict's effective draws can tell
	loose, points, gaps := g.loose(), make([][]float64, count), gap(g.Target, frozen)
	for i := range points {
		points[i] = make([]float64, g.Space.Dim())
		loose.Draw(points[i], f.rng)
	}
	usual := sample.Quantile(slices.Sorted(slices.Values(gaps.On(f.Workers, among))), 0.5)
	missed, cheap := math.Inf(-1), frozen.At(points)
	for i, value := range g.At(points) {
		if under := value - cheap[i] - usual; under > faint {
			missed = sample.LogAdd(missed, value-loose.LogDensity(points[i])-math.Log(count)+min(under-unseen, 0))
		}
	}
	return missed > g.modes[0].LogMass()+math.Log(share)
}
