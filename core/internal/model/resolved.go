package model

import (
	"slices"

	"vcal/core/internal/spec"
	"vcal/internal/kernel"
)

// Resolved is all that was chosen for a model, by the user or by default. With the names in the
// specification and the data, it gives the same model whatever the defaults become. Saved fits hold it as JSON.
type Resolved struct {
	Center     []float64        `json:"center"`
	Width      []float64        `json:"width"`
	Lowest     []float64        `json:"lowest,omitempty"` // per column: its least value if its logarithm is taken, and otherwise 0
	Unseen     []Unseen         `json:"unseen,omitzero"`
	Parameters []spec.Value     `json:"parameters"`
	Noise      ResolvedNoise    `json:"noise"`
	Family     spec.Family      `json:"family,omitzero"`
	Stochastic bool             `json:"stochastic,omitempty"`
	Parts      []ResolvedPart   `json:"parts"`
	Field      *ResolvedProcess `json:"field,omitempty"`
	Basis      *Basis           `json:"basis,omitempty"`
	Scores     [][]float64      `json:"-"` // per component of a reduced Basis, at each run
	Warnings   []string         `json:"warnings,omitempty"`
}

// ResolvedNoise has one σ for each output or, if Spreads has those outputs' scales, one that they share.
type ResolvedNoise struct {
	Sigma    []spec.Value    `json:"sigma"`
	Relative spec.Value      `json:"relative,omitzero"`
	Spreads  []float64       `json:"spreads,omitempty"`
	Own      bool            `json:"own,omitempty"`   // a fit found that the outputs differ
	Forms    []*ResolvedForm `json:"forms,omitempty"` // nil, or one for each σ
}

// ResolvedForm is a form with its priors.
type ResolvedForm struct {
	spec.Form
	Ranges  [][2]float64 `json:"ranges,omitempty"`  // of each column in Over
	Spreads []float64    `json:"spreads,omitempty"` // the prior standard deviation of each degree's coefficient
	Length  spec.Value   `json:"length,omitzero"`
}

func (f *ResolvedForm) suits(d *Measured) bool {
	if f == nil {
		return true
	}
	numbers, labels := Followed(&f.Form)
	return len(f.Ranges) == len(f.Over) && (f.AR1 == "") == f.Length.IsDefault() &&
		!slices.ContainsFunc(numbers, func(name string) bool { return d.Numbers[name] == nil }) &&
		!slices.ContainsFunc(labels, func(name string) bool { return d.Labels[name] == nil })
}

// ResolvedPart has an Emulator, a Constant or a Formula, unless the simulator is a function.
type ResolvedPart struct {
	Name        string           `json:"name"`
	Emulator    *ResolvedProcess `json:"emulator,omitempty"`
	Constant    *float64         `json:"constant,omitempty"`
	Formula     string           `json:"formula,omitempty"`
	Discrepancy *ResolvedProcess `json:"discrepancy,omitempty"`
}

// ResolvedProcess is a Gaussian process whose every variable has a prior or a number.
type ResolvedProcess struct {
	ResolvedKernel
	Mean   ResolvedMean  `json:"mean"`
	Nugget spec.Value    `json:"nugget,omitzero"`
	Form   *ResolvedForm `json:"form,omitempty"` // of the nugget
	Knee   float64       `json:"knee,omitempty"` // makes the nugget's prior a Floor
	Misfit bool          `json:"misfit,omitempty"`
	Excess float64       `json:"excess,omitempty"`
	Unseen float64       `json:"unseen,omitempty"` // the standard deviation of each such term
}

// ResolvedMean is the sum of whichever of its pieces are present.
type ResolvedMean struct {
	Offset   float64    `json:"offset,omitempty"`
	Constant spec.Value `json:"constant,omitzero"`
	Formula  string     `json:"formula,omitempty"`
	Trend    *Trend     `json:"trend,omitempty"`
}

