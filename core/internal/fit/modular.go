package fit

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/core/internal/structure"
	"vcal/internal/density"
	"vcal/internal/sample/nuts"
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
	doubt := j.doubt
	if j.model.Observed.N > 0 {
		err = j.sampleGiven(emulators)
	} else {
		space := j.space()
		for _, space.Base = range emulators {
			j.points = append(j.points, space.DrawPrior(j.RNG))
		}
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

// sampleGiven draws the other variables to go with draws of the emulators'.
func (j *job) sampleGiven(emulators [][]float64) error {
	if j.doubt = ""; j.sketchable() {
		return j.sampleSketched(emulators)
	}
	err := j.sample()
	depends := err == nil && j.Options.Method.Kind != "pathwise" && j.newSampler().dependsOn(emulators)
	for i, point := range j.points {
		j.points[i] = withEmulators(j.model, point, emulators[i])
	}
	if j.logDensity = nil; depends {
		return j.newSampler().impute()
	}
	return err
}

// withEmulators returns point with the emulators' variables taken from another.
func withEmulators(m *model.Model, point, from []float64) []float64 {
	merged := slices.Clone(point)
	for _, s := range m.Scalars {
		if s.Role == model.OfEmulator {
			merged[s.Slot] = from[s.Slot]
		}
	}
	return merged
}

// sampleEmulators returns points whose emulator variables are drawn given the runs,
// and each part's Gaussian. With many emulators that Gaussian supplies the draws, and if
// they are dear too, it comes from the curvature at the mode.
func (j *job) sampleEmulators() (points [][]float64, marginals []mode, err error) {
	centre := j.all.Point(j.modes[0].u)
	for range j.Options.Draws {
		points = append(points, slices.Clone(centre))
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
			if steps := min(s.affordableSteps()/len(marginals), 3); steps > 0 {
				s.runPathwise(svi.Pathwise{Steps: steps})
			}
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
		d.RHat, d.Divergences = sub.diagnostics.RHat, sub.diagnostics.Divergences
		for _, warning := range sub.diagnostics.Warnings {
			j.warn("For the emulator of %q: %s", j.model.Parts[part].Name, warning)
		}
	}
	return points, marginals, nil
}

// emulatorJob returns a job, with its mode found, for one emulator's variables given the runs.
func (j *job) emulatorJob(part int, space model.Space) (*job, error) {
	runs := j.model.RunsOf(part)
	runs.Scalars = space.Scalars
	sub := &job{Request: j.Request, ctx: j.ctx, abort: j.abort, tally: j.tally, model: runs, all: space}
	sub.modes = []mode{j.modes[0].restrict(positions(j.all, space))}
	size := structure.Size{Runs: j.size.Runs}
	planner := structure.NewPlanner(j.ctx, runs, space.Point(sub.modes[0].u), nil, j.Workers)
	if err := sub.resize(planner, size, make([]structure.Link, 1)); err != nil {
		return nil, err
	}
	return sub, sub.polish(true)
}

// dependsOn reports whether the parameters respond to the emulators' uncertainty by
// enough to matter, by reweighing some of the draws for each of a few emulators. A
// shift of 0.3 standard deviations would widen them by 4%.
func (s *sampler) dependsOn(emulators [][]float64) bool {
	s.report("checking the emulator's influence")
	points := s.someDraws()
	atMode, trials, squares := s.values(s.active, points), min(len(emulators), 5), make([]float64, s.space.Lead())
	for _, emulator := range emulators[:trials] {
		moved := make([][]float64, len(points))
		for i, point := range points {
			moved[i] = withEmulators(s.model, point, emulator)
		}
		r := s.reweigh(points, atMode, s.values(s.likelihood.Holding(s.setting(s.Workers), emulator), moved))
		for k, shift := range r.shift {
			squares[k] += shift * shift / float64(trials)
		}
	}
	return slices.ContainsFunc(squares, func(square float64) bool { return square > 0.3*0.3 })
}

// impute runs a short chain for each of some draws of the emulators, from the
// draws that were made at their mode. Those stay if the chains cannot finish.
func (s *sampler) impute() error {
	const tune, gradientsEach = 75, 3000
	chains := min(int(min(max(samplingWork/(3*s.cost*gradientsEach), 24), 100)), s.Options.Draws)
	o := nuts.Options{Tune: tune, Draws: max(s.Options.Draws/chains, 40), TargetAccept: 0.85, Workers: s.Workers}
	if s.Options.MaxTime == 0 {
		o.Budget = int(max(min(patientWork/(3*s.cost), 1e7), 4*leastGradients))
	}
	o.Covariance, o.Progress = s.drawsCovariance(), s.report("NUTS for each emulator")
	var bases, usable [][]float64 // of the chains whose starts are usable
	var targets []density.Func
	for c := range chains {
		space := s.space
		space.Base = s.points[c*len(s.points)/chains]
		f, start := s.target(s.likelihood.Holding(s.setting(s.Workers), space.Base), space, 1), space.Coordinates(space.Base)
		if !math.IsInf(f(start, make([]float64, len(start))), -1) {
			bases, targets, usable = append(bases, space.Base), append(targets, f), append(usable, start)
		}
	}
	r := nuts.Sample(s.ctx, func(c int) density.Func { return targets[c] }, usable, o, s.RNG)
	if len(r.Draws) == 0 || len(r.Draws) < len(bases) || r.Untuned {
		s.doubt = "the draws leave out the uncertainty in the emulator's own variables, which matters here. " +
			"Give a generous max_time"
		return s.ctx.Err()
	}
	s.keepChains(r, func(c int) []float64 { return bases[c] })
	s.emulatorDraws = len(bases)
	s.chains, s.logDensity = nil, nil // the chains have different targets, so R-hat would mislead
	least, made := imputedESS(r.Draws, max(s.space.Lead(), 1)), len(r.Draws)*len(r.Draws[0])
	s.record("nuts", math.NaN(), min(least, float64(s.Options.Draws)))
	if s.diagnostics.Divergences = &r.Divergences; !(least >= min(50, float64(len(r.Draws)))) || r.Divergences > made/50 {
		s.doubt = fmt.Sprintf("the NUTS chains made %.0f effective draws, with %d divergences. "+
			"Ask for more draws, or narrow the priors", least, r.Divergences)
	}
	return s.ctx.Err()
}

// imputedESS returns the least effective sample size among the leading coordinates.
// The share of a variance that lies between chains rests on one draw for each chain.
func imputedESS(chains [][][]float64, lead int) float64 {
	least, count := math.Inf(1), float64(len(chains))
	for k := range lead {
		var all, means []float64
		var ess float64
		for _, chain := range chains {
			x := drawsOf(chain, k)
			_, own, _ := nuts.Diagnose([][]float64{x})
			all, means, ess = append(all, x...), append(means, stat.Mean(x, nil)), ess+own
		}
		least = min(least, ess, count*stat.Variance(all, nil)/stat.Variance(means, nil))
	}
	return least
}

// drawsCovariance returns the covariance of the draws so far, or with few of them the mode's.
func (s *sampler) drawsCovariance() *mat.SymDense {
	d := s.space.Dim()
	if len(s.points) < 10*d {
		return s.peaks(s.space)[0].cov
	}
	u, cov := mat.NewDense(len(s.points), d, nil), new(mat.SymDense)
	for i, point := range s.points {
		u.SetRow(i, s.space.Coordinates(point))
	}
	stat.CovarianceMatrix(cov, u, nil)
	return cov
}
