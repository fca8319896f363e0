package fit

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/internal/sample/importance"
	"vcal/internal/sample/standin"
)

// weighAll is importance sampling that starts again if the sample shows a ridge, or
// reaches values of θ that the sets of runs serve badly.
func (s *sampler) weighAll(wide bool) (importance.Result, error) {
	r := s.weigh(wide)
	if r.Curved && !wide && s.ctx.Err() == nil && (s.trusted(r) || !s.nutsAffordable()) {
		wide = true
		r = s.weigh(wide)
	}
	if s.ctx.Err() != nil || !s.outgrown(r) {
		return r, nil
	}
	s.keepWeighed(r)
	response, err := s.tryLargerSets()
	if err != nil || response.excess(stableShift, stableWidth) <= 1 {
		return r, err
	}
	if err := s.coverDraws(); err != nil {
		return r, err
	}
	if err := s.aim(); err != nil {
		return r, err
	}
	if again := s.weigh(wide); s.ctx.Err() == nil {
		r = again
	}
	return r, nil
}

// broad reports whether some parameter is wide enough for its shape to be far from Gaussian.
func (s *sampler) broad() bool {
	prior, peak := priorMode(s.space), s.peaks(s.space)[0]
	for k := range s.space.Lead() {
		if peak.sd(k) > 0.3*prior.sd(k) {
			return true
		}
	}
	return false
}

// nutsAffordable reports whether NUTS stands ready, and cheaply so.
func (s *sampler) nutsAffordable() bool { return s.cost < nutsCost/2 && s.model.Callback == nil }

// rugged reports whether there are many parameters, not all well determined. No
// mixture fits such a posterior, and NUTS is the quicker way.
func (s *sampler) rugged() bool { return s.space.Lead() >= 7 && s.broad() }

// drawsEach returns roughly how many draws of a mixture make one effective draw.
func (s *sampler) drawsEach() float64 { return 1 + math.Pow(float64(s.space.Dim()), 2)/60 }

// needsStandIn reports whether a mixture would take too long, and a stand-in may serve.
func (s *sampler) needsStandIn() bool {
	d := s.space.Dim()
	if s.broad() && s.cost <= dearCost {
		return false // a mixture can close in on a broad posterior, given the draws
	}
	return 18 <= d && d <= maxStandInDim && len(s.modes) == 1 && s.model.Callback == nil &&
		2*enoughESS*s.drawsEach()*s.cost > samplingWork
}

const (
	maxWeighedDim = 40 // a mixture is not tried in more dimensions
	maxStandInDim = 50
	usableESS     = 30 // below this the Gaussian is the better stopgap
	enoughESS     = 250
)

// targetESS gives up effective draws, down to what a mean and a standard deviation need, as they get dearer.
func (s *sampler) targetESS() float64 {
	wanted := 0.75 * float64(s.Options.Draws)
	if s.cost < cheapCost && s.model.Callback == nil {
		wanted *= 1.5
	}
	least := 500.0
	if s.cost > 5*dearCost {
		least = enoughESS
	}
	return max(min(wanted, samplingWork/(s.cost*s.drawsEach())), least)
}

func (s *sampler) trusted(r importance.Result) bool {
	if s.cost < cheapCost {
		return r.ParetoK <= importance.MaxParetoK && r.ESS >= 0.6*s.targetESS()
	}
	return r.ParetoK <= importance.MaxParetoK && r.ESS >= enoughESS
}

// weigh runs adaptive importance sampling from the modes, or if wide from the parameters' prior.
func (s *sampler) weigh(wide bool) importance.Result {
	o := importance.Options{
		Lead: s.space.Lead(), TargetESS: s.targetESS(), Workers: s.workers, Progress: s.report("importance sampling"),
	}
	work := patientWork
	if wide || s.Options.Vine.Kind == "exact" {
		work *= 3 // closing in takes thousands of draws, and whoever asks for Exact expects to wait
	}
	o.Budget = int(min(max(work/s.cost, 1500), 20*o.TargetESS+10000))
	if s.nutsAffordable() {
		o.Budget = int(3*o.TargetESS + 12000) // beyond that, NUTS is the better use of the time
	}
	if !wide && s.needsStandIn() {
		r := standin.Sample(s.ctx, s.f, s.peaks(s.space)[0].start(), standin.Options{
			Prior: s.space.LogPrior, TargetESS: o.TargetESS, Budget: min(max(o.Budget, 2400), 5000), Workers: o.Workers, Progress: o.Progress,
		}, s.RNG)
		if s.trusted(r) || s.ctx.Err() != nil || s.space.Dim() > maxWeighedDim || float64(o.Budget) < 4*enoughESS*s.drawsEach() {
			return r
		} // otherwise there are draws enough for a mixture to try
	}
	if wide && o.Lead > 0 {
		broad := priorMode(model.Space{Scalars: s.space.Scalars[:o.Lead]})
		o.Broad = &importance.Start{Mean: broad.u, Cov: broad.cov}
	}
	var starts []importance.Start
	for _, peak := range s.peaks(s.space) {
		starts = append(starts, peak.start())
	}
	if m, ok := s.smoother(); ok {
		starts = append(starts, m.start())
	}
	return importance.Sample(s.ctx, s.f, starts, o, s.RNG)
}

// keepWeighed resamples a weighted sample.
func (s *sampler) keepWeighed(r importance.Result) {
	s.points, s.logDensity, s.chains = nil, nil, nil
	for _, i := range r.Resample(s.Options.Draws, s.RNG) {
		s.points, s.logDensity = append(s.points, s.space.Point(r.Points[i])), append(s.logDensity, r.LogDensity[i])
	}
	s.record("importance", r.ParetoK, min(r.ESS, float64(s.Options.Draws)))
	if s.doubt = ""; !s.trusted(r) {
		s.doubt = weightsDoubt(r)
	}
}

// setsMayChange reports whether the structure has sets of runs that depend on a cover of the fit's own.
func (s *sampler) setsMayChange() bool {
	_, _, sets := s.likelihood.Truncated()
	return sets && s.Options.Vine.Layout == nil
}

// outgrown reports whether the sample reaches values of θ that the sets of runs were not chosen for.
func (s *sampler) outgrown(r importance.Result) bool {
	if !s.setsMayChange() || r.ESS < usableESS {
		return false
	}
	cover := s.planner.Layout(s.size, s.links).Cover
	covered := make([]float64, len(cover))
	for k, scalar := range s.space.Scalars[:s.space.Lead()] {
		for i, theta := range cover {
			covered[i] = theta[scalar.Slot]
		}
		mean, sd := stat.MeanStdDev(covered, nil)
		var outside float64
		for i, u := range r.Points {
			if x, _ := scalar.Transform.Constrain(u[k]); math.Abs(x-mean) > 2*sd {
				outside += r.Weights[i]
			}
		}
		if outside > 0.1 {
			return true
		}
	}
	return r.Curved
}

// coverDraws chooses the sets of runs anew, to cover the draws.
func (s *sampler) coverDraws() error {
	if err := s.rebuild(s.model, s.size, s.coverOf(s.points)); err != nil {
		return err
	}
	if s.wanted().Truncation == 0 {
		return s.raiseTruncation()
	}
	return s.judgeTruncation()
}
