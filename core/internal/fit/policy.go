package fit

import (
	"math"

	"vcal/core/internal/approximate"
	"vcal/core/internal/locate"
	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/core/internal/spec"
	"vcal/core/internal/structure"
	"vcal/core/internal/verdict"
)

// This file turns the facts of a problem into a plan. It evaluates nothing, and it decides only how
// the work is spent: whether a fit passes is for package verdict.

// Work is counted in multiply-adds, of which one core does 1e10 to 4e10 a second.
const (
	leastCost       = 5e4    // what a sampler itself spends on an evaluation
	cheapCost       = 1.5e6  // an evaluation so cheap that a population takes a second or two
	dearCost        = 6e7    // an evaluation so dear that a thousand take seconds
	dearestFollowed = 1e8    // one of which chains may still take hundreds of thousands
	searchWork      = 2e10   // what climbs usually spend, and a population too
	samplingWork    = 1.5e11 // what sampling aims to spend
	patientWork     = 3e12   // what one step may spend on a hard posterior: a few minutes
	// A fit with a max_time has said how long it will wait, so it may spend this many times more.
	patience = 30
)

// Numbers of coordinates.
const (
	mostWalked  = 24 // beyond this a fitted mixture proposes too poorly to walk by
	fewToWalk   = 12 // up to here walkers are about as quick as weights
	mostMixed   = 40 // or to weigh, unless the posterior is nearly Gaussian
	mostLearnt  = 60 // a network's 64 units are then too few
	manyToLearn = 18 // from here a network needs less work than a mixture
)

const (
	keptDraws    = 2000  // the fewest that are made and judged, however few are asked for
	mostSteps    = 25    // of a population at one temperature
	refineSites  = 20000 // rows of each table on which a large problem's modes are first refined
	probedModes  = 6     // at which a truncation is measured
	probedOthers = 4     // variables by which it is judged where there are no parameters
	// leastGoal leaves room above the verdict's limit for what resampling loses.
	leastGoal    = 1.25 * verdict.LeastESS
	leastChained = 45000 // values that NUTS needs
	mostGoal     = 50000 // chains are measured on no more than twice this
)

// A size is doubled while doubling it would move a parameter by more than stable.
var stable = verdict.Limit{Shift: 0.1, Width: 0.03}

const (
	idleShare      = 0.4   // of stable: a size that is not measured again
	farFromStable  = 10    // times stable: a size that will move the mode far
	affordableCost = 1.3e9 // what one evaluation may cost, however few the rows
	mostExactRows  = 2500  // that a doubtful truncation is given up for
)

// The choice of errors.
const (
	inFavourOfPlain = 2    // nats of evidence that a change must gain
	mostChanges     = 3    // that are taken up, one after another
	mostOptions     = 4    // that are weighed for each
	mostCoupled     = 1000 // observed values of outputs whose emulators are combined, which is what one block holds
)

// comparedRows returns on how many of n observations models of the errors are compared, given the cost of all.
func comparedRows(n int, cost float64) int { return clamp(float64(n)*2*dearCost/cost, min(n, 2000), n) }

// dearestErrors returns what one evaluation may cost under errors that the user did not ask for.
func dearestErrors(plain float64) float64 { return max(dearCost, 5*plain) }

// searchSize is the structure on which modes are first sought.
var searchSize = structure.Size{Observations: structure.BaseSize / 2, Set: structure.SizeOf(structure.BaseSize).Set}

// searchSites returns the number of observations on which they are.
func searchSites(m *model.Model) int {
	levels := 20 * (m.ParameterSlots - m.NumParameters()) // enough for each to have some
	if m.Basis != nil {
		return max(500/len(m.Parts), levels, 1)
	}
	return max(500, levels)
}

