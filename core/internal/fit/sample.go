package fit

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/density"
	"vcal/internal/sample/importance"
	"vcal/internal/sample/nuts"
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

	emulatorDraws int // the distinct draws of the emulators' variables, if the points share a few
}

// Work is counted in multiply-adds. Two cores do roughly 2e10 a second.
const (
	cheapCost    = 3e6    // an evaluation so cheap that no effort need be spared
	dearCost     = 6e7    // an evaluation so dear that a good Gaussian is accepted as it is
	samplingWork = 1.5e11 // what importance sampling aims to spend
	patientWork  = 3e12   // what a sampler may spend on a hard posterior, unless max_time is given
	// nutsCost is the dearest evaluation with which NUTS, at some 80,000 gradients, stays within that.
	nutsCost = patientWork / (3 * 80_000)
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
	if s.planner == nil {
		s.shortcut = nil // the structure has become exact
	}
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

// affordableSteps returns the steps of variational inference that take a third of the work of sampling.
func (s *sampler) affordableSteps() int {
	return int(min(samplingWork/3/(6*s.cost*float64(max(s.space.Dim(), 8))), 1e6))
}

// approximate turns the best mode into the variational Gaussian. It reports whether
// the parameters seem to lie on a curved ridge: a straight line then soon leaves the
// posterior on both sides, and the Gaussian shrinks.
func (s *sampler) approximate() (ridge bool) {
	laplace, lead := s.peaks(s.space)[0], s.space.Lead()
	s.runPathwise(svi.Pathwise{Steps: min(max(s.affordableSteps(), 1), 30)})
	if lead < 2 {
		return false
	}
	q, top := s.peaks(s.space)[0], s.f(laplace.u, nil)
	for k := 0; k < lead && !ridge; k++ {
		// Two standard deviations from a Gaussian's mode, it has fallen by 2 nats.
		falls := func(step float64) bool { return top-s.f(laplace.along(k, step), nil) > 8 }
		ridge = q.sd(k) < 0.75*laplace.sd(k) || falls(2) && falls(-2)
	}
	return ridge
}

// checked is the default method: it weighs draws against the posterior, and goes on to NUTS if they fall short.
func (s *sampler) checked() error {
	s.doubt = ""
	broad, ridge := s.broad(), s.approximate()
	if s.cost > dearCost && !ridge && len(s.modes) == 1 && !s.maySmoothen() && s.acceptGaussian() {
		return nil
	}
	// Among well-determined parameters, what looks like a ridge is a funnel, which a stand-in can learn.
	ridge = ridge && (broad || !s.needsStandIn())
	if s.space.Dim() > maxWeighedDim && (ridge || !s.needsStandIn()) || s.rugged() && s.cost < 2*nutsCost {
		return s.nuts(nil)
	}
	r, err := s.weighAll(ridge || s.cost < cheapCost/10 && s.model.Callback == nil)
	if err != nil {
		return err
	}
	if r.ESS >= usableESS {
		s.keepWeighed(r)
	}
	if s.ctx.Err() != nil || s.trusted(r) {
		return s.ctx.Err()
	}
	if s.shortcut != nil {
		var heavy [][]float64
		for _, i := range r.Resample(12, s.RNG) {
			heavy = append(heavy, r.Points[i])
		}
		if s.shortcut.errsAt(heavy) {
			return errSurrogate
		}
	}
	return s.nuts(&r)
}

// acceptGaussian weighs a few draws of the variational Gaussian, and draws from it
// directly if the weights would change neither its means nor its widths. Comparing
// weighted with plain moments of the same draws cancels most of their noise.
func (s *sampler) acceptGaussian() bool {
	s.report("checking the approximation")
	count := int(min(max(samplingWork/3/s.cost, 100), 400))
	r := importance.Check(s.ctx, s.f, s.peaks(s.space)[0].start(), count, s.workers, s.RNG)
	if len(r.Points) < count || r.ParetoK > importance.MaxParetoK || r.ESS < 0.7*float64(count) {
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
