package fit

import (
	"cmp"
	"math"
	"slices"

	"vcal/core/internal/check"
	"vcal/core/internal/model"
	"vcal/core/internal/structure"
	"vcal/internal/seq"
	"vcal/internal/table"
)

// Result is a finished fit.
type Result struct {
	Model       *model.Model   // as the fit has chosen it
	Points      [][]float64    // of the model, one per draw, equally weighted
	Size        structure.Size // that the fit found sufficient
	Witness     *model.Witness // of a live simulator, unless the time ran out first
	Diagnostics Diagnostics

	SampleStats, Variational, Trace, Summary *table.Table
}

func (f fitter) result(k knowledge, a answer, checks check.Results, seed uint64) *Result {
	figures := []table.Column{{Name: "ess", Values: a.ess}, {Name: "r_hat", Values: a.rHat}}
	if slices.ContainsFunc(a.drift, func(x float64) bool { return !math.IsNaN(x) }) {
		figures = append(figures, table.Column{Name: "truncation_shift", Values: a.drift})
	}
	if a = a.published(k.all); !k.model.Pooled() { // It may have been cut short while its levels were apart.
		k.model = k.model.Hinted(nil)
	}
	r := &Result{
		Model: k.model, Witness: k.witness, Size: cmp.Or(k.choice.Size, structure.SizeOf(structure.BaseSize)), Diagnostics: f.diagnostics(k, a, checks, seed),
		Summary: summaryTable(k.model, a.points, DefaultProb, figures), Trace: a.traceTable(k.all.Dim()),
		Variational: a.variationalTable(k.model, cmp.Or(f.options.Method.Family, "full_rank")),
	}
	if len(a.points) < f.options.Draws { // the time ran out, so draws repeat
		indices := seq.Steps(len(a.points), f.options.Draws)
		a.points, a.logDensity, a.stats = seq.Pick(a.points, indices), nil, nil
	}
	r.Points, r.SampleStats = a.points, a.statsTable()
	return r
}