// holds reports whether the modes and the structure are sought with the emulators held. A joint fit does
// that too if the emulators have many variables, since to climb with all those would take most of its time.
func holds(m *model.Model, o *spec.Fit) bool {
	count := m.Space(nil, ofEmulator).Dim()
	if m.Observed.N == 0 {
		return o.Method.Kind != "black_box"
	}
	runs := m.RunSites().N
	many := count > 20 && runs >= 5*m.Sites.N || count > 40 && runs >= 2*m.Sites.N || count > 60 && len(m.Parts) > 1
	return o.Modular && count > 0 || o.Method.Kind == "" && many
}

// prefersExact reports whether the exact likelihood is affordable, and either not much dearer than
// a truncated one, or the only way left because that is stuck at a doubtful size.
func prefersExact(exact, truncated float64, stuck bool) bool {
	return exact <= 2*affordableCost && (stuck || exact <= 2.5*truncated)
}

// reweighed returns how many draws can be weighed again at little cost.
func reweighed(cost float64) int { return clamp(samplingWork/20/cost, 60, 600) }

func clamp(x float64, least, most int) int { return int(min(max(x, float64(least)), float64(most))) }

// deadline returns the seconds after which a fit stops, so as to have handed over its draws by max_time.
func deadline(o *spec.Fit, scalars int) float64 {
	const secondsEach = 6e-8
	return max(o.MaxTime-secondsEach*float64(o.Draws)*float64(scalars+4), o.MaxTime/10)
}

// facts is what the plan for one target rests on.
type facts struct {
	dim, lead int
	kinds     int  // of parameter, counting all levels of a group as one
	walled    bool // by constraints, which only weights, walkers and chains respect
	pooled    bool
	cost      float64 // of one value
	live      bool    // a function is called, whose cost is unknown, so calls are spared
	direct    bool    // climbs can follow residuals
	locate.Shape
	lumpy     bool // there is mass outside the best mode
	guided    bool // a population covers the posterior
	patient   bool
	draws     int     // to be made
	proposing bool    // weights will follow, and take their share of the effective draws
	margin    float64 // multiplies the least goal
	thawing   float64 // how many times dearer it is than with the emulators frozen
}

func (f fitter) factsOf(t posterior.Target) facts {
	_, kinds := t.Space.Kinds()
	return facts{
		kinds: kinds, walled: t.Space.Constrained(), pooled: t.Space.Pooled(),
		dim: t.Space.Dim(), lead: t.Space.Lead(), cost: max(t.Cost(), leastCost), live: t.Live(),
		direct: t.Likelihood.Direct(), patient: f.options.MaxTime > 0, draws: max(f.options.Draws, int(max(f.margin, 1)*keptDraws)),
		proposing: f.proposing, margin: f.margin,
	}
}

func (p facts) cheap() bool   { return p.cost <= cheapCost && !p.live }
func (p facts) rough() bool   { return p.Curved || p.Several }
func (p facts) several() bool { return p.Several || p.lumpy }

// vague reports whether there are so many poorly determined parameters that it takes chains to follow them.
func (p facts) vague() bool { return p.Broad && p.kinds >= 7 }

// summarized reports whether a mixture should have only an average of each group, since most of many coordinates are levels.
func (p facts) summarized() bool { return p.dim > mostWalked && 2*(p.lead-p.kinds) > p.dim }

// mixed returns the coordinates that a mixture would have.
func (p facts) mixed() int {
	if p.summarized() {
		return p.dim - p.lead + 2*p.kinds
	}
	return p.dim
}

// limit returns the values that one step may spend on a hard posterior, but no more than most.
func (p facts) limit(most float64) float64 {
	if p.patient {
		return patience * min(patientWork/p.cost, most)
	}
	return min(patientWork/p.cost, most)
}

