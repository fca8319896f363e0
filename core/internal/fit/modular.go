package fit

import (
	"cmp"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/density"
	"vcal/internal/nuts"
	"vcal/svi"
)

// shouldHold reports whether the emulators learn from the runs alone. The default
// method chooses that itself for many emulators whose runs far outnumber the
// observations: the joint posterior is then nearly the same, but far harder to sample.
func (j *job) shouldHold() bool {
	m := j.model
	count := m.Space(nil, func(s model.Scalar) bool { return s.Role == model.OfEmulator }).Dim()
	if j.Options.Modular || m.Observed.N == 0 {
		return count > 0 || m.Observed.N == 0
	}
	return j.Options.Method.Kind == "" && len(m.Parts) > 1 && count > 20 && (m.RunSites().N >= 5*m.Sites.N || count > 60)
}

// modular draws from p(ψ | z)·p(the rest | ψ, y, z), where ψ are the emulators'
// variables. If the second factor hardly depends on ψ it is sampled once, at the
// mode. Otherwise each of many draws of ψ gets a short chain of its own.
func (j *job) modular() error {
	j.diagnostics.Modular = true
	emulators, marginals, err := j.sampleEmulators()
	if err != nil {
		return err
	}
	s, doubt := j.newSampler(), j.doubt
	switch {
	case j.model.Observed.N == 0:
		for _, point := range emulators {
			s.space.Base = point
			j.points = append(j.points, s.space.DrawPrior(j.RNG))
		}
	case j.Options.Method.Kind != "pathwise" && s.space.Dim() > 0 && s.dependsOn(emulators):
		s.approximate()
		err = s.impute(emulators)
	default:
		j.doubt = ""
		err = j.sample()
		for i, point := range j.points {
			j.points[i] = withEmulators(j.model, point, emulators[i])
		}
		j.logDensity = nil
	}
	for part, marginal := range marginals {
		marginal.value = j.modes[0].value
		j.modes[0] = j.modes[0].with(positions(j.all, j.emulatorSpace(part)), marginal)
	}
	if j.doubt == "" {
		j.doubt = doubt
	}
	return err
}

// sampleEmulators returns points whose emulator variables are drawn given the runs,
// and each part's variational Gaussian. With many emulators that Gaussian supplies the draws.
func (j *job) sampleEmulators() (points [][]float64, marginals []mode, err error) {
	centre := j.all.Point(j.modes[0].u)
	for range j.Options.Draws {
		points = append(points, append([]float64(nil), centre...))
	}
	marginals = make([]mode, len(j.model.Parts))
	j.record("variational", math.NaN(), math.NaN())
	for part := range marginals {
		space := j.emulatorSpace(part)
		if space.Dim() == 0 {
			continue
		}
		sub, err := j.emulatorJob(part, space)
		if err != nil {
			return nil, nil, err
		}
		if len(marginals) <= 2 {
			err = sub.sample()
		} else {
			s := sub.newSampler()
			s.runPathwise(svi.Pathwise{Steps: 3})
			s.drawGaussian()
		}
		if err != nil || j.ctx.Err() != nil {
			return nil, nil, cmp.Or(err, j.ctx.Err())
		}
		for i, k := range j.RNG.Perm(len(points)) {
			for _, s := range space.Scalars {
				points[i][s.Slot] = sub.points[k][s.Slot]
			}
		}
		if marginals[part] = sub.modes[0]; sub.doubt != "" {
			j.doubt = "for the emulator, " + sub.doubt
		}
		d := &j.diagnostics
		d.Method, d.ParetoK, d.ESS = sub.diagnostics.Method, sub.diagnostics.ParetoK, sub.diagnostics.ESS
	}
	return points, marginals, nil
}

