package fit

import (
	"math"
	"slices"
	"testing"

	"vcal/core/internal/locate"
	"vcal/core/internal/modeltest"
	"vcal/core/internal/spec"
	"vcal/core/internal/verdict"
)

// eachFacts runs check over a grid of facts, until it fails.
func eachFacts(t *testing.T, check func(p facts)) {
	for _, size := range [][2]int{{1, 0}, {1, 1}, {3, 2}, {8, 7}, {12, 2}, {20, 10}, {24, 24}, {30, 3}, {50, 20}, {70, 8}, {400, 40}} {
		for cost := float64(leastCost); cost < 1e13; cost *= 3 {
			for flags := range 1 << 8 {
				on := func(bit int) bool { return flags>>bit&1 == 1 }
				for _, draws := range []int{keptDraws, 1_000_000} {
					check(facts{
						dim: size[0], lead: size[1], cost: cost, draws: draws, live: on(0), direct: on(0) || on(1),
						Shape: locate.Shape{Broad: on(2), Curved: on(3), Several: on(4)}, lumpy: on(5), guided: on(6), patient: on(7),
					})
					if t.Failed() {
						return
					}
				}
			}
		}
	}
}

// budgetOf returns the values that a rung may spend, or 0 if the ladder lacks it.
func budgetOf(ladder []rung, name string) int {
	if i := slices.IndexFunc(ladder, func(r rung) bool { return r.name == name }); i >= 0 {
		return ladder[i].budget
	}
	return 0
}

// sizes returns the plan's counts other than its rungs. Each stands for some evaluations.
func sizes(p facts) []int {
	return []int{p.particles(), p.mostModes(true), p.mostModes(false), p.variationalSteps(), p.bridged(), p.checked(), reweighed(p.cost), int(p.goal())}
}

func TestEveryPlanCanPass(t *testing.T) {
	eachFacts(t, func(p facts) {
		ladder := p.ladder()
		if len(ladder) == 0 || !(p.goal() >= verdict.LeastESS && p.goal() <= float64(p.draws)) {
			t.Errorf("%+v: the ladder is %v, with the goal %g", p, ladder, p.goal())
		}
		for i, r := range ladder {
			if r.budget < verdict.LeastESS || budgetOf(ladder[:i], r.name) > 0 {
				t.Errorf("%+v: the ladder is %v", p, ladder)
			}
		}
		if e := p.effort(); e.Least < 0 || e.Usual < e.Least || e.Most < e.Usual {
			t.Errorf("%+v: the search's effort is %+v", p, e)
		}
		if slices.Min(sizes(p)) <= 0 {
			t.Errorf("%+v: the sizes are %v", p, sizes(p))
		}
	})
}

// The ways that assume one peak cannot see another, and so would pass without it.
func TestSeveralModesAreNeverLeftToOnePeak(t *testing.T) {
	eachFacts(t, func(p facts) {
		ladder := p.ladder()
		if (p.Several || p.lumpy) && budgetOf(ladder, "gaussian")+budgetOf(ladder, "network") > 0 {
			t.Errorf("%+v: the ladder is %v", p, ladder)
		}
	})
}

func TestPatienceNeverLowersABudget(t *testing.T) {
	eachFacts(t, func(p facts) {
		patient := p
		patient.patient = true
		before, after := p.ladder(), patient.ladder()
		for _, r := range before {
			// The last resort gives way to any rung that may spend more.
			if budget := budgetOf(after, r.name); budget < r.budget && (budget > 0 || len(before) > 1 || after[len(after)-1].budget < r.budget) {
				t.Errorf("%+v: patience turns %v into %v", p, before, after)
			}
		}
		for i, size := range sizes(patient) {
			if size < sizes(p)[i] {
				t.Errorf("%+v: patience turns the sizes %v into %v", p, sizes(p), sizes(patient))
			}
		}
		if patient.effort().Most < p.effort().Most || patient.survey(p.dim, false) < p.survey(p.dim, false) || p.carried() && !patient.carried() {
			t.Errorf("%+v: patience searches or carries less", p)
		}
	})
}

func TestDearerEvaluationsAreNeverMoreNumerous(t *testing.T) {
	eachFacts(t, func(p facts) {
		dear := p
		dear.cost *= 3
		before, after := p.ladder(), dear.ladder()
		for _, r := range after {
			if budget := budgetOf(before, r.name); budget > 0 && r.budget > budget {
				t.Errorf("%+v: thrice the cost turns %v into %v", p, before, after)
			}
		}
		cheaper := sizes(p)
		for i, size := range sizes(dear) {
			if size > cheaper[i] {
				t.Errorf("%+v: thrice the cost turns the sizes %v into %v", p, cheaper, sizes(dear))
			}
		}
		if dear.survey(p.dim, true) > p.survey(p.dim, true) || dear.survey(p.dim, false) > p.survey(p.dim, false) ||
			dear.effort().Usual > p.effort().Usual || dear.effort().Most > p.effort().Most || dear.carried() && !p.carried() {
			t.Errorf("%+v: thrice the cost searches or carries more", p)
		}
	})
}

