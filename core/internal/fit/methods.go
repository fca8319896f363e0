package fit

import (
	"fmt"
	"math"

	"vcal/internal/sample/importance"
	"vcal/svi"
)

// runPathwise replaces the best mode by the Gaussian that variational inference finds from it.
func (s *sampler) runPathwise(p svi.Pathwise) svi.PathwiseReport {
	progress := s.report("variational inference")
	p.Workers, p.Progress = s.workers, func(step, steps int) { progress(float64(step) / float64(steps)) }
	at, start := positions(s.all, s.space), s.modes[0]
	q, report := p.Fit(s.ctx, s.f, start.restrict(at).gaussian(), s.RNG)
	if s.ctx.Err() == nil && !(s.f(q.Location, nil) > s.f(start.restrict(at).u, nil)-10*float64(len(at))) {
		return svi.PathwiseReport{Steps: report.Steps} // it ran away, so the mode stays
	}
	s.modes[0] = start.with(at, modeOf(q, start.value))
	s.trace = nil
	for _, state := range report.Trace {
		snapshot := Snapshot{Step: state.Step, Change: state.Change}
		snapshot.Mean, snapshot.SD = moments(s.all, start.u, start.gaussian().SD())
		mean, sd := moments(s.space, state.Location, state.SD)
		for i, k := range at {
			snapshot.Mean[k], snapshot.SD[k] = mean[i], sd[i]
		}
		s.trace = append(s.trace, snapshot)
	}
	return report
}

// pathwise is variational inference alone. Weights judge the result but do not change it.
func (s *sampler) pathwise() error {
	method := s.Options.Method
	s.warnOfOtherModes()
	report := s.runPathwise(svi.Pathwise{
		MeanField: method.Family == "mean_field", Steps: method.Steps, Samples: method.Samples, Tolerance: method.Tolerance,
	})
	s.drawGaussian()
	if s.ctx.Err() != nil {
		return s.ctx.Err()
	}
	s.report("checking the approximation")
	count := int(min(max(samplingWork/3/s.cost, 100), 2000))
	r := importance.Check(s.ctx, s.f, s.peaks(s.space)[0].start(), count, s.workers, s.RNG)
	s.record("variational", r.ParetoK, r.ESS/float64(count)*float64(s.Options.Draws))
	if !report.Converged {
		s.doubt = fmt.Sprintf("the variational parameters were still moving after %d steps. Allow more steps", report.Steps)
	}
	if r.ParetoK > importance.MaxParetoK || r.ESS < 0.1*float64(count) {
		s.warn("The variational approximation is a poor match to the posterior (Pareto k = %.2f, and %.0f%% of the draws count), "+
			"so its intervals are probably too narrow. Leave out method to use the checked default.", r.ParetoK, 100*r.ESS/float64(count))
	}
	return s.ctx.Err()
}

// warnOfOtherModes warns that one Gaussian leaves out modes with other parameters.
func (s *sampler) warnOfOtherModes() {
	peaks := s.peaks(s.space)
	for _, other := range material(peaks) {
		for k := range s.space.Lead() {
			if math.Abs(other.u[k]-peaks[0].u[k]) > 3*peaks[0].sd(k) {
				s.warn("The posterior has several modes in %q, and the variational approximation covers only one. "+
					"Leave out method to use the checked default.", s.space.Scalars[k].Name)
				return
			}
		}
	}
}

func weightsDoubt(r importance.Result) string {
	return fmt.Sprintf("importance sampling reached only %.0f effective draws, with Pareto k = %.2f. "+
		"Give a generous max_time so that NUTS can take over, or narrow the priors", r.ESS, r.ParetoK)
}

// record notes what produced the draws. NaN stands for a figure that does not apply.
func (j *job) record(method string, paretoK, ess float64) {
	d := &j.diagnostics
	d.Method, d.ParetoK, d.ESS, d.RHat, d.Divergences = method, figure(paretoK), figure(ess), nil, nil
}

// figure returns a number that JSON can hold, or nil for NaN.
func figure(x float64) *float64 {
	if math.IsNaN(x) {
		return nil
	}
	x = min(max(x, -1e9), 1e9)
	return &x
}

// timeUp settles for the best answer that there is.
func (j *job) timeUp() {
	if j.points == nil {
		s := &sampler{job: j, space: j.all}
		s.drawGaussian()
	}
	j.doubt = fmt.Sprintf("it was stopped at max_time = %g s, and these draws are the best it had by then. "+
		"Allow more time", j.Options.MaxTime)
}
