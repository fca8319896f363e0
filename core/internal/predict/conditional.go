package predict

import (
	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/family"
	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/dense"
	"vcal/internal/fault"
	"vcal/internal/kernel"
	"vcal/internal/seq"
)

// conditional is a system at one point, given a patch. Each emulator is first
// conditioned on its runs, and then everything on the observations. These are
// seen as readings Σ_c u_c·(f_c + δ_c) + error; without a basis there is one at
// each site, with u = 1.
type conditional struct {
	*system
	patch
	point  []float64
	states []partState

	readings []reading
	factor   likelihood.Factor // of the readings, given the runs
	read     []model.Reading

	scatter    []float64 // of errors that are apart
	laplace    family.Laplace
	field      kernel.Kernel
	atReadings fieldCloud

	sites   []int32     // of the patch's observations, pool by pool
	columns [][]float64 // their inputs

	knots workspace // see setKnots
}

type reading struct {
	site         int // among the patch's
	row, output  int // its first raw row
	loadings     []float64
	value, noise float64
}

type partState struct {
	emulator, discrepancy kernel.Kernel
	atRuns, atObserved    kernel.Cloud // to the emulator
	atCorrected           kernel.Cloud // the observations, to the discrepancy
	factor                likelihood.Factor
	reach                 dense.Matrix // R⁻ᵀ·K(runs, observations)
	between               dense.Matrix // covariance of f + δ at the observations, given the runs
	expected              []float64    // its mean
	runWeights            []float64    // given the runs, the emulator's mean is the prior's plus these times the kernels
}

var (
	unit = []float64{1}

	errSingular = fault.Input("the data's covariance cannot be factored at one of the draws; " +
		"give the noise and the emulator's nugget positive values, and check that the means are finite")
)

// set conditions on a patch. live holds a live simulator's values at the model's
// Called sites. Without them the covariance is still right, though the mean is not.
func (c *conditional) set(s *system, p patch, point, live []float64) error {
	c.system, c.patch, c.point = s, p, point
	c.states = seq.Resized(c.states, len(s.parts))
	c.sites = c.sites[:0]
	for _, pool := range p.observations {
		c.sites = c.observed.appendSites(c.sites, pool)
	}
	if len(c.sites) > 0 {
		c.columns = pickInto(c.columns, c.observed.rows.Columns, c.sites)
	}
	for i := range s.parts {
		if err := s.ctx.Err(); err != nil {
			return err
		}
		if !c.conditionOnRuns(i) {
			return errSingular
		}
		c.expectObservations(i, live)
	}
	if c.collectReadings(); s.model.Field != nil {
		s.model.SetKernel(&c.field, s.model.Field, point)
	}
	if !c.addOwnErrors() || len(c.readings) > 0 && !c.factor.Factorize(len(c.readings), c.roundingScale(), c.fillReadings) {
		return errSingular
	}
	return nil
}

func (c *conditional) conditionOnRuns(i int) bool {
	part, state, runs := c.parts[i], &c.states[i], c.patch.runs[i]
	if part.Discrepancy != nil {
		c.model.SetKernel(&state.discrepancy, part.Discrepancy, c.point)
	}
	if len(runs) == 0 {
		return true
	}
	c.model.SetKernel(&state.emulator, part.Emulator, c.point)
	state.emulator.Gather(&state.atRuns, part.Runs.Places(), runs)
	ok := state.factor.Factorize(len(runs), 0, func(k *dense.Matrix, r []float64) {
		state.emulator.Self(k, nil, &state.atRuns, false)
		for at, site := range runs {
			value, noise, _ := part.Runs.At(c.point, int(site))
			r[at] = value
			k.Row(at)[at] += noise
		}
		part.Emulator.Mean.Add(c.model, r, -1, seq.PickEach(part.Runs.Columns, runs), c.point)
	})
	if ok {
		state.runWeights = append(state.runWeights[:0], state.factor.Whitened()...)
		dense.SolveVec(state.factor.Root(), state.runWeights)
	}
	return ok
}

