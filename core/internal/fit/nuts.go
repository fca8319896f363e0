package fit

import (
	"cmp"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/density"
	"vcal/internal/sample/importance"
	"vcal/internal/sample/nuts"
)

const (
	defaultChains = 4
	defaultTune   = 300 // short, since the metric starts from the posterior's own covariance
	maxRHat       = 1.05
	// leastGradients is what a run of NUTS needs at the very least.
	leastGradients = 15000
)

// nuts runs the No-U-Turn sampler. weighed is importance sampling that fell short, or nil.
func (s *sampler) nuts(weighed *importance.Result) error {
	method, asked := s.Options.Method, s.Options.Method.Kind == "nuts"
	chains := cmp.Or(method.Chains, defaultChains)
	o := nuts.Options{
		Tune: cmp.Or(method.Tune, defaultTune), Draws: max((s.Options.Draws+chains-1)/chains, 100),
		TargetAccept: cmp.Or(method.TargetAccept, 0.85), Workers: s.workers,
	}
	if !asked && s.Options.MaxTime == 0 {
		o.Budget = int(min(patientWork/(3*s.cost), 1.5e6))
		if o.Budget < leastGradients {
			s.settleWithoutNUTS(weighed)
			return nil
		}
	}
	if weighed == nil && len(s.modes) > 1 && s.space.Dim() <= maxWeighedDim && !s.rugged() {
		r := s.weigh(false) // for a proposal with which the chains can cross between modes
		weighed = &r
	}
	starts := s.chainStarts(&o, weighed, chains)
	o.Progress = s.report("NUTS")
	r := nuts.Sample(s.ctx, func(int) density.Func { return s.f }, starts, o, s.RNG)
	for round := 0; !asked && (round < 4 || s.Options.MaxTime > 0 && round < 8) && !r.CutShort && len(r.Draws) > 0 && !s.mixed(r); round++ {
		left := o.Budget - r.Evaluations
		if o.Budget > 0 && left < leastGradients {
			break
		}
		r = r.Continue(s.ctx, len(r.Draws[0]), max(left, 0), s.report("NUTS, further draws"))
	}
	if len(r.Draws) == 0 || r.Untuned || !asked && weighed != nil && !(floats.Min(r.BulkESS) > min(weighed.ESS, enoughESS)) {
		s.settleWithoutNUTS(weighed)
		return s.ctx.Err()
	}
	s.keepChains(r, func(int) []float64 { return s.space.Base })
	s.judgeChains(r, weighed)
	return s.rejudgeSets()
}

// settleWithoutNUTS keeps the weighted draws, or failing those the Gaussian's.
func (s *sampler) settleWithoutNUTS(weighed *importance.Result) {
	if s.points == nil {
		s.drawGaussian()
	}
	s.doubt = "the posterior has too many dimensions for importance sampling, and NUTS would take long, so the draws " +
		"come from a Gaussian approximation. Give a generous max_time, or use method=NUTS()"
	if weighed != nil {
		s.diagnostics.ParetoK, s.diagnostics.ESS = figure(weighed.ParetoK), figure(weighed.ESS)
		s.doubt = weightsDoubt(*weighed)
	}
}

// chainStarts returns a start for each chain, and sets the metric and the jumps.
func (s *sampler) chainStarts(o *nuts.Options, weighed *importance.Result, chains int) (starts [][]float64) {
	peaks := material(s.peaks(s.space))
	o.Covariance = peaks[0].cov
	if weighed != nil && weighed.ESS >= usableESS {
		if weighed.Proposal != nil {
			o.Jump = weighed.Proposal
		}
		if len(peaks) == 1 && weighed.ESS > 10*float64(s.space.Dim()) {
			_, o.Covariance = weighed.Moments()
		}
		for _, i := range weighed.Resample(chains, s.RNG) {
			starts = append(starts, weighed.Points[i])
		}
		return starts
	}
	for c := range chains {
		peak := peaks[c%len(peaks)]
		u := draw(peak.gaussian(), 1, s.RNG)
		if !(s.f(u, nil) > peak.value-20*float64(len(u))) {
			u = peak.u
		}
		starts = append(starts, u)
	}
	return starts
}

// mixed reports whether the chains agree and hold as many effective draws as the default aims for.
func (s *sampler) mixed(r nuts.Result) bool {
	wanted := min(float64(s.Options.Draws)/2, s.targetESS())
	if s.rugged() {
		wanted = min(wanted, enoughESS) // each effective draw takes hundreds of gradients
	}
	for k, ess := range r.BulkESS {
		if k >= s.space.Lead() {
			ess *= 2
		}
		if !(ess >= wanted && r.RHat[k] <= 1.02) {
			return false
		}
	}
	return true
}

// keepChains thins the chains evenly to the number of draws that was asked for.
// base gives the values of the slots that a chain does not sample.
func (s *sampler) keepChains(r nuts.Result, base func(chain int) []float64) {
	s.points, s.logDensity, s.chains = nil, nil, make([][]nuts.Stats, len(r.Draws))
	space := s.space
	for c, chain := range r.Draws {
		space.Base = base(c)
		count := (s.Options.Draws + len(r.Draws) - 1 - c) / len(r.Draws)
		for i := range count {
			k := i * len(chain) / count
			s.points, s.logDensity = append(s.points, space.Point(chain[k])), append(s.logDensity, r.Stats[c][k].LogDensity)
			s.chains[c] = append(s.chains[c], r.Stats[c][k])
		}
	}
}

func (s *sampler) judgeChains(r nuts.Result, weighed *importance.Result) {
	paretoK := math.NaN()
	if weighed != nil {
		paretoK = weighed.ParetoK
	}
	ess, rHat, made := floats.Min(r.BulkESS), floats.Max(r.RHat), len(r.Draws)*len(r.Draws[0])
	s.record("nuts", paretoK, min(ess, float64(s.Options.Draws)))
	s.diagnostics.RHat, s.diagnostics.Divergences = figure(rHat), &r.Divergences
	switch {
	case !(rHat <= maxRHat && ess >= min(100, float64(made)/10)):
		s.doubt = fmt.Sprintf("the NUTS chains have not mixed (R-hat = %.3f, with %.0f effective draws). "+
			"Ask for more draws, use NUTS(tune=2000), or narrow the priors", rHat, ess)
	case r.Divergences > made/50:
		s.doubt = fmt.Sprintf("%d of the %d NUTS transitions diverged, so part of the posterior may be missing. "+
			"Use NUTS(target_accept=0.95), or narrow the priors", r.Divergences, made)
	default:
		s.doubt = ""
	}
}
