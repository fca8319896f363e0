package verdict

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/locate"
	"vcal/internal/sample"
)

// The limits on draws, whichever sampler made them (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021).
const (
	LeastESS      = 400 // of every variable
	leastEach     = 100 // for each chain
	MostRHat      = 1.01
	mostDivergent = 0.005 // the share of transitions
)

// Limit bounds a change to a variable: its mean's, in standard deviations, and its width's, as a share.
type Limit struct{ Shift, Width float64 }

// Excess returns a change in units of the limit. It is NaN if the change is.
func (l Limit) Excess(shift, ratio float64) float64 {
	return max(math.Abs(shift)/l.Shift, math.Abs(math.Log(ratio))/l.Width)
}

var (
	// Doubtful is what a higher truncation may do to a parameter of a converged fit.
	Doubtful = Limit{0.3, 0.12}
	// An approximation that is reported as it is may be so far from the posterior.
	parameterMatch, otherMatch = Limit{0.15, 0.09}, Limit{0.35, 0.21}
	// A parameter that the emulators' uncertainty moves by 0.3 standard deviations is 4% wider for it.
	negligibleCoupling = Limit{0.3, 0.12}
)

// OfSearch judges the search. Weights and chains cannot see mass that it missed.
func OfSearch(f locate.Found) Stage {
	s := newStage("search", Search, map[string]float64{
		"climbs": float64(f.Climbs), "peaks": float64(f.Peaks), "hits": float64(f.Hits), "modes": float64(len(f.Modes)), "particles": float64(len(f.Guide)),
	})
	if f.Split {
		return s.with(Failed, "several levels of a group each fit in more than one way, and the combinations are too many to visit. "+
			"Narrow the prior to one of those ways, or add observations that tell them apart")
	}
	if len(f.Modes) > 0 && (f.Exhausted() || f.Confirmed() || f.Covered()) {
		return s.with(Passed, "")
	}
	return s.with(Failed, "%d climbs ended on %d different peaks, and only %d on the highest, so there may be higher ones. "+
		"Narrow the priors, or give a generous max_time", f.Climbs, f.Peaks, f.Hits)
}

// Continued returns the stage that stands for these stages' search, in a fit that begins where they ended.
func (stages Stages) Continued() Stage {
	i := slices.IndexFunc(stages, func(s Stage) bool { return s.Checks == Search && s.Emulator == "" })
	if i < 0 {
		return newStage("start", Search, nil)
	}
	return Stage{Name: "start", Checks: Search, Status: stages[i].Status, Figures: stages[i].Figures}
}

// Found reports whether the search passed with a single mode, and whether it took a population.
func (stages Stages) Found() (single, surveyed bool) {
	s := stages.Continued()
	is := func(key string, x float64) bool { return s.Figures[key] != nil && *s.Figures[key] == x }
	return s.Status == Passed && is("modes", 1), !is("particles", 0)
}

var samplerNames = map[string]string{"nuts": "NUTS", "split": "NUTS", "smc": "tempering"}

// OfDraws judges the draws of any sampler. divergent is the share of its transitions that diverged.
func OfDraws(name string, d sample.Draws, divergent float64) Stage {
	s, sampler := newStage(name, Bridge, map[string]float64{"ess": d.LeastESS}), samplerNames[name]
	rHat, limit := 1.0, sample.ParetoLimit(d.Weighed)
	if len(d.RHat) > 0 {
		rHat = floats.Max(d.RHat) + 0*floats.Sum(d.RHat) // NaN if any is
		s.Figures["r_hat"], s.Figures["divergent"] = Figure(rHat), Figure(divergent)
	}
	if d.Weighed > 0 {
		s.Figures["pareto_k"], s.Figures["pareto_limit"], s.Figures["weighed"] = Figure(d.ParetoK), Figure(limit), Figure(float64(d.Weighed))
	}
	enough := d.LeastESS >= max(LeastESS, leastEach*float64(d.Chains))
	switch {
	case len(d.Points) == 0:
		return s.with(Unchecked, "no sampler reached the posterior within the work allowed. Narrow the priors, or give a generous max_time")
	case d.Weighed > 0 && (!enough || !d.Settled()):
		return s.with(Failed, "importance sampling reached %.0f effective draws, with Pareto k = %.2f; it needs %d, and at most %.2f. "+
			"Give a generous max_time, or narrow the priors", d.LeastESS, d.ParetoK, LeastESS, limit)
	case !(enough && rHat <= MostRHat):
		return s.with(Failed, "the %s chains have not mixed (R-hat = %.3f, with %.0f effective draws; they need at most %.2f, and %d). "+
			"Ask for more draws, give a generous max_time, or narrow the priors", sampler, rHat, d.LeastESS, MostRHat, max(LeastESS, leastEach*d.Chains))
	case Diverged(divergent):
		return s.with(Failed, "%.1f%% of the NUTS transitions diverged, so part of the posterior may be missing. "+
			"Use NUTS(target_accept=0.95) or SMC(), or narrow the priors", 100*divergent)
	}
	return s.with(Passed, "")
}

