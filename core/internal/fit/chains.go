package fit

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/posterior"
	"vcal/core/internal/verdict"
	"vcal/internal/sample"
	"vcal/internal/sample/nuts"
)

const (
	defaultChains = 4
	defaultTune   = 300 // short, since the metric starts from the posterior's own covariance
	// Steps are first tuned to the one acceptance rate, and to the other if too many diverge.
	usualAccept, carefulAccept = 0.85, 0.97
	leastGradients             = 15000 // that are worth starting with
)

// nuts runs the No-U-Turn sampler. Named, it makes the draws that were asked for. As a rung, with a
// budget of values, it goes on until the chains have mixed. earlier is the best of the rungs below.
func (f fitter) nuts(g ground, q posterior.Mode, earlier sample.Draws, budget int) drawn {
	method, named := f.options.Method, budget == 0
	chains, count := cmp.Or(method.Chains, defaultChains), g.facts.draws
	if named {
		count = f.options.Draws
	}
	target, workers := g.Shared()
	o := nuts.Options{
		Tune: cmp.Or(method.Tune, defaultTune), Draws: max((count+chains-1)/chains, 100), Covariance: q.Cov,
		TargetAccept: cmp.Or(method.TargetAccept, usualAccept), Workers: workers, Budget: budget / 3, Walls: g.Space.Constrained(),
	}
	if len(g.modes) > 1 || g.guide != nil || earlier.LeastESS > usableESS {
		o.Jump = g.cover(earlier)
	}
	kept := o.Draws
	if g.facts.proposing && !named {
		kept, o.Tune = 3*kept, defaultTune/2 // weights may need the draws, and cost more than a rough step size
	}
	for {
		o.Progress = f.report("NUTS")
		r := nuts.Sample(f.Ctx, target, f.chainStarts(g, chains), o, f.rng)
		d := g.measured(r, kept)
		for !named && !r.CutShort && !d.mixed(g.facts) && o.Budget-r.Evaluations >= leastGradients && !(d.diverged() && o.TargetAccept < carefulAccept) {
			more := float64(len(r.Draws[0])) * min(max(1.1/d.progress(g.facts)-1, 0.3), 1)
			r = r.Continue(f.Ctx, int(more), o.Budget-r.Evaluations, f.report("NUTS, further draws"))
			d = g.measured(r, kept)
		}
		d.passed = f.judge(g, verdict.OfDraws("nuts", g.seen(d.Draws), d.divergentShare()))
		if o.Budget -= r.Evaluations; named || !d.diverged() || o.TargetAccept == carefulAccept || o.Budget < leastGradients || f.Err() != nil {
			return d
		}
		o.TargetAccept = carefulAccept
	}
}

// measured thins the chains to each draws a chain. There are none if they did not finish tuning.
func measured(r nuts.Result, each int) drawn {
	d := drawn{method: "nuts"}
	if !r.Untuned && len(r.Draws) > 0 {
		d.Draws, d.stats = r.Measured(each)
		d.divergent, d.transitions = r.Divergences, len(r.Draws)*len(r.Draws[0])
	}
	return d
}

// measured is that with the figures of pooled levels themselves, in which the chains must mix.
func (g ground) measured(r nuts.Result, each int) drawn {
	d := measured(r, each)
	if points := d.Points; points != nil && g.Space.Pooled() {
		d.Draws = g.seen(d.Draws)
		d.Points = points
	}
	return d
}

func (d drawn) divergentShare() float64 { return float64(d.divergent) / float64(max(d.transitions, 1)) }
func (d drawn) diverged() bool          { return verdict.Diverged(d.divergentShare()) }

// progress returns the share of the effective draws that chains have reached. Their tails need no margin for later weights.
func (d drawn) progress(p facts) float64 {
	if len(d.ESS) == 0 {
		return 0
	}
	return min(floats.Min(d.ESS)/float64(p.leastGoal()), d.LeastESS/leastGoal)
}

func (d drawn) mixed(p facts) bool {
	return d.progress(p) >= 1 && floats.Max(d.RHat) <= verdict.MostRHat
}

// chainStarts gives each of the heaviest modes a chain, so that R-hat shows whether they cross between those.
func (f fitter) chainStarts(g ground, chains int) [][]float64 {
	heaviest := g.modes.Over(0.02)
	heaviest = heaviest[:min(len(heaviest), chains)]
	starts := heaviest.Draws(slices.Repeat([]float64{1 / float64(len(heaviest))}, len(heaviest)), chains, 1, f.rng)
	for c, value := range g.At(starts) {
		if peak := g.modes[0]; !(value > peak.Value-20*float64(len(peak.U))) {
			starts[c] = peak.U
		}
	}
	return starts
}
