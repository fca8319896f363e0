package predict

import (
	"slices"

	"vcal/core/internal/model"
	"vcal/internal/kernel"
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
	knots   []int32      // the targets at which a deviation is drawn first
	gauge   *gauge       // nil unless means are interpolated
	chart   kernel.Chart // over the inputs and parameters, in the shortest length scales
	dim     int          // its number of coordinates
	scaled  []float64    // those of the targets, row-major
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
func (s *system) chunk() int {
	size := max(chunk*len(s.parts)/s.channels()/max(len(s.parts)/32, 1), 1)
	if !s.random { // Only a formula's overhead counts.
		size *= 8
	}
	return size
}

func (s *system) width() int { return len(s.loadings[0]) }

// outputCovariance returns that of two outputs, given the covariance of the channels at the start of block.
func (s *system) outputCovariance(block []float64, output, other int) (sum float64) {
	for c, u := range s.loadings {
		for d := 0; u[output] != 0 && d < len(s.loadings); d++ {
			sum += u[output] * s.loadings[d][other] * block[c*len(s.loadings)+d]
		}
	}
	return sum
}