// effort sizes the search. A climb takes some tens of gradients, each worth three values. Climbs that
// agree prove little where there may be a needle, so in any case a formula gets a fraction of a second,
// and a function some dozens of climbs: the hardest of NIST's problems takes hundreds of starts.
func (p facts) effort() locate.Effort {
	e := locate.Effort{Usual: clamp(searchWork/(3*p.cost), 0, 3000)}
	switch {
	case p.live:
		e.Least, e.Usual = 1500, 1500
	case p.direct:
		e.Usual = int(searchWork / (3 * p.cost))
		e.Least = e.Usual / 5
	}
	e.Most = clamp(p.limit(1e7)/30, e.Usual, 4*max(e.Usual, 500))
	return e
}

// survey returns the particles of a population that looks for what climbs miss, or 0 for none. It
// takes about 80 values a particle. dim is the number of coordinates that will be sampled in the
// end, and settled says that the climbs left no doubt.
func (p facts) survey(dim int, settled bool) int {
	const each, least = 80, 500
	wanted := p.cheap() || p.rough() || !settled || p.Broad && p.lead > 1 && dim <= mostWalked && !p.live && least*each*p.cost <= 3*searchWork
	if p.proposing && settled { // an emulator's own variables, which a joint fit's bridge does not rest on
		return 0
	}
	if !wanted || p.dim == 0 || p.dim > mostWalked || least*each > p.limit(math.Inf(1))/3 {
		return 0
	}
	if p.live {
		return 2 * least
	}
	if p.rough() {
		return clamp(2*searchWork/(each*p.cost), least, 3000)
	}
	return clamp(searchWork/(each*p.cost), least, 2000)
}

// particles sizes the population of a named SMC.
func (p facts) particles() int { return clamp(samplingWork/(100*p.cost), 1000, 3000) }

// mostModes returns how many modes are followed from one likelihood to the next.
func (p facts) mostModes(guided bool) int {
	if guided {
		return clamp(samplingWork/(1000*p.cost), 4, 40)
	}
	return 40
}

// affordable returns what one evaluation may cost at a higher truncation. A rough posterior takes tens
// of thousands. A truncation that would otherwise fail the fit is worth more.
func (p facts) affordable(rows int, doubtful bool) float64 {
	cost := max(affordableCost, 5e4*float64(rows))
	if p.vague() {
		cost = patientWork / 200_000
	}
	if doubtful {
		return 2 * cost
	}
	return cost
}

// variationalSteps returns those that take a third of the work of sampling, each of 2d gradients. A network
// mends a rough Gaussian, so it needs fewer, and none if that will not be reported.
func (p facts) variationalSteps() int {
	if p.proposing && p.learns() || p.walled || p.summarized() {
		return 0
	}
	work := samplingWork / 3
	if p.learns() {
		work /= 3
	}
	return clamp(work/(6*p.cost*float64(max(p.dim, 8))), 1, 30)
}

// goal gives up effective draws, down to what the verdict needs, as they get dearer.
func (p facts) goal() float64 {
	if p.proposing && (!p.cheap() || p.margin > 1) && p.draws <= int(max(p.margin, 1)*keptDraws) {
		return float64(p.leastGoal())
	}
	each := 1 + float64(p.mixed()*p.mixed())/60 // roughly the values that make one effective draw
	return float64(clamp(min(0.55*float64(p.draws), samplingWork/(3*p.cost*each)), p.leastGoal(), mostGoal))
}

func (p facts) leastGoal() int {
	if p.proposing {
		return int(1.6 * leastGoal * p.margin)
	}
	return leastGoal
}

// parts reports whether the emulators are better sampled apart from the rest, of which one value then has the given cost.
func (p facts) parts(rest float64) bool { return 5*rest <= p.cost && (!p.cheap() || p.dim > fewToWalk) }

// freezes reports whether freezing the emulators' covariance saves enough to be worth its weights.
func (p facts) freezes() bool { return p.dim > 0 && p.thawing >= 3 }

// needsFreezing reports whether it takes frozen emulators to afford this posterior. Weights or walkers can do without, at a modest cost
// and with few coordinates. Chains cannot, and follow a vague posterior unless it has several modes, between which they seldom cross.
func (p facts) needsFreezing() bool {
	return p.freezes() && (p.cost > dearCost || p.dim > mostWalked || p.vague() && !p.several())
}