// Reaching returns a passed stage of weights, judged also by what lies where they had no draws: the share of the
// mass that a peak lacks, and the share of a variance that is beyond their range.
func (s Stage) Reaching(unvisited, beyond float64) Stage {
	const mostUnvisited, mostBeyond = 0.01, 0.25
	s.Figures["unvisited"], s.Figures["beyond"] = Figure(unvisited), Figure(beyond)
	if !(unvisited <= mostUnvisited && beyond <= mostBeyond) {
		return s.with(Failed, "importance sampling has missed part of the posterior of a group's levels. Give a generous max_time, or narrow the priors")
	}
	return s
}

// Diverged reports whether too large a share of transitions did.
func Diverged(share float64) bool { return !(share <= mostDivergent) }

// OfNothing answers a question that has no variables to apply to.
func OfNothing(q Question) Stage { return newStage("constant", q, nil).with(Passed, "") }

// Mismatch returns how far an approximation is from the posterior, in units of what is allowed.
// The first lead coordinates are parameters.
func Mismatch(shift, ratio []float64, lead int) (worst float64, at int) {
	for k := range shift {
		limit := otherMatch
		if k < lead {
			limit = parameterMatch
		}
		if excess := limit.Excess(shift[k], ratio[k]); !(excess <= worst) && !math.IsNaN(worst) {
			worst, at = excess, k
		}
	}
	return worst, at
}

// OfMatch judges an approximation whose own draws are the result. Its weights must pass as any
// sampler's do, and show that they would change little. elsewhere names a parameter whose other
// modes the approximation leaves out, or is empty.
func OfMatch(weighted sample.Draws, shift, ratio []float64, names []string, lead int, elsewhere string) Stage {
	const remedy = "Leave out method to use the default"
	s := OfDraws("variational", weighted, 0)
	if s.Status == Unchecked {
		return s
	}
	worst, k := Mismatch(shift, ratio, lead)
	s.Figures["shift"], s.Figures["sd_ratio"] = Figure(math.Abs(shift[k])), Figure(ratio[k])
	switch {
	case elsewhere != "":
		return s.with(Failed, "the posterior has several modes in %q, and the variational approximation covers only one. %s", elsewhere, remedy)
	case s.Status == Failed || !(worst <= 1):
		return s.with(Failed, "the variational approximation is a poor match to the posterior, so its intervals are probably too narrow. "+
			"Weights move %s by %.2g standard deviations and multiply its width by %.2g, with Pareto k = %.2f and %.0f effective draws of %d. %s",
			names[k], math.Abs(shift[k]), ratio[k], weighted.ParetoK, weighted.LeastESS, weighted.Weighed, remedy)
	}
	return s
}

// OfOptimum judges whether a variational method has come to rest. doubt is empty if it has.
func OfOptimum(name string, steps int, doubt string) Stage {
	s := newStage(name, Optimum, map[string]float64{"steps": float64(steps)})
	if doubt != "" {
		return s.with(Failed, "after %d steps, %s", steps, doubt)
	}
	return s.with(Passed, "")
}

// OfExact stands for the truncation of a likelihood that has none.
func OfExact() Stage { return newStage("exact", Truncation, nil).with(Passed, "") }

// OfTruncation judges a truncation by what conditioning on more rows would do to the parameters.
func OfTruncation(truncation int, shift, ratio float64, remedy string) Stage {
	s := newStage("truncation", Truncation, map[string]float64{"truncation": float64(truncation), "shift": shift, "sd_ratio": ratio})
	switch excess := Doubtful.Excess(shift, ratio); {
	case excess <= 1:
		return s.with(Passed, "")
	case excess > 1 && !math.IsInf(excess, 1):
		return s.with(Failed, "the truncation (%d) is too low to trust: conditioning on more rows would move a parameter by %.2g standard "+
			"deviations, and multiply a standard deviation by %.2g. %s", truncation, shift, ratio, remedy)
	}
	return s.with(Unchecked, "the truncation (%d) could not be checked, because the likelihood is zero beside the mode or under a higher one. "+
		"Use Exact(), or allow some noise", truncation)
}

// OfEmulatorTruncation reports what more neighbours would do to an emulator's variables. The summary marks
// each that would move. They are held to a limit only if the user has lowered the truncation from the default.
func OfEmulatorTruncation(truncation int, shifts []float64, lowered bool) Stage {
	shift := max(floats.Max(shifts), -floats.Min(shifts)) + 0*floats.Sum(shifts)
	s := newStage("truncation", Truncation, map[string]float64{"truncation": float64(truncation), "shift": shift})
	if math.IsNaN(shift) {
		return s.with(Unchecked, "the truncation (%d) could not be checked, because the runs' covariance cannot be factored under a higher one. "+
			"Give a larger nugget", truncation)
	}
	if lowered && shift > Doubtful.Shift {
		return s.with(Failed, "the truncation (%d) is too low to trust: conditioning on more runs would move a variable by %.2g standard "+
			"deviations. Leave out vine, or use Exact()", truncation, shift)
	}
	return s.with(Passed, "")
}

