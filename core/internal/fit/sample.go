package fit

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/density"
	"vcal/internal/importance"
	"vcal/internal/nuts"
	"vcal/svi"
)

// posterior is what sampling has produced.
type posterior struct {
	points      [][]float64 // of the model
	logDensity  []float64   // per point, if known
	chains      [][]nuts.Stats
	variational *Variational // if nil, the best mode stands in
	trace       []Snapshot
	doubt       string // why the draws cannot be trusted, if they cannot
	tooLow      bool   // the truncation
}

// Work is counted in multiply-adds. Two cores do roughly 2e10 a second.
const (
	cheapCost    = 3e6    // an evaluation so cheap that no effort need be spared
	dearCost     = 6e7    // an evaluation so dear that a good Gaussian is accepted as it is
	samplingWork = 1.5e11 // what importance sampling aims to spend
	patientWork  = 3e12   // what a sampler may spend on a hard posterior, unless max_time is given
)

// sampler draws from the posterior in one space.
type sampler struct {
	*job
	space   model.Space
	f       density.Func
	cost    float64
	workers int // evaluations at once

	shortcut *surrogate // stands in for the density of the runs; may be nil
}

func (j *job) newSampler() *sampler {
	s := &sampler{job: j, space: j.space()}
	s.aimAt(j.active)
	return s
}

func (s *sampler) aimAt(l *likelihood.Likelihood) {
	var inner int
	s.workers, inner = s.share(l)
	s.f, s.cost = s.target(l, s.space, inner), l.Cost()
}

// aim points the sampler at the job's present structure.
func (s *sampler) aim() error {
	if s.shortcut == nil {
		s.aimAt(s.active)
		return nil
	}
	l, err := s.planner.Build(observationsAlone(s.size), s.links)
	if err != nil {
		return err
	}
	s.aimAt(l)
	rest := s.f
	s.f = func(u, grad []float64) float64 { return rest(u, grad) + s.shortcut.add(u, grad) }
	return nil
}

// sample draws from the posterior by the method that was asked for.
func (j *job) sample() error {
	s := j.newSampler()
	switch method := j.Options.Method; {
	case s.space.Dim() == 0:
		s.drawGaussian()
		return nil
	case method.Kind == "pathwise":
		return s.pathwise()
	case method.Kind == "nuts":
		s.approximate()
		return s.nuts(nil)
	}
	if done, err := s.withSurrogate(); done || err != nil {
		return err
	}
	return j.newSampler().checked()
}

// approximate turns the best mode into the variational Gaussian, and reports
// whether that is much narrower in the parameters, as it is on a curved ridge.
func (s *sampler) approximate() (ridge bool) {
	steps := int(min(max(samplingWork/3/(6*s.cost*float64(max(s.space.Dim(), 8))), 1), 30))
	laplace := s.peaks(s.space)[0]
	s.runPathwise(svi.Pathwise{Steps: steps})
	q := s.peaks(s.space)[0]
	for k := range s.space.Lead() {
		ridge = ridge || q.sd(k) < 0.75*laplace.sd(k)
	}
	return ridge
}

// checked is the default method: it weighs draws against the posterior, and goes on to NUTS if they fall short.
func (s *sampler) checked() error {
	ridge := s.approximate()
	if s.cost > dearCost && !ridge && len(s.modes) == 1 && s.acceptGaussian() {
		return nil
	}
	if s.space.Dim() > maxWeighedDim {
		return s.nuts(nil)
	}
	wide := ridge || s.cost < cheapCost/10 && s.model.Callback == nil
	r := s.weigh(wide)
	if r.Curved && !wide && s.ctx.Err() == nil {
		wide = true
		r = s.weigh(wide)
	}
	if s.ctx.Err() == nil && s.outgrown(r) {
		if err := s.coverSample(r); err != nil {
			return err
		}
		if err := s.aim(); err != nil {
			return err
		}
		r = s.weigh(wide)
	}
	if r.ESS >= usableESS {
		s.keepWeighed(r)
	}
	if s.ctx.Err() != nil || s.trusted(r) {
		return s.ctx.Err()
	}
	return s.nuts(&r)
}

