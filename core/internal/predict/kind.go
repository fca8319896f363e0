package predict

import (
	"slices"

	"vcal/core/internal/model"
)

// Kind is what to predict.
type Kind string

// The kinds.
const (
	Observation Kind = "observation" // f + δ + noise
	Reality     Kind = "reality"     // f + δ
	Simulator   Kind = "simulator"   // f
	Discrepancy Kind = "discrepancy" // δ
	Run         Kind = "run"         // f + the simulator's own noise
)

func (k Kind) hasSimulator() bool { return k != Discrepancy }

func (k Kind) hasDiscrepancy() bool { return k != Simulator && k != Run }

func (k Kind) hasRunNoise(m *model.Model, emulator *model.Process) bool {
	return emulator != nil && !emulator.Misfit && (k == Run || m.Stochastic && (k == Observation || k == Reality))
}

// Noises returns those that are part of what is predicted.
func (k Kind) Noises(m *model.Model) (noises []model.Noise) {
	if k == Observation {
		noises = slices.Clone(m.Noise)
	}
	for _, part := range m.Parts {
		if k.hasRunNoise(m, part.Emulator) {
			noises = append(noises, part.Emulator.RunNoise())
		}
	}
	return noises
}

// Normal reports whether, at one point, what is predicted is Gaussian in the user's units.
func (k Kind) Normal(m *model.Model) bool {
	return !k.Scaled(m) && (k != Observation || m.Family == "")
}

// Scaled reports whether what is predicted is brought back from a scale, and so skewed.
func (k Kind) Scaled(m *model.Model) bool {
	return k != Discrepancy && m.Scaled()
}
