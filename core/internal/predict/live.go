package predict

import (
	"slices"

	"vcal/internal/seq"
)

// A live simulator is called for one member at a time, in turn, so that its first error is its last call.

// callAtTargets gives a member the simulator's values, targets×outputs, if it needs them. It makes one call for each distinct θ.
func (j *job) callAtTargets(m *member) error {
	t := j.targets
	if j.model.Callback == nil || !j.Kind.hasSimulator() || m.atTargets != nil {
		return nil
	}
	m.atTargets = make([]float64, t.n*j.outputs)
	for _, group := range t.byTheta {
		theta := make([]float64, j.model.NumParameters())
		for k := range theta {
			theta[k] = t.value(group[0], t.inputs+k, m.point)
		}
		out, err := j.model.Callback.Eval(j.ctx, t.complete(seq.PickEach(t.columns, group), group, m.point)[:t.inputs], len(group), theta)
		if err != nil {
			return err
		}
		for i, target := range group {
			copy(m.atTargets[int(target)*j.outputs:], out[i*j.outputs:][:j.outputs])
		}
	}
	j.garbage.sweep()
	return nil
}

// callAtObservations gives a member the simulator's values at the model's Called sites, if it needs them.
func (j *job) callAtObservations(m *member) (err error) {
	if j.model.Callback != nil && m.atObserved == nil && slices.ContainsFunc(j.systems, func(s *system) bool { return s.random && s.observed.n > 0 }) {
		m.atObserved, err = j.model.Live(j.ctx, m.point)
	}
	return err
}

// callForErrors is callAtObservations for an anchor of which only the covariance is wanted. That of some errors depends on the values.
func (j *job) callForErrors(a *anchor) error {
	if !slices.ContainsFunc(j.systems, func(s *system) bool { return s.parts[0].Observed.Apart }) {
		return nil
	}
	return j.callAtObservations(a.member)
}

// addLive adds the simulator's values to the draws of an anchor's members, and lets go of them.
func (j *job) addLive(a *anchor) error {
	for _, m := range a.members() {
		if len(m.draws) > 0 {
			if err := j.callAtTargets(m); err != nil {
				return err
			}
		}
		for at, value := range m.atTargets {
			cells := j.cells(j.targets.rows[at/j.outputs][0])
			for _, d := range m.draws {
				cells[d*j.outputs+at%j.outputs] += value
			}
		}
		m.atTargets, m.atObserved = nil, nil
	}
	a.atObserved = nil
	return nil
}
