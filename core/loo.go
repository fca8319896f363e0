package core

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/fit"
	"vcal/core/internal/loo"
	"vcal/core/internal/model"
	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/internal/seq"
	"vcal/internal/table"
	"vcal/internal/wording"
)

// refittable returns the fit as one that can be made again on fewer rows. Nothing more is chosen for its model.
func (f *Fit) refittable(workers int, rng *rand.Rand) loo.Posterior {
	r := f.result
	refit := func(ctx context.Context, m *model.Model) ([][]float64, error) {
		request := fit.Request{Options: &spec.Fit{Draws: 1000, Modular: f.modular}, Start: &fit.Start{Result: r}, Workers: workers, RNG: rng}
		again, err := fit.Run(ctx, m, &fit.Cache{}, request)
		if err != nil || !again.Diagnostics.Stages.Finished() {
			return nil, err
		}
		return again.Points, nil
	}
	return loo.Posterior{Model: r.Model.Settled(), Points: r.Points, Size: r.Size, Evaluations: r.Diagnostics.Evaluations, Refit: refit, Workers: workers}
}

// leavingOut prepares for a call that leaves observations out.
func (f *Fit) leavingOut(call string, seed *uint64, cores int) (loo.Posterior, error) {
	m := f.result.Model
	if m.Observed.N == 0 {
		return loo.Posterior{}, fault.Input("%s: the model has no observations to leave out; use validate for an emulator", call)
	}
	rng, _ := newRNG(cmp.Or(seed, &f.result.Diagnostics.RandomSeed))
	workers := workersFor(cores)
	return f.refittable(workers, rng), limits.Memory("leaving out each observation", loo.Bytes(m, len(f.result.Points), workers), "use fewer rows, or fewer cores")
}

// LOO predicts each observed value from all the others. There is a row for each, with its "output", "row" and "value", its log
// density "elpd", the "pareto_k" of its weights, and whether the model was "refitted" without it. The Info has the totals.
func (f *Fit) LOO(ctx context.Context, options []byte) (*Table, error) {
	o, err := spec.ParseLOO(options)
	if err != nil {
		return nil, err
	}
	t, values, err := f.leaveOut(ctx, "loo", o)
	if err != nil {
		return nil, err
	}
	var within float64
	for _, v := range values {
		within += v.Within
	}
	elpd, se := total(t.Columns[3].Values)
	t.Info = marshal(map[string]any{
		"elpd": finiteOrNull(elpd), "se": finiteOrNull(se), "p_loo": finiteOrNull(within - elpd), "warnings": list(f.looWarnings(values)),
	})
	return t, nil
}

func (f *Fit) leaveOut(ctx context.Context, call string, o *spec.Seeded) (*Table, []loo.Value, error) {
	p, err := f.leavingOut(call, o.Seed, o.Cores)
	if err != nil {
		return nil, nil, err
	}
	values, err := p.Values(ctx)
	m, observed := p.Model, p.Model.InUnits(&p.Model.Observed)
	c := []table.Column{{Name: "output"}, {Name: "row"}, {Name: "value"}, {Name: "elpd"}, {Name: "pareto_k"}, {Name: "refitted"}}
	for _, v := range values {
		c[0].Text = append(c[0].Text, m.Spec.Outputs[v.Output])
		appendNumbers(c[1:], float64(m.Observed.Source[v.Row]), observed[v.Output][v.Row], v.ELPD, v.ParetoK, map[bool]float64{true: 1}[v.Refitted])
	}
	return &Table{Name: "loo", Rows: len(values), Columns: c}, values, err
}

// total returns a sum, and its standard error as that of a sample.
func total(terms []float64) (sum, se float64) {
	return floats.Sum(terms), math.Sqrt(float64(len(terms)) * stat.PopVariance(terms, nil))
}

func (f *Fit) looWarnings(values []loo.Value) (warnings []string) {
	if !f.result.Diagnostics.Converged {
		warnings = append(warnings, "The fit has not converged, so its leave-one-out score is unreliable.")
	}
	var rows []int
	for _, v := range values {
		if !v.Reliable {
			rows = append(rows, f.result.Model.Observed.Source[v.Row])
		}
	}
	if rows != nil {
		warnings = append(warnings, fmt.Sprintf("The leave-one-out score is too good in %s: each moves the posterior too far for weights, "+
			"and it could not be fitted again without them all. Ask for more draws, or fit without those rows and predict them.", wording.Rows(slices.Compact(rows))))
	}
	return warnings
}

// Pointwise returns each observed value's log density given all the others, at some draws: the terms that ArviZ calls the
// log likelihood. It has a row for each observation, and one column, "log_likelihood", a list of draws×outputs.
// Of the draws, it takes as many as can be afforded from the front of the list; the Info has their count. The options are those of Check.
func (f *Fit) Pointwise(ctx context.Context, draws []int, options []byte) (*Table, error) {
	o, err := spec.ParseCheck(options)
	if err != nil {
		return nil, err
	}
	p, err := f.leavingOut("log_likelihood", nil, o.Cores)
	if err != nil {
		return nil, err
	}
	if len(draws) == 0 || slices.Min(draws) < 0 || slices.Max(draws) >= len(p.Points) {
		return nil, fault.Input("draws: list at least one, each below the fit's %d", len(p.Points))
	}
	l, err := p.Likelihood(ctx, p.Model)
	if err != nil {
		return nil, err
	}
	points := seq.Pick(p.Points, draws[:min(len(draws), p.Affordable(l))])
	densities, err := p.Densities(ctx, l, points)
	if err != nil {
		return nil, err
	}
	column := table.Column{Name: "log_likelihood", Values: densities, Width: len(points) * len(p.Model.Noise)}
	return &Table{Name: "log_likelihood", Rows: p.Model.Observed.N, Columns: []table.Column{column}, Info: marshal(map[string]int{"draws": len(points)})}, nil
}