func TestDoubtNeverGetsLessWork(t *testing.T) {
	eachFacts(t, func(p facts) {
		if p.survey(p.dim, false) < p.survey(p.dim, true) || !(p.affordable(1000, true) >= p.affordable(1000, false)) ||
			!(p.affordable(1_000_000, false) >= p.affordable(1000, false)) {
			t.Errorf("%+v: doubt, or more rows, get less", p)
		}
	})
}

func TestTheTruncationAimsWithinTheVerdictsLimit(t *testing.T) {
	if excess := verdict.Doubtful.Excess(stable.Shift, math.Exp(stable.Width)); !(excess < 1) {
		t.Errorf("a stable size is %g times what the verdict allows", excess)
	}
	if !prefersExact(1e6, 1e6, false) || prefersExact(1e15, 1e15, true) || prefersExact(1e9, 1e6, false) || !prefersExact(1e9, 1e6, true) {
		t.Error("the exact likelihood must be preferred only where it is affordable, and about as cheap or the only way left")
	}
}

func TestANamedMethodIsModularOnlyWhenAsked(t *testing.T) {
	many := modeltest.New(t, modeltest.Recipe{Inputs: 2, Parameters: 3, Outputs: 12, Observations: 3, Runs: 41}).Model
	formula := modeltest.New(t, modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 5}).Model
	for _, kind := range []string{"pathwise", "black_box", "nuts", "smc"} {
		joint, modular := &spec.Fit{Method: spec.Method{Kind: kind}}, &spec.Fit{Method: spec.Method{Kind: kind}, Modular: true}
		if holds(many, joint) || !holds(many, modular) || holds(formula, modular) {
			t.Errorf("%s holds the emulators: unasked %v, asked %v, with none %v", kind, holds(many, joint), holds(many, modular), holds(formula, modular))
		}
	}
}

func TestTheDeadlineLeavesTimeToHandOverTheDraws(t *testing.T) {
	few, many, absurd := &spec.Fit{MaxTime: 2, Draws: 2000}, &spec.Fit{MaxTime: 2, Draws: 2_000_000}, &spec.Fit{MaxTime: 2, Draws: 10_000_000}
	if a, b, c := deadline(few, 5), deadline(many, 5), deadline(absurd, 500); !(2 > a && a > 1.99 && 1.5 > b && b > c && c > 0) {
		t.Errorf("the deadlines are %g, %g and %g", a, b, c)
	}
	if got := deadline(&spec.Fit{Draws: 2000}, 5); got != 0 {
		t.Errorf("without max_time there is a deadline of %g", got)
	}
}

func TestEveryJointPosteriorHasARouteAndModesGoToPairsFirst(t *testing.T) {
	eachFacts(t, func(p facts) {
		for _, variance := range []float64{0, 1, 2, 10, math.NaN()} {
			routes := p.routes(p, variance)
			first := routes[0] == "pairs"
			if slices.Contains(routes, "mended") != p.mends() || !first && (!(variance > 0) || p.Several && variance <= 2) || first && p.mends() && variance == 10 {
				t.Errorf("%+v: at the variance %g the routes are %v", p, variance, routes)
			}
		}
	})
}

func TestChainsAreGivenUpEarlyOnlyIfTheyAreOffCourse(t *testing.T) {
	if hopeless(10, 1000, 0, 0) || hopeless(200, 1000, 100, 0) || !hopeless(200, 1000, 50, 0) || !hopeless(200, 1000, math.NaN(), 0) {
		t.Error("a fifth of the budget must bring a fifth of the effective draws, and a hundredth cannot tell")
	}
}

func TestFreezingIsNeededOnlyWhereWeightsOrWalkersCannotBeAfforded(t *testing.T) {
	broad := locate.Shape{Broad: true}
	for _, c := range []struct {
		rest facts
		want bool
	}{
		{facts{dim: 10, cost: 1e7}, false},
		{facts{dim: 10, cost: 1e7, kinds: 8, Shape: broad, lumpy: true}, false},
		{facts{dim: 10, cost: 1e7, kinds: 8, Shape: broad}, true},
		{facts{dim: 10, cost: 1e9, lumpy: true}, true},
		{facts{dim: 40, cost: 1e7, lumpy: true}, true},
	} {
		if c.rest.thawing = 10; c.rest.needsFreezing() != c.want {
			t.Errorf("%+v: want %v", c.rest, c.want)
		}
	}
}
