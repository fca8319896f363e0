package fit

import "vcal/core/internal/likelihood"

// A size is doubled while doubling it would move a parameter by more than
// stableShift standard deviations or change its width by more than stableWidth.
// What remains is reported, with a warning beyond the doubtful limits.
const (
	stableShift, stableWidth     = 0.1, 0.03
	doubtfulShift, doubtfulWidth = 0.3, 0.12
)

// knob is one of the sizes of a structure.
type knob struct {
	size  func(*likelihood.Size) *int
	alone func(likelihood.Size) likelihood.Size // leaves out the factor that the knob does not touch
}

func runsAlone(s likelihood.Size) likelihood.Size { return likelihood.Size{Runs: s.Runs} }

func observationsAlone(s likelihood.Size) likelihood.Size {
	s.Runs = 0
	return s
}

// knobs returns the sizes that leave something out.
func (j *job) knobs() (knobs []knob) {
	runs, observations, sets := j.likelihood.Truncated()
	if runs && !j.held {
		knobs = append(knobs, knob{func(s *likelihood.Size) *int { return &s.Runs }, runsAlone})
	}
	if observations {
		knobs = append(knobs, knob{func(s *likelihood.Size) *int { return &s.Observations }, observationsAlone})
	}
	if sets {
		knobs = append(knobs, knob{func(s *likelihood.Size) *int { return &s.Set }, observationsAlone})
	}
	return knobs
}

// tryDoubling returns the response to doubling all sizes, and the sizes that would
// follow from doubling those that matter.
func (j *job) tryDoubling() (total response, next likelihood.Size, err error) {
	p, known := j.newProbe(), map[likelihood.Size][]float64{}
	values := func(size likelihood.Size) []float64 {
		if known[size] == nil && err == nil {
			var l *likelihood.Likelihood
			if l, err = j.planner.Build(size, j.links); err != nil {
				return nil
			}
			if j.held {
				l = j.hold(l)
			}
			known[size] = p.values(l, nil)
		}
		return known[size]
	}
	next = j.size
	for _, k := range j.knobs() {
		doubled := j.size
		*k.size(&doubled) *= 2
		from, to := values(k.alone(j.size)), values(k.alone(doubled))
		if err != nil {
			return total, next, err
		}
		r := p.compare(from, to)
		if total = total.plus(r); r.exceeds(stableShift, stableWidth) {
			*k.size(&next) *= 2
		}
	}
	return total, next, j.ctx.Err()
}

// affordable returns the most work that one evaluation may take when the size is automatic.
func (j *job) affordable() float64 {
	return max(2.5e9, 4e4*float64(j.model.Sites.N+j.model.RunSites().N))
}

// raiseTruncation doubles each size until the parameters no longer respond, or the cost forbids.
func (j *job) raiseTruncation() error {
	j.report("choosing the truncation")
	for raised := false; ; raised = true {
		var r response
		next := j.size
		if j.truncated() && j.model.Observed.N > 0 {
			var err error
			if r, next, err = j.tryDoubling(); err != nil {
				return err
			}
		}
		if next != j.size {
			l, err := j.planner.Build(next, j.links)
			if err != nil {
				return err
			}
			if j.held {
				l = j.hold(l)
			}
			if l.Cost() > j.affordable() {
				next = j.size
			}
		}
		if next == j.size {
			j.recordTruncation(r)
			if raised {
				return j.polish(true)
			}
			return nil
		}
		if err := j.resize(j.planner, next, j.links); err != nil {
			return err
		}
		if err := j.polish(false); err != nil {
			return err
		}
	}
}

// judgeTruncation measures what a truncation of the user's choice leaves out, at
// the best mode. A file-order vine gains little from doubling, so it is compared
// with the default structure.
func (j *job) judgeTruncation() error {
	if !j.truncated() || j.model.Observed.N == 0 {
		j.recordTruncation(response{})
		return nil
	}
	j.report("checking the truncation")
	if j.planner != nil {
		r, _, err := j.tryDoubling()
		j.recordTruncation(r)
		return err
	}
	p := j.newProbe()
	planner := likelihood.NewPlanner(j.ctx, j.model, p.points[0], j.cover(), j.Workers)
	reference, err := planner.Build(j.size, planner.Links(j.size, false))
	if err != nil {
		return err
	}
	j.recordTruncation(p.compare(p.values(j.likelihood, nil), p.values(reference, nil)))
	return j.ctx.Err()
}

func (j *job) recordTruncation(r response) {
	d := &j.diagnostics
	shift, ratio := r.worst()
	d.TruncationShift, d.TruncationSDRatio, d.Truncation = &shift, &ratio, nil
	if j.vine.Kind != "exact" {
		truncation := j.vine.Truncation
		d.Truncation = &truncation
	}
	j.tooLow = r.exceeds(doubtfulShift, doubtfulWidth)
}