// Resolved returns the model's choices, with what its emulators have learnt.
func (m *Model) Resolved() Resolved { return m.resolved.With(m.Learnt()) }

// With gives each emulator whose kernel is still open the one named for its part, and its excess.
func (r Resolved) With(l Learnt) Resolved {
	r.Parts = slices.Clone(r.Parts)
	for i, part := range r.Parts[:min(len(r.Parts), len(l.Kernels))] {
		if part.Emulator != nil && part.Emulator.Kernel == "" {
			emulator := *part.Emulator
			if emulator.Kernel, r.Parts[i].Emulator = l.Kernels[i], &emulator; l.Excess != nil {
				emulator.Excess = l.Excess[i]
			}
		}
	}
	return r
}

// suits reports whether every list is as long as m's columns, outputs and runs need. Only a file can make one otherwise.
func (r Resolved) suits(m *Model, live bool) bool {
	columns, outputs := len(m.Columns()), len(m.Spec.Outputs)
	sigmas, parts := outputs, outputs
	if r.Noise.Spreads != nil {
		sigmas = 1
	}
	if r.reduced() {
		parts = len(r.Scores)
	}
	ok := len(r.Center) == columns && len(r.Width) == columns && given(r.Parameters, m.NumParameters()) &&
		given(r.Noise.Sigma, sigmas) && (r.Noise.Spreads == nil || len(r.Noise.Spreads) == outputs) && len(r.Parts) == parts && parts > 0
	if b := r.Basis; b != nil {
		ok = ok && len(b.Mean) == outputs && len(b.Truncation) == outputs && len(b.Loadings) == parts && each(b.Loadings, outputs) && each(r.Scores, m.Runs.N)
	}
	ok = ok && (r.Noise.Forms == nil || len(r.Noise.Forms) == sigmas) && r.Family.Kind == m.Spec.Family.Kind &&
		r.Family.Shape.IsDefault() == (r.Family.Kind == "" || r.Family.Kind == "poisson") &&
		!slices.ContainsFunc(r.Noise.Forms, func(f *ResolvedForm) bool { return !f.suits(&m.Observed) }) &&
		(r.Field == nil || r.Basis != nil && m.Spec.Coords != nil && r.Field.suits(slices.Concat(m.Spec.Inputs, m.Spec.CoordinateNames())))
	ok = ok && (r.Lowest == nil || len(r.Lowest) == columns)
	for _, u := range r.Unseen {
		outside := func(c int) bool { return c < kernel.One || c >= columns }
		ok = ok && !slices.Contains(u.Columns, kernel.One) && !slices.ContainsFunc(u.Columns, outside) &&
			!slices.ContainsFunc(u.Monomials, func(m kernel.Monomial) bool { return outside(m.A) || outside(m.B) })
	}
	for _, p := range r.Parts {
		ok = ok && (p.Emulator != nil || p.Constant != nil || p.Formula != "") != live &&
			(p.Emulator == nil || m.Runs.N > 0 && p.Emulator.suits(m.Columns()) && !p.Emulator.Nugget.IsDefault() && p.Emulator.Form.suits(&m.Runs)) &&
			(p.Discrepancy == nil || p.Discrepancy.suits(m.Spec.Inputs))
	}
	return ok
}

func (r Resolved) reduced() bool { return r.Basis != nil && r.Basis.Reduced }

func (p *ResolvedProcess) suits(names []string) bool {
	t, columns := p.Mean.Trend, len(names)
	return p.ResolvedKernel.suits(names) && (t == nil || len(t.Slopes) == columns && len(t.Spreads) == columns && (t.Offsets == nil || len(t.Offsets) == columns))
}

func given(values []spec.Value, count int) bool {
	return len(values) == count && !slices.ContainsFunc(values, spec.Value.IsDefault)
}

func each(lists [][]float64, length int) bool {
	return !slices.ContainsFunc(lists, func(list []float64) bool { return len(list) != length })
}
