package likelihood

import (
	"vcal/core/internal/model"
	"vcal/internal/formula"
)

// means holds the mean functions, as far as they can be worked out beforehand.
type means struct {
	atRuns, atObservations []float64
	constants              []int     // slots that add to the mean of every observation
	slopes                 []float64 // of the emulator's trend in θ
	formulas               []boundFormula
	liveRows               []int32 // each site's row in the live simulator's output
}

type boundFormula struct {
	*formula.Bound
	source *formula.Formula
}

func newMeans(m *model.Model, p *model.Part) *means {
	ms := &means{}
	zero := make([]float64, len(m.Values))
	copy(zero, m.Center[m.NumInputs():]) // θ at the centre, where the trend in θ vanishes
	if p.Emulator != nil {
		ms.atRuns = make([]float64, p.Runs.N)
		p.Emulator.Mean.Add(m, ms.atRuns, 1, p.Runs.Columns, zero)
		if trend := p.Emulator.Mean.Trend; trend != nil {
			ms.slopes = trend.Slopes[m.NumInputs():]
		}
	}
	ms.atObservations = make([]float64, p.Observed.N)
	if p.Observed.N == 0 {
		return ms
	}
	for _, mean := range p.Means() {
		fixed := *mean
		fixed.Formula = nil
		fixed.Add(m, ms.atObservations, 1, p.Observed.Columns, zero)
		if mean.Slot != model.None {
			ms.constants = append(ms.constants, mean.Slot)
		}
		if mean.Formula != nil {
			ms.formulas = append(ms.formulas, boundFormula{mean.Formula.Bind(p.Observed.Columns), mean.Formula})
		}
	}
	if m.Callback != nil {
		siteOf := m.Sites.Index()
		for i := range p.Observed.N {
			ms.liveRows = append(ms.liveRows, siteOf[p.Observed.Members(i)[0]])
		}
	}
	return ms
}