// piloted reports whether short chains are worth running at the given cost of a value.
func (p facts) piloted(cost float64) bool {
	return cost <= cheapCost || p.vague() && cost <= dearestFollowed
}

// paired returns the values that may be spent on weighing pairs.
func (p facts) paired() int { return int(max(p.limit(20*p.goal()), 6*p.goal())) }

// goalAfter returns the goal of weighing draws that have the given effective size.
func (p facts) goalAfter(ess float64) float64 {
	return max(min(p.goal(), 0.65*ess), float64(p.leastGoal()))
}

// tilts returns the gradients from which the observations' pull on the emulators is found.
func (p facts) tilts() int { return clamp(searchWork/4/(3*p.cost), 8, 96) }

// correctable reports whether a slight difference from the truth should be taken out of the draws' moments.
func (p facts) correctable() bool { return p.cost > dearCost/3 && !p.several() && !p.walled }

// tractable reports whether the ladder has a rung that could pass.
func (p facts) tractable() bool { return p.dim <= mostLearnt || p.limit(math.Inf(1)) >= leastChained }

// rung is one way to reach the true posterior, with the values that it may spend.
type rung struct {
	name   string
	budget int
}

// ladder returns the ways to try, each for when the one before has failed. The quickest come
// first, and those that assume least come last.
func (p facts) ladder() (rungs []rung) {
	add := func(name string, suits bool, budget, least float64) {
		if suits && budget >= least {
			rungs = append(rungs, rung{name, int(budget)})
		}
	}
	goal, peaked := p.goal(), !p.rough() && !p.lumpy
	walks, follows := p.dim <= mostWalked, p.vague() && !p.Several && !p.live
	// Weights understate a shelf that their proposal serves badly, and walkers do not, so those go first where they can be afforded.
	walkFirst := walks && !follows && p.guided && (p.Several || p.dim <= fewToWalk) && (p.cheap() || p.rough() && (p.cost < dearCost/10 || p.live))
	add("gaussian", peaked && p.cost > dearCost && p.variationalSteps() > 0, max(min(samplingWork/p.cost, 600), 400), 0)
	// Patience goes to the last rungs, so that the first cannot use up the time.
	add("network", p.learns() && !walkFirst, max(min(patientWork/p.cost, 8*goal+2000), 3000), 0)
	add("importance", !walkFirst && (p.mixed() <= mostMixed && !p.vague() || peaked && !p.Broad), p.weighed(), 0)
	add("nuts", follows, p.followed(), leastChained)
	add("smc", walks, max(p.limit(2e6), min(p.limit(math.Inf(1)), 10*float64(p.draws))), 10000)
	add("nuts", !follows, p.limit(4.5e6), leastChained)
	if rungs == nil {
		add("importance", true, 2000, 0)
	}
	return rungs
}

// followed returns the values that chains may spend on a vague posterior. Nothing else will reach it, so
// they get enough to mix even where that takes some minutes more than other steps may.
func (p facts) followed() float64 {
	if p.cost > dearestFollowed {
		return p.limit(1.5e6)
	}
	return max(p.limit(1.5e6), 750_000)
}

// learns reports whether a network suits the posterior, and saves more than it costs.
func (p facts) learns() bool {
	single := !p.several() && !(p.vague() && p.cost <= dearestFollowed) && (!p.Curved || !p.guided && p.cost > dearCost) // nothing else could follow that ridge further
	return single && !p.walled && !p.summarized() && !p.live && !p.cheap() && p.dim <= mostLearnt && (p.cost > dearCost/3 || p.dim >= manyToLearn || p.lead == 0 && p.proposing)
}

// overlap returns how near to the truth a network must be for its own draws to be corrected.
func (p facts) overlap() float64 {
	if p.lead == 0 && p.proposing {
		return approximate.LooseOverlap
	}
	return approximate.CloseOverlap
}

