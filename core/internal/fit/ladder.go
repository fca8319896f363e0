package fit

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"vcal/core/internal/approximate"
	"vcal/core/internal/locate"
	"vcal/core/internal/posterior"
	"vcal/core/internal/verdict"
	"vcal/internal/sample"
	"vcal/internal/sample/smc"
	"vcal/svi"
)

// draw samples by the method that was asked for, or climbs the ladder until a rung passes.
func (f fitter) draw(g ground) (d drawn) {
	method := f.options.Method
	if method.Kind == "" && g.facts.freezes() {
		if d = f.thaw(g); d.passed || f.Err() != nil {
			d.space, d.shape = g.Space, g.facts.Shape
			return d
		}
	}
	p := svi.Pathwise{Steps: g.facts.variationalSteps()}
	if method.Kind == "pathwise" {
		p = svi.Pathwise{MeanField: method.Family == "mean_field", Steps: method.Steps, Samples: method.Samples, Tolerance: method.Tolerance}
	}
	q, report := g.modes[0], svi.PathwiseReport{}
	if p.Steps > 0 || method.Kind == "pathwise" {
		q, report = f.variational(g, p)
	}
	switch {
	case g.Space.Dim() == 0:
		d = drawn{Draws: sample.Draws{Points: [][]float64{{}}}, method: "variational", passed: true}
		f.judge(g, verdict.OfNothing(verdict.Bridge))
	case method.Kind == "pathwise":
		doubt := map[bool]string{false: "the variational parameters were still moving. Allow more steps"}[report.Converged]
		f.judge(g, verdict.OfOptimum("pathwise", report.Steps, doubt))
		d = f.match(g, q)
	case method.Kind == "nuts":
		d = f.nuts(g, q, sample.Draws{}, 0)
	case method.Kind == "smc":
		progress := f.report("tempering")
		from := locate.FromPrior(g.Target, g.modes, cmp.Or(method.Particles, g.facts.particles()), 2*mostSteps, progress, f.rng)
		d = f.walk(g, from, int(max(g.facts.limit(4e6), 20*float64(g.facts.draws))))
	default:
		d = f.climb(g, q)
	}
	if p.Steps == 0 && method.Kind == "" && d.passed {
		q = momentsOf(d.Draws, q.Value)
	}
	d.space, d.shape, d.q, d.trace, d.traced = g.Space, g.facts.Shape, q, report.Trace, g.Space
	return d
}

// climb tries each rung in turn. If none passes, it returns the draws that came nearest.
func (f fitter) climb(g ground, q posterior.Mode) (best drawn) {
	if g.Twins = posterior.TwinsOf(g.Likelihood.Model, g.Space); len(g.Twins) > 0 {
		g.modes, g.guide, q = g.Twins.Modes(g.modes), g.Twins.Straighten(g.guide), g.Twins.Modes(posterior.Modes{q})[0]
		defer func() { best.Draws = g.bent(best.Draws) }()
	}
	for _, r := range g.facts.ladder() {
		if f.Err() != nil || best.passed {
			break
		}
		var d drawn
		switch r.name {
		case "smc":
			d = f.walk(g, f.temper(g, best.Draws), r.budget)
		case "nuts":
			d = f.nuts(g, q, best.Draws, r.budget)
		default:
			d = f.weigh(g, q, r)
		}
		if d.passed || d.LeastESS > max(best.LeastESS, usableESS) {
			best = d
		}
	}
	return best
}

func (f fitter) judge(g ground, s verdict.Stage) (passed bool) {
	s.Emulator = g.emulator
	return f.record(s).Status == verdict.Passed
}

func (f fitter) goal(g ground, step string, budget int) sample.Goal {
	_, workers := g.Shared()
	return sample.Goal{ESS: g.facts.goal(), Draws: g.facts.draws, Budget: budget, Workers: workers, Progress: f.report(step)}
}

// variational returns the Gaussian that variational inference finds from the best mode.
func (f fitter) variational(g ground, p svi.Pathwise) (posterior.Mode, svi.PathwiseReport) {
	progress, peak := f.report("variational inference"), g.modes[0]
	target, workers := g.Shared()
	p.Workers, p.Progress = workers, func(step, steps int) { progress(float64(step) / float64(steps)) }
	q, report := p.Fit(f.Ctx, target, peak.Gaussian(), f.rng)
	if !(g.Func(f.Workers)(q.Location, nil) > peak.Value-10*float64(len(peak.U))) && len(peak.U) > 0 {
		return peak, svi.PathwiseReport{Steps: report.Steps} // it ran away, so the mode stays
	}
	return posterior.ModeOf(q, peak.Value), report
}