const (
	maxWeighedDim = 40 // importance sampling is not tried in more dimensions
	usableESS     = 30 // below this the Gaussian is the better stopgap
	enoughESS     = 300
	maxParetoK    = 0.7
)

// targetESS gives up effective draws, down to what a mean and a standard deviation need, as they get dearer.
func (s *sampler) targetESS() float64 {
	wanted := 0.75 * float64(s.Options.Draws)
	if s.cost < cheapCost && s.model.Callback == nil {
		wanted *= 1.5
	}
	return max(min(wanted, samplingWork/s.cost), 500)
}

func (s *sampler) trusted(r importance.Result) bool {
	if s.cost < cheapCost {
		return r.ParetoK <= maxParetoK && r.ESS >= 0.6*s.targetESS()
	}
	return r.ParetoK <= maxParetoK && r.ESS >= enoughESS
}

// weigh runs adaptive importance sampling from the modes, or if wide from the parameters' prior.
func (s *sampler) weigh(wide bool) importance.Result {
	o := importance.Options{
		Lead: s.space.Lead(), TargetESS: s.targetESS(), Workers: s.workers, Progress: s.report("importance sampling"),
	}
	o.Budget = int(min(max(patientWork/s.cost, 1500), 20*o.TargetESS+10000))
	if wide && o.Lead > 0 {
		broad := priorMode(model.Space{Scalars: s.space.Scalars[:o.Lead]})
		o.Broad = &importance.Start{Mean: broad.u, Cov: broad.cov}
	}
	var starts []importance.Start
	for _, peak := range s.peaks(s.space) {
		starts = append(starts, peak.start())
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

// acceptGaussian weighs a few draws of the variational Gaussian, and draws from it
// directly if the weights would change neither its means nor its widths. Comparing
// weighted with plain moments of the same draws cancels most of their noise.
func (s *sampler) acceptGaussian() bool {
	s.report("checking the approximation")
	count := int(min(max(samplingWork/3/s.cost, 100), 400))
	r := importance.Check(s.ctx, s.f, s.peaks(s.space)[0].start(), count, s.workers, s.RNG)
	if len(r.Points) < count || r.ParetoK > maxParetoK || r.ESS < 0.7*float64(count) {
		return false
	}
	column := make([]float64, count)
	for k, scalar := range s.space.Scalars {
		for i, u := range r.Points {
			column[i] = u[k]
		}
		mean, sd := stat.PopMeanStdDev(column, nil)
		weightedMean, weightedSD := stat.PopMeanStdDev(column, r.Weights)
		limit := 0.35
		if scalar.Role == model.Parameter {
			limit = 0.15
		}
		if math.Abs(weightedMean-mean) > limit*sd || math.Abs(weightedSD-sd) > 0.6*limit*sd {
			return false
		}
	}
	s.drawGaussian()
	s.record("variational", r.ParetoK, r.ESS/float64(count)*float64(s.Options.Draws))
	return true
}

// drawGaussian draws from the best mode.
func (s *sampler) drawGaussian() {
	q := s.peaks(s.space)[0].gaussian()
	s.points, s.logDensity, s.chains = make([][]float64, s.Options.Draws), nil, nil
	for i := range s.points {
		s.points[i] = s.space.Point(draw(q, 1, s.RNG))
	}
	s.record("variational", math.NaN(), math.NaN())
}

// outgrown reports whether the sample reaches values of θ that the sets of runs were not chosen for.
func (s *sampler) outgrown(r importance.Result) bool {
	if _, _, sets := s.likelihood.Truncated(); !sets || s.Options.Vine.Layout != nil || r.ESS < usableESS {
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

// coverSample chooses the sets of runs anew, to cover a sample.
func (s *sampler) coverSample(r importance.Result) error {
	var cover [][]float64
	for _, i := range r.Resample(coverSize, s.RNG) {
		cover = append(cover, s.space.Point(r.Points[i])[:s.model.NumParameters()])
	}
	s.keepWeighed(r)
	if err := s.rebuild(s.model, s.size, cover); err != nil {
		return err
	}
	if s.wanted().Truncation == 0 {
		return s.raiseTruncation()
	}
	return s.judgeTruncation()
}