// OfCoupling judges whether draws made at the emulators' mean go with other draws of them. shift
// and ratio are the worst response of a variable to such draws: a root mean square, and a mean.
func OfCoupling(shift, ratio float64) Stage {
	s := newStage("coupling", Coupling, map[string]float64{"shift": shift, "sd_ratio": ratio})
	if negligibleCoupling.Excess(shift, ratio) <= 1 {
		return s.with(Passed, "")
	}
	return s.with(Failed, "the draws leave out the uncertainty in the emulator's own variables, which moves a variable by %.2g "+
		"standard deviations. Leave out method, or give a generous max_time", shift)
}

// OfPairs judges the weights of draws whose emulators' variables were sampled apart from the rest.
func OfPairs(d sample.Draws) Stage {
	s := OfDraws("pairs", d, 0)
	if s.Checks = Coupling; s.Status == Failed {
		return s.with(Failed, "the observations pull the emulator's own variables away from what the runs say, and allowing for that left %.0f "+
			"effective draws, with Pareto k = %.2f. Give a generous max_time, or let the emulator learn from the runs alone with modular=True", d.LeastESS, d.ParetoK)
	}
	return s
}

// OfCarrying judges draws that were each carried to their own draw of the emulators.
func OfCarrying(ess float64) Stage {
	s := newStage("carrying", Coupling, map[string]float64{"ess": ess})
	if ess >= LeastESS {
		return s.with(Passed, "")
	}
	return s.with(Failed, "only %.0f effective draws allow for the uncertainty in the emulator's own variables. Ask for more draws, or add runs", ess)
}

// OfCorrection judges the weights of equally weighted draws, whose least effective size is given if it is known.
func OfCorrection(weighed sample.Draws, before *float64) Stage {
	count, limit := float64(weighed.Weighed), sample.ParetoLimit(weighed.Weighed)
	_, total := sample.Normalize(weighed.LogDensity)
	share := weighed.LeastESS / count
	ess := share * *cmp.Or(before, &count)
	s := newStage("correction", Correction, map[string]float64{
		"ess": ess, "pareto_k": weighed.ParetoK, "pareto_limit": limit, "weighed": count,
		"log_ratio": total - math.Log(count), "log_ratio_error": math.Sqrt(max(1-share, 0) / ess),
	})
	if len(weighed.Points) == weighed.Weighed && weighed.Settled() && ess >= LeastESS {
		return s.with(Passed, "")
	}
	return s.with(Failed, "beside a process, the family's likelihood is approximate, and the weights that correct it left %.0f effective draws, "+
		"with Pareto k = %.2f; they need %d, and at most %.2f. Ask for more draws, or give the discrepancy longer length scales",
		ess, weighed.ParetoK, LeastESS, limit)
}

// Correction returns what those weights add to the log evidence, and its standard error.
func (stages Stages) Correction() (logRatio, doubt float64) {
	for _, s := range stages {
		if ratio, spread := s.Figures["log_ratio"], s.Figures["log_ratio_error"]; ratio != nil && spread != nil {
			return *ratio, *spread
		}
	}
	return 0, 0
}

// OfErrors records a change of the errors, and the log of the factor by which the evidence favours it.
func OfErrors(gain float64) Stage {
	return newStage("errors", Errors, map[string]float64{"log_ratio_to_plain": gain}).with(Passed, "")
}

// OfTimeUp stands for all that max_time left undone.
func OfTimeUp(seconds float64) Stage {
	return newStage("max_time", Time, nil).with(Unchecked, "it was stopped at max_time = %g s, and these draws are the best it had by then. "+
		"Allow more time, or continue with start=", seconds)
}

// OfCallsUp stands for all that max_calls left undone.
func OfCallsUp(calls int) Stage {
	return newStage("max_calls", Time, nil).with(Unchecked, "it was stopped by max_calls after %d calls, and these draws are the best it had by then. "+
		"Allow more calls; with a checkpoint, those that were made are not made again", calls)
}

// MostEmulationError bounds the root mean square of an emulator's errors in the log likelihood. At worst they
// would then move a variable by as many standard deviations.
const MostEmulationError = 0.15

// OfEmulation judges an emulator of a function by its error on fresh calls, which is NaN if there were too few.
// covered says that its calls have ruled out the rest of the prior.
func OfEmulation(calls int, err float64, covered bool) Stage {
	const remedy = "Narrow the priors, or allow more calls. A function that is noisy, or jumps or fails near the posterior, " +
		"must be called directly, which takes a max_calls of 5,000 or far more"
	s := newStage("emulation", Emulation, map[string]float64{"calls": float64(calls), "error": err})
	switch {
	case !covered:
		return s.with(Failed, "after %d calls, the function's outputs are still too rough over the prior to rule out another mode. "+remedy, calls)
	case math.IsNaN(err):
		return s.with(Unchecked, "after %d calls, too few were left to test the emulator of the function. Allow more calls", calls)
	case err > MostEmulationError:
		return s.with(Failed, "after %d calls, the emulator of the function still errs by %.2g in the log likelihood, and the limit is %g. "+remedy,
			calls, err, MostEmulationError)
	}
	return s.with(Passed, "")
}
