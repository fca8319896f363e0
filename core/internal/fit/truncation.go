package fit

import (
	"cmp"
	"slices"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/spec"
	"vcal/core/internal/structure"
)

// A size is doubled while doubling it would move a parameter by more than
// stableShift standard deviations or change its width by more than stableWidth.
// What remains is reported, with a warning beyond the doubtful limits.
const (
	stableShift, stableWidth     = 0.1, 0.03
	doubtfulShift, doubtfulWidth = 0.3, 0.12
)

// affordableCost is what one evaluation may cost, however few the rows.
const affordableCost = 1.3e9

// knob is one of the sizes of a structure.
type knob struct {
	size  func(*structure.Size) *int
	alone func(structure.Size) structure.Size // leaves out the factor that the knob does not touch
}

func (k knob) double(s structure.Size) structure.Size {
	*k.size(&s) *= 2
	return s
}

func runsAlone(s structure.Size) structure.Size { return structure.Size{Runs: s.Runs} }

func observationsAlone(s structure.Size) structure.Size {
	s.Runs = 0
	return s
}

// knobs returns the sizes that leave something out.
func (j *job) knobs() (knobs []knob) {
	runs, observations, sets := j.likelihood.Truncated()
	if runs && !j.held {
		knobs = append(knobs, knob{func(s *structure.Size) *int { return &s.Runs }, runsAlone})
	}
	if observations {
		knobs = append(knobs, knob{func(s *structure.Size) *int { return &s.Observations }, observationsAlone})
	}
	if sets {
		knobs = append(knobs, knob{func(s *structure.Size) *int { return &s.Set }, observationsAlone})
	}
	return knobs
}

// finding is the response to doubling one size.
type finding struct {
	knob
	response
}

// tryDoubling returns the response to doubling all sizes, and the sizes that are
// not yet stable, the least stable first. Responses in idle, which is keyed by the
// one size, are not measured again; it gains those that are far from mattering.
func (j *job) tryDoubling(idle map[structure.Size]response) (total response, unstable []finding, err error) {
	if !j.truncated() || j.model.Observed.N == 0 {
		return total, nil, nil
	}
	p, known := j.newProbe(), map[structure.Size][]float64{}
	for _, k := range j.knobs() {
		var key structure.Size
		*k.size(&key) = *k.size(&j.size)
		if r, ok := idle[key]; ok && len(r.shift) == len(p.curvature) {
			total = total.plus(r)
			continue
		}
		from, to := k.alone(j.size), k.alone(k.double(j.size))
		for _, size := range []structure.Size{from, to} {
			if known[size] != nil {
				continue
			}
			l, err := j.trial(size)
			if err != nil {
				return total, nil, err
			}
			known[size] = j.values(l, p.points)
		}
		r := p.compare(known[from], known[to])
		if key.Observations > 0 {
			hidden, err := j.hidesMass(from, to, len(r.shift))
			if err != nil {
				return total, nil, err
			}
			r = r.plus(hidden)
		}
		if total = total.plus(r); r.excess(stableShift, stableWidth) > 1 {
			unstable = append(unstable, finding{k, r})
		} else if idle != nil && r.excess(stableShift, stableWidth) < 0.4 {
			idle[key] = r
		}
	}
	slices.SortStableFunc(unstable, func(a, b finding) int {
		return cmp.Compare(b.excess(stableShift, stableWidth), a.excess(stableShift, stableWidth))
	})
	return total, unstable, j.ctx.Err()
}

// trial builds the job's structure at another size.
func (j *job) trial(size structure.Size) (*likelihood.Likelihood, error) {
	l, err := j.planner.Build(size, j.links)
	if err == nil && j.held {
		l = j.hold(l)
	}
	return l, err
}

// nextSize doubles as many of the unstable sizes as one evaluation can afford.
func (j *job) nextSize(unstable []finding) (structure.Size, error) {
	next, affordable := j.size, max(affordableCost, 5e4*float64(j.model.Sites.N+j.model.RunSites().N))
	if s := j.newSampler(); j.held && s.rugged() {
		if affordable = nutsCost; j.sketchable() {
			affordable = sketchedCost
		}
	}
	// The observations' neighbours are the cheapest size, and the one whose effect
	// dies away most surely, so they go first and may take longer.
	ofObservations := func(f finding) bool { return f.double(next).Observations > next.Observations }
	if i := slices.IndexFunc(unstable, ofObservations); i > 0 {
		unstable = slices.Concat(unstable[i:i+1], unstable[:i], unstable[i+1:])
	}
	for _, f := range unstable {
		l, err := j.trial(f.double(next))
		if err != nil {
			return next, err
		}
		limit := affordable
		if !j.held && ofObservations(f) && f.excess(doubtfulShift, doubtfulWidth) > 1 {
			limit *= 2
		}
		if l.Cost() > limit {
			continue
		}
		if next = f.double(next); f.excess(stableShift, stableWidth) > 10 {
			break // this one will move the mode so far that the others must be measured again
		}
	}
	return next, nil
}

