package likelihood

import (
	"vcal/core/internal/model"
	"vcal/internal/formula"
)

// part is the structure of one of the model's parts, with all that does not
// depend on the point.
type part struct {
	*model.Part
	model *model.Model
	index int // among the parts, and so among the outputs unless there is a basis

	runTerms []term // their sum is log p(z)
	terms    []term // their sum is log p(y | z), or the whole density under a file-order vine
	alone    bool   // the observations are independent given the runs, and have no terms

	pools    *pools // may be nil
	link     LinkKind
	sets     [][]int32 // of runs
	chunks   []chunk   // cover the observations under a Local or Shared link
	ownsRuns bool      // the one set holds every run, so its factor also gives log p(z)

	held    bool      // the emulator's own variables need no derivatives
	factors []*factor // per set, if held and small enough to keep

	answered bool // a Batch supplies the emulator's mean and variance

	*means
}

// term is log N(the rows after the first given | those first rows).
type term struct {
	runs, observations []int32
	given              int
	observationsFirst  bool
	averages           *averages // may be nil
}

func (t *term) size() int { return len(t.runs) + len(t.observations) }

// offsets returns where the runs and the observations start in the term's block.
func (t *term) offsets() (runs, observations int) {
	if t.observationsFirst {
		return len(t.observations), 0
	}
	return 0, len(t.runs)
}

// chunk is some observations and the set of runs that predicts the simulator there.
type chunk struct {
	set          int
	observations []int32
}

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

// rows returns the number of observed sites and pools.
func (p *part) rows() int {
	if p.pools == nil {
		return p.Observed.N
	}
	return p.Observed.N + len(p.pools.members)
}

// points returns the inputs of those rows, less the model's Center.
func (p *part) points() []float64 {
	if p.pools == nil {
		return p.Observed.Points
	}
	return p.pools.points
}

func (p *part) setBytes() (bytes int) {
	for _, set := range p.sets {
		bytes += 8 * len(set) * len(set)
	}
	return bytes
}

// emulatorInBlocks reports whether the emulator's covariance among observations is
// in the terms. Under a Local link only its diagonal is, as part of the noise.
func (p *part) emulatorInBlocks() bool { return p.Emulator != nil && p.link != Local }

// independent reports whether the observations are so, given the runs.
func (p *part) independent() bool {
	return p.model.Basis == nil && !p.emulatorInBlocks() && p.Discrepancy == nil && p.model.Observed.Covariance == nil
}

// countsRuns reports whether the structure includes p(z).
func (p *part) countsRuns() bool { return p.ownsRuns || len(p.runTerms) > 0 || p.link == "" }

// observed reports whether the structure involves the observations at all.
func (p *part) observed() bool {
	return p.alone || len(p.terms) > 0 || len(p.chunks) > 0 || p.model.Basis != nil && p.Emulator == nil
}