// emulatorJob returns a job, with its mode found, for one emulator's variables given the runs.
func (j *job) emulatorJob(part int, space model.Space) (*job, error) {
	runs := j.model.RunsOf(part)
	runs.Scalars = space.Scalars
	sub := &job{Request: j.Request, ctx: j.ctx, abort: j.abort, tally: j.tally, model: runs, all: space}
	sub.modes = []mode{j.modes[0].restrict(positions(j.all, space))}
	size := likelihood.Size{Runs: j.size.Runs}
	if len(j.model.Parts) > 2 && j.Options.Vine.Kind == "" {
		size.Runs = min(size.Runs, 2*baseSize)
	}
	planner := likelihood.NewPlanner(j.ctx, runs, space.Point(sub.modes[0].u), nil, j.Workers)
	if err := sub.resize(planner, size, make([]likelihood.Link, 1)); err != nil {
		return nil, err
	}
	return sub, sub.polish(true)
}

// dependsOn reports whether the parameters respond to the emulators' uncertainty by
// enough to matter. A shift of 0.3 standard deviations would widen them by 4%.
func (s *sampler) dependsOn(emulators [][]float64) bool {
	s.report("checking the emulator's influence")
	p := s.newProbe()
	atMode, trials := p.values(s.active, nil), min(len(emulators), 6)
	shifts, bends := make([]float64, len(p.curvature)), make([]float64, len(p.curvature))
	for _, point := range emulators[:trials] {
		r := p.compare(atMode, p.values(s.likelihood.Holding(s.setting(s.Workers), point), point))
		for k := range shifts {
			shifts[k] += r.shift[k] * r.shift[k] / float64(trials)
			bends[k] += r.bend[k] / float64(trials)
		}
	}
	for k := range shifts {
		shifts[k] = math.Sqrt(shifts[k])
	}
	return response{shifts, bends}.excess(0.3, 0.1) > 1
}

// impute runs a short chain for each of some draws of the emulators.
func (s *sampler) impute(emulators [][]float64) error {
	const tune, gradientsEach = 75, 3000
	chains := min(int(min(max(samplingWork/(3*s.cost*gradientsEach), 8), 100)), s.Options.Draws)
	o := nuts.Options{Tune: tune, Draws: max(s.Options.Draws/chains, 40), TargetAccept: 0.85, Workers: s.Workers}
	if s.Options.MaxTime == 0 {
		o.Budget = int(max(min(patientWork/(3*s.cost), 1e7), 2*leastGradients))
	}
	starts := s.chainStarts(&o, nil, chains)
	o.Progress = s.report("NUTS")
	var bases [][]float64 // of the chains whose starts are usable
	var targets []density.Func
	var usable [][]float64
	for c, start := range starts {
		space := s.space
		space.Base = emulators[c]
		f := s.target(s.likelihood.Holding(s.setting(s.Workers), space.Base), space, 1)
		if !math.IsInf(f(start, make([]float64, len(start))), -1) {
			bases, targets, usable = append(bases, space.Base), append(targets, f), append(usable, start)
		}
	}
	r := nuts.Sample(s.ctx, func(c int) density.Func { return targets[c] }, usable, o, s.RNG)
	if len(r.Draws) == 0 || len(r.Draws) < len(bases) || r.Untuned {
		s.settleWithoutNUTS(nil)
		return s.ctx.Err()
	}
	s.keepChains(r, func(c int) []float64 { return bases[c] })
	s.chains, s.logDensity = nil, nil // the chains have different targets, so R-hat would mislead
	ess := make([]float64, s.space.Dim())
	for _, chain := range r.Draws {
		_, own, _ := nuts.DiagnoseAll([][][]float64{chain})
		floats.Add(ess, own)
	}
	least, made := floats.Min(ess), len(r.Draws)*len(r.Draws[0])
	s.record("nuts", math.NaN(), min(least, float64(s.Options.Draws)))
	if s.diagnostics.Divergences = &r.Divergences; !(least >= min(100, float64(made)/10)) || r.Divergences > made/50 {
		s.doubt = fmt.Sprintf("the NUTS chains made %.0f effective draws, with %d divergences. "+
			"Ask for more draws, or narrow the priors", least, r.Divergences)
	}
	return s.ctx.Err()
}