// raiseTruncation doubles each size until the parameters no longer respond, or the cost forbids.
func (j *job) raiseTruncation() error {
	j.report("choosing the truncation")
	if size := j.size; j.held { // the runs' neighbours then serve the emulators alone, and no parameter can judge them
		size.Runs = learningSize(j.model.RunSites().N)
		if err := j.resize(j.planner, size, j.links); err != nil {
			return err
		}
	}
	idle := map[structure.Size]response{}
	for raised := false; ; raised = true {
		r, unstable, err := j.tryDoubling(idle)
		if err != nil {
			return err
		}
		j.recordTruncation(r)
		next, err := j.nextSize(unstable)
		if err != nil {
			return err
		}
		if exact, err := j.turnExact(next, r); exact || err != nil || next == j.size && !raised {
			return err
		}
		if next == j.size {
			return j.polish(true)
		}
		if next.Runs != j.size.Runs || next.Set != j.size.Set || r.excess(stableShift, stableWidth) > 10 {
			clear(idle) // the emulator will change, or the mode move far
		}
		if err := j.resize(j.planner, next, j.links); err != nil {
			return err
		}
		if err := j.polish(false); err != nil {
			return err
		}
	}
}

// turnExact moves a default fit to the exact likelihood, if the truncation is still doubtful
// and its next size would not save most of the cost.
func (j *job) turnExact(next structure.Size, r response) (bool, error) {
	const mostRows = 2500
	rows := j.model.Sites.N + j.model.RunSites().N
	if j.Options.Vine.Kind != "" || j.Options.Method.Kind == "black_box" || j.held || rows > mostRows || r.excess(doubtfulShift, doubtfulWidth) <= 1 {
		return false, nil
	}
	l, err := j.trial(next)
	if err != nil {
		return false, err
	}
	exact, err := j.buildFixed(spec.Vine{Kind: "exact"})
	if err != nil || exact.likelihood.Cost() > min(2*affordableCost, 2.5*l.Cost()) {
		return false, j.ctx.Err() // too little memory is no reason to stop
	}
	j.use(exact)
	j.recordTruncation(response{})
	return true, j.polish(true)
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
		r, _, err := j.tryDoubling(nil)
		j.recordTruncation(r)
		return err
	}
	p := j.newProbe()
	planner := structure.NewPlanner(j.ctx, j.model, p.points[0], j.cover(), j.Workers)
	reference, err := planner.Build(j.size, planner.Links(j.size, false))
	if err != nil {
		return err
	}
	j.recordTruncation(p.compare(j.values(j.likelihood, p.points), j.values(reference, p.points)))
	return j.ctx.Err()
}

// rejudgeSets judges the sets of runs over the draws of a broad posterior, for
// which the mode cannot speak. It replaces the judgement there if it is worse.
func (s *sampler) rejudgeSets() error {
	if !s.setsMayChange() || !s.broad() || s.ctx.Err() != nil {
		return s.ctx.Err()
	}
	r, err := s.tryLargerSets()
	if err == nil && (s.rugged() || r.excess(doubtfulShift, doubtfulWidth) > 1) {
		s.recordTruncation(r)
	}
	return err
}

// tryLargerSets returns the response of the draws to doubling the sets of runs.
func (s *sampler) tryLargerSets() (response, error) {
	size, points := observationsAlone(s.size), s.someDraws()
	var values [2][]float64
	for i := range values {
		l, err := s.trial(size)
		if err != nil {
			return response{}, err
		}
		values[i] = s.values(l, points)
		size.Set *= 2
	}
	return s.reweigh(points, values[0], values[1]), s.ctx.Err()
}

func (j *job) recordTruncation(r response) {
	d := &j.diagnostics
	shift, ratio := r.worst()
	d.TruncationShift, d.TruncationSDRatio, d.Truncation = &shift, &ratio, nil
	if r.shift == nil && j.truncated() {
		d.TruncationShift, d.TruncationSDRatio = nil, nil // there was nothing to measure them on
	}
	if j.vine.Kind != "exact" {
		truncation := j.vine.Truncation
		d.Truncation = &truncation
	}
	j.tooLow = r.excess(doubtfulShift, doubtfulWidth) > 1
}
