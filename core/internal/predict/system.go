package predict

import (
	"slices"

	"vcal/core/internal/model"
	"vcal/internal/spatial"
)

// system is a set of parts that must be conditioned together: one output's, or
// all those of a basis. Given the point, systems are independent.
type system struct {
	*job
	first    int // the number of its first part, and of its first output
	parts    []*model.Part
	loadings [][]float64 // per channel, over the system's outputs
	observed *pools
	runs     *model.Sites

	random  bool // given the point, what is predicted is still uncertain
	regions []*region
	joint   bool      // the targets are drawn from their whole covariance
	scales  []float64 // per input and parameter: one over the shortest length scale
	scaled  []float64 // the targets, row-major, times scales
}

func newSystems(j *job) (systems []*system) {
	m := j.model
	if m.Basis != nil {
		return []*system{newSystem(j, 0, m.Parts, m.Basis.Loadings)}
	}
	for i := range m.Parts {
		systems = append(systems, newSystem(j, i, m.Parts[i:i+1], [][]float64{{1}}))
	}
	return systems
}

func newSystem(j *job, first int, parts []*model.Part, loadings [][]float64) *system {
	s := &system{job: j, first: first, parts: parts, loadings: loadings, observed: singly(parts[0].Observed), runs: &model.Sites{}}
	if j.RunsOnly {
		s.observed = &pools{}
	}
	for _, part := range parts {
		s.random = s.random || s.emulates(part) || s.corrects(part)
		if part.Emulator != nil && (j.Kind.hasSimulator() || s.observed.n > 0) {
			s.runs = part.Runs.Sites
		}
	}
	for output := 0; s.hasField() && output < j.outputs; output++ {
		s.random, s.loadings = true, append(slices.Clip(s.loadings), make([]float64, j.outputs))
		s.loadings[len(parts)+output][output] = 1
	}
	return s
}

// emulates reports whether the part's emulator is in what is predicted.
func (s *system) emulates(p *model.Part) bool { return p.Emulator != nil && s.Kind.hasSimulator() }

// corrects reports whether the part's discrepancy is in what is predicted.
func (s *system) corrects(p *model.Part) bool { return p.Discrepancy != nil && s.Kind.hasDiscrepancy() }

// hasField reports whether a discrepancy over coordinates is in what is predicted.
func (s *system) hasField() bool { return s.model.Field != nil && s.Kind.hasDiscrepancy() }

// channels returns the number of values at a target from which its outputs follow: one for each part, and then a field's.
func (s *system) channels() int { return len(s.loadings) }

// chunk returns the number of targets that are projected at once.
func (s *system) chunk() int { return max(chunk*len(s.parts)/s.channels()/max(len(s.parts)/32, 1), 1) }

func (s *system) width() int { return len(s.loadings[0]) }

// combine adds the outputs that follow from one value per channel to out.
func (s *system) combine(out, values []float64) {
	for c, loadings := range s.loadings {
		for j, loading := range loadings {
			out[j] += loading * values[c]
		}
	}
}

// outputVariance returns the variance of an output, given the upper triangle of
// the covariance of the parts at one target.
func (s *system) outputVariance(output int, covariance func(c, d int) float64) (variance float64) {
	for c, u := range s.loadings {
		if u[output] == 0 {
			continue
		}
		sum := u[output] * covariance(c, c)
		for d := c + 1; d < len(s.loadings); d++ {
			sum += 2 * s.loadings[d][output] * covariance(c, d)
		}
		variance += u[output] * sum
	}
	return max(variance, 0)
}

// priorMean returns the mean at the targets before any data, targets×outputs.
func (j *job) priorMean(point []float64) ([]float64, error) {
	m, t := j.model, j.targets
	mean, values, columns := make([]float64, t.n*j.outputs), make([]float64, t.n), t.at(point)
	live, err := j.liveAtTargets(point)
	if err != nil {
		return nil, err
	}
	for _, s := range j.systems {
		for c, part := range s.parts {
			clear(values)
			for i := 0; live != nil && i < t.n; i++ {
				values[i] = live[i*j.outputs+s.first+c]
			}
			if part.Direct != nil && j.Kind.hasSimulator() {
				part.Direct.Add(m, values, 1, columns, point)
			}
			if s.emulates(part) {
				part.Emulator.Mean.Add(m, values, 1, columns, point)
			}
			if s.corrects(part) {
				part.Discrepancy.Mean.Add(m, values, 1, columns, point)
			}
			for output, loading := range s.loadings[c] {
				for i := 0; loading != 0 && i < t.n; i++ {
					mean[i*j.outputs+s.first+output] += loading * values[i]
				}
			}
		}
	}
	for i := 0; m.Basis != nil && j.Kind.hasSimulator() && i < len(mean); i++ {
		mean[i] += m.Basis.Mean[i%j.outputs]
	}
	return mean, nil
}

// liveAtTargets returns a live simulator's values, targets×outputs, or nil if they
// are not needed. It makes one call for each distinct θ.
func (j *job) liveAtTargets(point []float64) ([]float64, error) {
	m, t := j.model, j.targets
	if m.Callback == nil || !j.Kind.hasSimulator() {
		return nil, nil
	}
	values := make([]float64, t.n*j.outputs)
	for _, group := range Distinct(t.columns[t.inputs:], t.n) {
		if err := j.ctx.Err(); err != nil {
			return nil, err
		}
		theta := make([]float64, m.NumParameters())
		for k := range theta {
			theta[k] = t.value(group[0], t.inputs+k, point)
		}
		out, err := m.Callback.Eval(j.ctx, spatial.PickEach(t.columns[:t.inputs], group), len(group), theta)
		if err != nil {
			return nil, err
		}
		for i, target := range group {
			copy(values[int(target)*j.outputs:], out[i*j.outputs:][:j.outputs])
		}
	}
	return values, nil
}

// liveAtObservations returns a live simulator's values at the model's Called sites, or
// nil if they are not needed.
func (j *job) liveAtObservations(point []float64) ([]float64, error) {
	m := j.model
	if m.Callback == nil || !slices.ContainsFunc(j.systems, func(s *system) bool { return s.random && s.observed.n > 0 }) {
		return nil, nil
	}
	values, _, err := m.Live(j.ctx, point)
	return values, err
}