// emulatorMargin returns that of emulators whose draws will get log weights of the given variance.
func emulatorMargin(variance float64) float64 { return min(0.72+variance/2, 1) }

// weighed returns the values that a mixture may spend.
func (p facts) weighed() float64 {
	usual := 8*p.goal() + 12000
	if !p.live {
		usual = max(usual, min(samplingWork/p.cost, 80000))
	}
	if p.summarized() && !p.live { // Only chains could follow, which take far more.
		usual = 80000
	}
	return max(min(patientWork/p.cost, usual), 2000)
}

// bridged sizes the population that crosses from a mixture, in a few steps.
func (p facts) bridged() int {
	if p.rough() {
		return clamp(searchWork/(10*p.cost), 500, 2000)
	}
	return clamp(searchWork/(10*p.cost), 500, 800)
}

// tempered returns the values that this population may spend: a step's usual work, or enough for a few slow temperatures.
func (p facts) tempered() int {
	return int(max(p.limit(math.Inf(1)), float64(4*p.bridged()*mostSteps)))
}

// checked returns the draws that may be weighed to judge a variational approximation.
func (p facts) checked() int { return clamp(samplingWork/p.cost, 1000, 4000) }

// carried reports whether draws can be carried to the draws of the emulators, at about 100 values each.
func (p facts) carried() bool { return 100*carriedShares <= 3*p.limit(math.Inf(1)) }

// A function is first emulated, in rounds.
const (
	mostEmulated = 100     // parameters
	mostOutputs  = 100_000 // values in a call, since all calls are kept
	// leastDirect is the fewest calls with which it is worth giving up on an emulator that has stalled.
	leastDirect = 3000
	// Calls are drawn from the posterior with its log likelihood divided by a temperature, so that they
	// also fall where the emulator is wrongly low. This is the least.
	leastTemperature = 3
	// The temperature falls only as far as keeps the draws' outputs this many times farther from the
	// best than the emulator errs. What is left behind is then no mode that its errors have hidden.
	clearance = 1.5
	usualMiss = 0.9 // the quantile of its errors that counts, so that a rough corner is not outvoted
	// An emulator has stalled if its temperature has not halved, nor its error fallen by 30%, in this many rounds.
	mostStalls = 6
	// Probes towards a parameter's zero: at first, and once those have surprised the emulator. It is given up after a few surprises.
	usualDepths, suspectDepths = 4, 12
	mostSurprises              = 6
	mostTempered               = 10 // parameters, beyond which chains take a population's place
)

// emulates reports whether a fit begins by emulating its function. Its speed plays no part, so that nothing rests on the clock.
func emulates(m *model.Model, o *spec.Fit) bool {
	lead := len(m.FreeParameters())
	return o.Method.Kind == "" && m.Callback != nil && m.Observed.N > 0 && !m.Noiseless() &&
		lead > 0 && lead <= mostEmulated && m.Called.N*len(m.Parts) <= mostOutputs
}

// roundSize returns the calls of a round, and those of the first, which looks over the prior. They
// are multiples of 8 whatever the number of workers, so that a seed repeats.
func roundSize(lead int) (usual, first int) {
	first = (2*lead + 23) / 8 * 8
	return min(max(first, 24), 96), max(first, 32)
}

// mostCalls returns those after which an emulator is given up.
func mostCalls(lead int) int { return 1000 + 15*lead }

// plateauCalls returns those that look for the end of a plateau in that many parameters.
func plateauCalls(flat int) int { return min(64*flat*flat, 384) }