// expectObservations finds the mean and covariance of a part at the observations,
// given its runs.
func (c *conditional) expectObservations(i int, live []float64) {
	part, state, n := c.parts[i], &c.states[i], len(c.observations)
	if state.expected = seq.Zeros(state.expected, n); n == 0 {
		return
	}
	state.between.Resize(n, n)
	if runs := len(c.patch.runs[i]); runs > 0 {
		state.emulator.Gather(&state.atObserved, c.observed.places(), c.observations)
		state.emulator.Cross(&state.reach, nil, &state.atRuns, &state.atObserved)
		dense.TMulVec(state.expected, &state.reach, state.runWeights)
		dense.SolveT(state.factor.Root(), &state.reach)
		state.emulator.Self(&state.between, nil, &state.atObserved, false)
		dense.TMulAddUpper(&state.between, -1, &state.reach, &state.reach)
		c.observed.addMisfit(&state.between, c.observations, part.Emulator.MisfitAt(c.point))
	} else {
		state.between.Zero()
	}
	if part.Discrepancy != nil {
		state.discrepancy.Gather(&state.atCorrected, c.observed.places(), c.observations)
		state.discrepancy.Self(&state.between, nil, &state.atCorrected, true)
	}
	c.addMeans(state.expected, i, c.point, live)
}

// addMeans adds a part's prior mean at the observations to dst.
func (c *conditional) addMeans(dst []float64, i int, point, live []float64) {
	values, columns := make([]float64, len(c.sites)), model.WithThetas(c.model, c.columns, seq.Pick(c.observed.rows.Levels, c.sites), point)
	for _, mean := range c.parts[i].Means() {
		mean.Add(c.model, values, 1, columns, point)
	}
	for at := 0; live != nil && at < len(c.sites); at++ {
		site := c.siteOf[c.observed.rows.Members(int(c.sites[at]))[0]]
		values[at] += live[int(site)*c.outputs+c.first+i]
	}
	c.observed.addAverages(dst, c.observations, values)
}

func (c *conditional) collectReadings() {
	m, n := c.model, len(c.observations)
	c.readings = c.readings[:0]
	if m.Basis != nil {
		c.read = seq.Resized(c.read, n)
	}
	for at, pool := range c.observations {
		row := c.observed.row(pool)
		if m.Basis == nil {
			value, noise := c.observed.reduce(c.point, pool)
			c.readings = append(c.readings, reading{at, row, c.first, unit, value, noise})
			continue
		}
		for i, part := range c.parts {
			c.states[i].between.Row(at)[at] += part.Observed.Variance(c.point, int(pool))
		}
		r := &c.read[at]
		m.Read(r, int(pool), c.point)
		for k, value := range r.Values {
			c.readings = append(c.readings, reading{at, row, r.Outputs[k], r.Loadings[k], value, r.Noise[k]})
		}
	}
}

// roundingScale returns the variance that was subtracted from on the way to the
// readings' covariance, beside which a pivot may be mere rounding.
func (c *conditional) roundingScale() float64 {
	scales := make([]float64, len(c.readings))
	for i, part := range c.parts {
		for at := 0; part.Emulator != nil && at < len(scales); at++ {
			sd := c.readings[at].loadings[i] * part.Emulator.Amplitude(c.point)
			scales[at] += sd * sd
		}
	}
	return floats.Min(scales)
}

func (c *conditional) fillReadings(k *dense.Matrix, residuals []float64) {
	for a, r := range c.readings {
		row, later := k.Row(a)[a:], c.readings[a:]
		clear(row)
		residuals[a], row[0] = r.value, r.noise
		for i, u := range r.loadings {
			residuals[a] -= u * c.states[i].expected[r.site]
			between := c.states[i].between.Row(r.site)
			if c.model.Basis == nil {
				dense.Axpy(1, between[a:], row)
				continue
			}
			for b := 0; u != 0 && b < len(later); b++ {
				row[b] += u * later[b].loadings[i] * between[later[b].site]
			}
		}
		for b := 0; c.model.Observed.Covariance != nil && b < len(later); b++ {
			row[b] += c.model.Between(int(c.observations[r.site]), r.output, int(c.observations[later[b].site]), later[b].output)
		}
	}
	if c.model.Field != nil {
		c.addField(k)
	}
}