// weigh crosses from a cheap target by importance sampling.
func (f fitter) weigh(g ground, q posterior.Mode, r rung) drawn {
	d, goal := drawn{method: "importance"}, f.goal(g, "importance sampling", r.budget)
	switch r.name {
	case "gaussian":
		goal.ESS = float64(g.facts.leastGoal())
		if d.Draws = (approximate.Gaussian{Gaussian: q.Gaussian()}).Correct(f.Ctx, g.Values(), goal, f.rng); d.Weights == nil {
			d.method = "variational"
		}
	case "network":
		truth, _ := g.Shared()
		if g.facts.proposing {
			goal.Draws *= 2 // its own are cheap, and then leave more room for the error of their correction
		}
		if cheap, spent := approximate.NewNetwork(f.Ctx, truth, g.Space.OwnPriors, q.Gaussian(), g.facts.overlap(), goal.Workers, f.rng); cheap != nil {
			goal.Budget -= spent
			d.Draws = approximate.Cross(f.Ctx, cheap, g.Values(), goal, f.rng)
		}
	default:
		modes, cheap := slices.Concat(posterior.Modes{q}, g.modes[1:]), approximate.Target(nil)
		if g.facts.summarized() {
			cheap = approximate.NewLevels(g.Target, modes, locate.Funnels(g.Target, q), g.guide, f.rng)
		} else {
			cheap = approximate.NewMixture(modes, g.guide, g.Space.Lead(), f.Workers, f.rng)
		}
		d.Draws = approximate.Cross(f.Ctx, cheap, g.Values(), goal, f.rng)
	}
	stage := verdict.OfDraws(r.name, g.seen(d.Draws), 0)
	if stage.Status == verdict.Passed && r.name == "importance" && g.facts.summarized() {
		stage = stage.Reaching(approximate.Unvisited(d.Draws, g.modes[:g.peaks]), approximate.Beyond(d.Draws, g.Space.Lead(), g.Values(), goal.Workers, f.rng))
	}
	d.passed = f.judge(g, stage)
	return d
}

// temper carries a population to the true posterior from a mixture that covers it.
func (f fitter) temper(g ground, earlier sample.Draws) smc.Population {
	_, workers := g.Shared()
	o := smc.Options{Move: smc.Learning(g.anchors(), mostSteps), Workers: workers, Budget: g.facts.tempered(), Progress: f.report("tempering")}
	return smc.From(f.Ctx, g.cover(earlier), g.Values(), g.facts.bridged(), o, f.rng)
}

// walk makes chains from a population.
func (f fitter) walk(g ground, from smc.Population, budget int) drawn {
	d := drawn{method: "smc"}
	local := func(u []float64) *mat.SymDense { return locate.Curvature(g.Target, u, g.modes[0].Cov) }
	if from.Beta == 1 {
		d.Draws = smc.Walk(f.Ctx, g.Values(), from, g.anchors(), local, f.goal(g, "drawing", budget), f.rng)
	}
	stage := verdict.OfDraws("smc", g.seen(d.Draws), 0)
	stage.Figures["particles"], stage.Figures["temperatures"] = verdict.Figure(float64(len(from.Points))), verdict.Figure(float64(from.Stages))
	d.passed = f.judge(g, stage)
	return d
}

// match returns draws of a Gaussian as it is. Weights judge it, and do not change it.
func (f fitter) match(g ground, q posterior.Mode) drawn {
	var names []string
	var elsewhere string
	for k, s := range g.Space.Scalars {
		names = append(names, s.Name)
		apart := func(m posterior.Mode) bool { return math.Abs(m.U[k]-q.U[k]) > 3*max(q.SD(k), m.SD(k)) }
		if k < g.Space.Lead() && len(g.modes.Over(0.01)) > 1 && slices.ContainsFunc(g.modes.Over(0.01), apart) {
			elsewhere = s.Name
		}
	}
	goal := f.goal(g, "checking the approximation", g.facts.checked())
	diff := approximate.Gaussian{Gaussian: q.Gaussian()}.Compare(f.Ctx, g.Values(), goal, func(diff approximate.Difference) bool {
		worst, _ := verdict.Mismatch(diff.Shift, diff.Ratio, g.Space.Lead())
		return diff.Overlap < 0.1 || worst > 4 || diff.Weighted.LeastESS >= goal.ESS && diff.Weighted.Settled()
	}, f.rng)
	d := drawn{Draws: diff.Weighted, space: g.Space, method: "variational"}
	d.passed = f.judge(g, verdict.OfMatch(diff.Weighted, diff.Shift, diff.Ratio, names, g.Space.Lead(), elsewhere))
	d.Points, d.Weights, d.LogDensity = posterior.Modes{q}.Draws([]float64{1}, f.made(), 1, f.rng), nil, nil
	return d
}