// A mended target, and the weights or the split chains that cross from it.
const (
	// mendedWork is what either may spend, most of an hour's. Nothing else reaches such a posterior, and they stop early unless they are on course.
	mendedWork = 20 * patientWork
	// mostMended is the coordinates up to which the lessons of one short run of chains can teach a quadratic.
	mostMended = defaultChains * shortChain / 2
	// Transitions of a chain. Only step sizes are tuned, since draws of the cheap target give the metric and the starts.
	shortTune, splitTune, shortChain = 25, 14, 70

	thawedDraws     = 30   // give the variance that freezing adds to within a quarter
	learntDraws     = 800  // of an emulator's network
	leastSplit      = 2500 // gradients of the truth, with which split chains pass the easiest posterior
	mostDivergences = 50   // which it would take 10,000 sound draws to outweigh
	// A split step's cheap steps must err little, so that the whole may err more.
	innerAccept, splitAccept = 0.9, 0.75
	// In standard deviations. A Gaussian's trajectory turns back at π.
	firstSplitStep, splitDuration = 0.4, 2.0
)

// mends reports whether a mended target suits a joint posterior. With fewer variables the ladder has walkers, which also cross between modes.
// Its smooth frame knows nothing of constraints, or of how pooled levels are standardised.
func (p facts) mends() bool {
	return p.dim > mostWalked && p.split(0) >= leastSplit && !p.walled && !p.pooled
}

// routes returns the ways to a joint posterior whose emulators can be held, each for when the one before has failed. rest is the facts
// with them held. variance is that which the log weights of pairs would have. The ladder is only for what cannot be mended.
func (p facts) routes(rest facts, variance float64) (routes []string) {
	// Of pairs with these variances 60%, 20% and 5% count.
	const slight, wasteful, futile = 0.5, 1.5, 3
	most := wasteful
	switch {
	case rest.several() || p.dim > mostMended:
		most = futile
	case rest.vague(): // pairs would need chains too, and slower ones
		most = slight
	}
	switch {
	case p.mends() && variance > futile:
		routes = []string{"mended"}
	case p.mends() && variance > most:
		routes = []string{"mended", "pairs"}
	case p.mends():
		routes = []string{"pairs", "mended"}
	default:
		routes = []string{"pairs"}
	}
	if p.tractable() {
		routes = append(routes, "ladder")
	}
	return routes
}

// lessons returns the gradients of the truth that mend a cheap target. Each says as much as a value for every coordinate.
func (p facts) lessons() int { return min(5*p.dim/2, defaultChains*shortChain) }

// mendedGradients returns those that chains may spend on a cheap target whose value has the given cost. A draw
// takes about a dozen, and is then weighed.
func (p facts) mendedGradients(cheap float64) int { return p.afforded(3*cheap+p.cost/12, 1e6) }

// split returns the gradients that split chains may spend, if cheap values of the given cost go with each.
func (p facts) split(cheap float64) int { return p.afforded(3*(p.cost+cheap), 150_000) }

func (p facts) afforded(cost, most float64) int {
	if p.patient {
		return int(patience * min(mendedWork/cost, most))
	}
	return int(min(mendedWork/cost, most))
}

// tooUneven reports whether some weights would cost more than split chains, which take about 20 gradients an effective
// draw. The share that counts tends to fall as more are weighed, so a thousand can tell. A heavy tail gets longer to settle.
func (p facts) tooUneven(weighed int, effective float64, settled bool) bool {
	const mostEach = 25 // values an effective draw, each with its share of the cheap chains
	return weighed >= 1000 && !(float64(weighed) <= mostEach*effective) || !settled && float64(weighed) > mostEach*p.goal()/2
}

// splitGoal is the effective draws of split chains' means. They are the answer, so no room is left for resampling.
func (p facts) splitGoal() float64 { return p.goal() * verdict.LeastESS / leastGoal }

// hopeless reports whether chains would overrun their budget, given their effective size and their divergences so far.
// A few draws cannot tell.
func hopeless(spent, budget int, ess float64, divergences int) bool {
	share := float64(spent) / float64(budget)
	return share >= 0.1 && !(ess >= share*verdict.LeastESS) || divergences > mostDivergences
}
