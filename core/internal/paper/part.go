package paper

import (
	"slices"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/formula"
)

// part is one of the model's parts, with its means.
type part struct {
	*model.Part
	likelihood.FixedMeans
	model *model.Model
	index int // among the parts
}

func newPart(m *model.Model, index int) *part {
	p := m.Parts[index]
	return &part{Part: p, FixedMeans: likelihood.NewFixedMeans(m, p), model: m, index: index}
}

// uses reports whether a scalar enters the density of so many of the part's
// observations and runs. Observations must not be under a basis.
func (p *part) uses(s model.Scalar, observations, runs int) bool {
	switch {
	case s.Part != model.None && s.Part != p.index:
		return false
	case s.Role == model.Parameter:
		return observations > 0 && (p.Emulator != nil && (runs > 0 || p.Emulator.Mean.Trend != nil) || p.simulatorUses(s.Slot))
	case s.Role == model.OfResiduals && p.Discrepancy != nil && slices.Contains(p.Discrepancy.LS, s.Slot):
		return observations > 1
	case s.Role == model.OfResiduals:
		return observations > 0
	case s.Slot == p.Emulator.Nugget:
		return runs > 0 || p.Emulator.Misfits()
	}
	// Observations all have the same θ, so only a run brings in its length scales.
	column := slices.Index(p.Emulator.LS, s.Slot)
	return column < 0 || observations+runs > 1 && (runs > 0 || column < p.model.NumInputs())
}

// simulatorUses reports whether a formula or a live simulator takes a parameter.
func (p *part) simulatorUses(parameter int) bool {
	return p.model.Callback != nil || slices.ContainsFunc(p.Formulas, func(f *formula.Formula) bool { return f.Uses(parameter) })
}
