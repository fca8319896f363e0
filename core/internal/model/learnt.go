package model

import (
	"context"
	"slices"

	"vcal/internal/dense"
)

// Learnt is what the runs alone decide of a model's default emulators.
type Learnt struct {
	Kernels []string  `json:"kernels"`          // per part
	Logs    []string  `json:"logs,omitempty"`   // columns
	Excess  []float64 `json:"excess,omitempty"` // per part
}

// Learnt returns what is so far decided.
func (m *Model) Learnt() Learnt {
	l := Learnt{Kernels: m.Kernels(), Logs: m.Logs()}
	for i, part := range m.Parts {
		if part.Emulator != nil && part.Emulator.Excess > 0 {
			l.Excess = append(l.Excess, make([]float64, len(m.Parts)-len(l.Excess))...)
			l.Excess[i] = part.Emulator.Excess
		}
	}
	return l
}

// WithLearnt is the inverse of Learnt, and reports whether that suits the model. Only what the user left open can change.
func (m *Model) WithLearnt(ctx context.Context, l Learnt) (_ *Model, ok bool) {
	if len(l.Kernels) != len(m.Parts) || l.Excess != nil && len(l.Excess) != len(m.Parts) {
		return nil, false
	}
	if m.Open() && m.Revisable() && !slices.Equal(l.Logs, m.Logs()) {
		candidates := m.LogCandidates()
		logged, err := m.WithLogs(ctx, slices.DeleteFunc(candidates, func(name string) bool { return !slices.Contains(l.Logs, name) }))
		if m = logged; err != nil {
			return nil, false
		}
	}
	noiseGiven := m.Spec.Stochastic || m.Spec.Emulator.Form != nil || !m.Spec.Emulator.Nugget.IsDefault()
	ok = !slices.ContainsFunc(l.Excess, func(sd float64) bool { return !(sd >= 0) })
	return m.withEmulators(func(i int, p *Process) {
		shape, known := ShapeNamed(l.Kernels[i])
		if ok = ok && known; p.Choose {
			p.setShape(shape)
		}
		if p.Choose && !noiseGiven && l.Excess != nil {
			p.Excess = l.Excess[i]
		}
	}), ok
}

// WithShapes returns the model with those kernel shapes in its emulators.
func (m *Model) WithShapes(shapes []dense.Shape) *Model {
	return m.withEmulators(func(i int, p *Process) { p.setShape(shapes[i]) })
}
