package predict

import (
	"maps"
	"math"
	"slices"

	"vcal/core/internal/model"
	"vcal/internal/seq"
)

// noise is what stands between the processes and a new row.
type noise struct {
	truncation []float64        // per output; the same at repeated rows, since it is part of the simulator
	runs       []*model.Profile // per part: the simulator's own noise, where that is predicted
	own        []*model.Profile // per output: an observation's, where that is predicted
	plain      [][]float64      // per output: each draw's sd, if an observation's errors are Gaussian, independent and alike
	sizes      []float64        // rows×outputs: the simulator's root mean square, where a noise follows that
}

// prepareNoise sets the job's noise. A size takes a prediction of its own.
func (j *job) prepareNoise(p Posterior) error {
	m := j.model
	j.noise = noise{truncation: make([]float64, j.outputs), runs: make([]*model.Profile, len(m.Parts)), own: make([]*model.Profile, j.outputs)}
	if m.Basis != nil && j.Kind.hasSimulator() && !j.Smooth {
		j.noise.truncation = m.Basis.Truncation
	}
	for c, part := range m.Parts {
		if j.Kind.hasRunNoise(m, part.Emulator) {
			j.noise.runs[c] = j.profile(part.Emulator.RunNoise())
		}
	}
	j.noise.plain = make([][]float64, j.outputs)
	for output := 0; j.Kind == Observation && output < j.outputs; output++ {
		j.noise.own[output] = j.profile(m.Noise[output])
		if m.Noise[output].Form == nil && m.Family == "" && (j.Errors == nil || j.Errors[output] == nil) && j.Rows > 1 {
			for _, point := range j.drawn {
				j.noise.plain[output] = append(j.noise.plain[output], math.Sqrt(j.scatter(point, 0, output)+j.known(0, output, 0)))
			}
		}
		if !m.Noise[output].Proportional() || j.noise.sizes != nil {
			continue
		}
		effort := Effort{Exact: j.Effort.Exact, Budget: j.Effort.Budget / 4, Least: 2, Most: 32}
		simulator, err := p.Predict(j.ctx, Request{Kind: Simulator, Rows: j.Rows, Columns: j.Columns, Levels: j.Levels, Uncertain: j.Uncertain, RunsOnly: true, Workers: j.Workers, Effort: effort})
		if err != nil {
			return err
		}
		for i, mean := range simulator.Mean {
			j.noise.sizes = append(j.noise.sizes, math.Hypot(mean, simulator.SD[i]))
		}
	}
	return nil
}

// profile returns a noise at the new rows. Where it follows an uncertain column, the point gives the value.
func (j *job) profile(n model.Noise) *model.Profile {
	if n.Form == nil || j.Uncertain == nil {
		return n.On(j.Covariates)
	}
	form, covariates := *n.Form, j.Covariates
	form.Over, covariates.Numbers = slices.Clone(form.Over), maps.Clone(covariates.Numbers)
	for k, s := range form.Over {
		if c := slices.Index(j.model.Columns(), s.Column); c >= 0 && j.Uncertain[c] != nil {
			form.Over[k].Parameter, covariates.Numbers[s.Column] = j.targets.slot(0, c), nil
		}
	}
	n.Form = &form
	p := n.On(covariates)
	p.Times = j.Covariates.Numbers[n.Along]
	return p
}

// known returns the known error variance of a new row, on its output's scale, where it has the given value on that.
func (j *job) known(row int32, output int, value float64) float64 {
	given := j.Errors != nil && j.Errors[output] != nil
	switch {
	case j.Kind != Observation && j.Kind != Run, given && math.IsNaN(j.Errors[output][row]), !given && j.Typical == nil:
		return 0
	case !given:
		return j.Typical[output] * j.Typical[output]
	}
	sd := j.Errors[output][row]
	if scale := j.model.Scales[output]; scale != "" && !j.ErrorsScaled {
		most := 1.0 // what it comes to at one error from the end of the scale, nearer which the first order fails
		if scale == model.Sqrt {
			most = math.Sqrt(sd)
		}
		sd = min(scale.Spread(scale.Invert(value), sd), most)
	}
	return sd * sd
}

// scatter returns the squared scale of a new observation's unknown error.
func (j *job) scatter(point []float64, row int32, output int) float64 {
	own := j.noise.own[output]
	if own == nil || !own.Proportional() {
		return own.Variance(point, int(row))
	}
	return own.Variance(point, int(row)) + own.Following(point, j.noise.sizes[int(row)*j.outputs+output])
}

// runVariance returns what the simulator's own noise adds to an output.
func (j *job) runVariance(point []float64, row int32, output int) (variance float64) {
	basis := j.model.Basis
	if !j.model.Reduced() {
		return j.noise.runs[output].Variance(point, int(row))
	}
	for c, profile := range j.noise.runs {
		variance += basis.Loadings[c][output] * basis.Loadings[c][output] * profile.Variance(point, int(row))
	}
	return variance
}

// inflation returns the variance of a new row's error over its squared scale.
func (j *job) inflation(point []float64, output int) float64 {
	if j.Kind != Observation {
		return 1
	}
	return j.model.FamilyAt(point, output).Inflation()
}

// scaleOf returns the scale from which an output's predictions are brought back. A discrepancy stays on its own.
func (j *job) scaleOf(output int) model.Scale {
	if j.Kind == Discrepancy {
		return ""
	}
	return j.model.Scales[output]
}

// inUnits returns a row's mean and variance in the user's units, given those of the processes on a scale.
func (j *job) inUnits(point []float64, row int32, output int, mean, variance float64) (float64, float64) {
	own := j.scatter(point, row, output) + j.known(row, output, mean)
	variance += j.noise.truncation[output] + j.runVariance(point, row, output) + own*j.inflation(point, output)
	if mean, variance = j.scaleOf(output).Moments(mean, variance); j.Kind == Observation && j.model.Family.Counts() {
		variance += mean + (mean*mean+variance)*j.model.FamilyAt(point, output).Dispersion()
	}
	return mean, variance
}

// averageNoise returns a function that gives a row's noise variance over the points, for an output that has no scale.
func (j *job) averageNoise(output int) func(row int32) float64 {
	const mostPoints = 64 // at which a noise that differs from row to row is worked out
	differs := func(p *model.Profile) bool { return p != nil && (p.Varies() || p.Proportional()) }
	points, even := j.points, !differs(j.noise.own[output]) && !differs(j.noise.runs[min(output, len(j.noise.runs)-1)])
	if !even {
		points = seq.Evenly(points, mostPoints)
	}
	average := func(of func(point []float64) float64) (mean float64) {
		for _, point := range points {
			mean += of(point) / float64(len(points))
		}
		return mean
	}
	unknown := func(row int32) float64 {
		return average(func(point []float64) float64 {
			return j.runVariance(point, row, output) + j.scatter(point, row, output)*j.inflation(point, output)
		})
	}
	first, inflation := unknown(0), average(func(point []float64) float64 { return j.inflation(point, output) })
	return func(row int32) float64 {
		if even {
			return first + inflation*j.known(row, output, 0)
		}
		return unknown(row) + inflation*j.known(row, output, 0)
	}
}
