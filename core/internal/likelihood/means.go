package likelihood

import (
	"vcal/core/internal/model"
	"vcal/internal/formula"
)

// FixedMeans is a part's mean functions, as far as they can be worked out without a
// point. An observation's mean, apart from a live simulator, is
//
//	AtObservations[site] + Σ point[Constants] + Slopes·(θ's places) + Σ Formulas,
//
// and a run's is AtRuns[site] plus the emulator's constant, if that has a slot.
type FixedMeans struct {
	AtRuns, AtObservations []float64
	Constants              []int     // slots
	Slopes                 []float64 // of the emulator's trend in θ
	Formulas               []*formula.Formula
	Scales                 []model.Scale // of each formula
}

// NewFixedMeans works out the means of one of a model's parts.
func NewFixedMeans(m *model.Model, p *model.Part) (ms FixedMeans) {
	zero := make([]float64, len(m.Values))
	for c, slot := range m.Thetas[0] { // θ at the centre, where the trend in θ vanishes
		zero[slot] = m.Center[m.NumInputs()+c]
	}
	if p.Emulator != nil {
		ms.AtRuns = make([]float64, p.Runs.N)
		p.Emulator.Mean.Add(m, ms.AtRuns, 1, p.Runs.Columns, zero)
		if trend := p.Emulator.Mean.Trend; trend != nil {
			ms.Slopes = trend.Slopes[m.NumInputs():]
		}
	}
	ms.AtObservations = make([]float64, p.Observed.N)
	if p.Observed.N == 0 {
		return ms
	}
	for _, mean := range p.Means() {
		fixed := *mean
		fixed.Formula = nil
		fixed.Add(m, ms.AtObservations, 1, p.Observed.Columns, zero)
		if mean.Slot != model.None {
			ms.Constants = append(ms.Constants, mean.Slot)
		}
		if mean.Formula != nil {
			ms.Formulas, ms.Scales = append(ms.Formulas, mean.Formula), append(ms.Scales, mean.Scale)
		}
	}
	return ms
}

// means adds what it takes to evaluate the rest at all of a part's observations.
type means struct {
	FixedMeans
	bound    []*formula.Bound // per formula
	free     []bool           // per slot
	liveRows []int32          // each site's row in the live simulator's output
}

func newMeans(m *model.Model, p *model.Part) *means {
	ms := &means{FixedMeans: NewFixedMeans(m, p), free: make([]bool, len(m.Values))}
	for _, s := range m.Scalars {
		ms.free[s.Slot] = true
	}
	for _, f := range ms.Formulas {
		ms.bound = append(ms.bound, f.Bind(p.Observed.Columns))
	}
	if m.Callback != nil && p.Observed.N > 0 {
		siteOf := m.Called.Index()
		for i := range p.Observed.N {
			ms.liveRows = append(ms.liveRows, siteOf[p.Observed.Members(i)[0]])
		}
	}
	return ms
}
