package core

import (
	"vcal/core/internal/model"
	"vcal/core/internal/spec"
)

// format1Defaults are those with which every file of format 1 was fitted. They must never change.
var format1Defaults = model.Defaults{
	EmulatorEta: model.Proportional{Median: 2, Sigma: 1.25}, EmulatorLS: model.Proportional{Median: 1, Sigma: 1.5},
	NuggetOfSpread: 3e-5, NuggetOfEta: 3e-7, TrendWidth: 5,
	DiscrepancyKernel: "matern52", DiscrepancyEta: 0.5, DiscrepancyLS: model.Proportional{Median: 0.5, Sigma: 1},
	NoiseBesideKnown: model.Proportional{Median: 1.0 / 3, Sigma: 1.5}, LeastNoise: 1e-7, LeastNoiseWithRuns: 1e-7,
	ManyOutputs: 16, MostComponents: 20, LeftOver: 1e-4,
}

// migrate gives a document of format 1 what format 2 adds: the resolved model, and a list of stages.
func (s *saved) migrate(m *spec.Model, data Data) error {
	resolved, err := format1Defaults.Resolve(m, data)
	s.Resolved, s.Diagnostics.Stages = new(resolved.With(model.Learnt{Kernels: s.Kernels})), list(s.Diagnostics.Stages)
	return err
}
