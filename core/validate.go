package core

import (
	"context"
	"fmt"
	"slices"

	"vcal/core/internal/loo"
	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/core/internal/spec"
	"vcal/core/internal/validate"
	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/internal/table"
	"vcal/internal/wording"
)

// Validate cross-validates the emulator on the runs, and the whole model on the
// observations. The two tables, which may be nil, are the user's originals and
// supply the "group" columns. The result has a row per held-out value, with the
// columns "table", "output", "row", "value", "mean", "sd", "lower", "upper" and the
// normal score "z"; its Info has the scores.
func (f *Fit) Validate(ctx context.Context, observationGroups, runGroups *Table, options []byte) (*Table, error) {
	o, err := spec.ParseValidate(options)
	if err != nil {
		return nil, err
	}
	m := f.result.Model
	if err := limits.Memory("validation", validate.Bytes(m, o.Folds), "validate a fit of fewer rows"); err != nil {
		return nil, err
	}
	sides := []side{
		{"runs", "emulator", &m.Runs, runGroups, m.DroppedRuns, validate.Runs},
		{"observations", "observations", &m.Observed, observationGroups, m.DroppedObservations, validate.Observations},
	}
	labels, err := groupLabels(sides, o.Group)
	if err != nil {
		return nil, err
	}
	rng, _ := newRNG(o.Seed)
	report := newValidation(m.Spec.Outputs, o.Prob)
	fewer, holding := &loo.Fewer{}, validate.Options{Folds: o.Folds, Prob: o.Prob, Workers: workersFor(o.Cores), RNG: rng}
	holding.Without = func(folds int) (_ func(*model.Model) ([][]float64, error), err error) {
		fewer, err = f.refittable(holding.Workers, rng).Fewer(ctx, folds, rng)
		return func(m *model.Model) ([][]float64, error) { return fewer.Of(ctx, m) }, err
	}
	for i, s := range sides {
		if s.data.N == 0 {
			continue
		}
		holding.Labels = labels[i]
		held, err := s.holdOut(ctx, f.posterior(), holding)
		if err != nil {
			return nil, err
		}
		report.add(s, held)
	}
	if fewer.Approximated {
		report.warnings = append(report.warnings, "The parameters could not be fitted again without each fold, so they have seen some of the "+
			"held-out observations, and those scores are too good. For a strict test, fit without some rows and predict them.")
	}
	return report.table(), nil
}

// side is one of the two tables that are validated.
type side struct {
	name, key string
	data      *model.Measured
	original  *Table
	dropped   int
	holdOut   func(context.Context, predict.Posterior, validate.Options) ([][]validate.Held, error)
}

// source returns the table that has the group columns, and the model's rows in it.
// Without the user's original that is the model's own, and rows is nil.
func (s side) source() (from *Table, rows []int, err error) {
	switch {
	case s.data.N == 0:
		return &Table{}, nil, nil
	case s.original == nil:
		return s.data.Kept(), nil, nil
	case s.original.Rows == s.data.N:
		return s.original, nil, nil
	case s.original.Rows == s.data.N+s.dropped:
		return s.original, s.data.Source, nil
	}
	return nil, nil, fault.Input("group: the table of %s has %d rows, but the model was built from %d; pass the same table",
		s.name, s.original.Rows, s.data.N+s.dropped)
}

// groupLabels labels each side's rows by whichever of the named columns it has.
func groupLabels(sides []side, names []string) ([][]int32, error) {
	labels, known := make([][]int32, len(sides)), []string(nil)
	for i := 0; len(names) > 0 && i < len(sides); i++ {
		from, rows, err := sides[i].source()
		if err != nil {
			return nil, err
		}
		known = append(known, from.Names()...)
		present := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !from.Has(name) })
		if len(present) == 0 {
			continue
		}
		if labels[i], err = from.Labels(present...); err != nil {
			return nil, err
		}
		for k, row := range rows { // they increase, so nothing is overwritten before it is read
			labels[i][k] = labels[i][row]
		}
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			slices.Sort(known)
			return nil, fault.Input("group: neither the runs nor the observations have a column %q; %s",
				name, wording.Hint(name, "columns", slices.Compact(known)))
		}
	}
	return labels, nil
}

// validation gathers the result of Validate.
type validation struct {
	outputs  []string
	prob     float64
	columns  []table.Column
	scores   map[string][]map[string]any
	warnings []string
}

func newValidation(outputs []string, prob float64) *validation {
	return &validation{outputs: outputs, prob: prob, scores: map[string][]map[string]any{}, columns: []table.Column{
		{Name: "table", Text: []string{}}, {Name: "output", Text: []string{}}, {Name: "row"}, {Name: "value"}, {Name: "mean"}, {Name: "sd"},
		{Name: "lower"}, {Name: "upper"}, {Name: "z"},
	}}
}

func (v *validation) add(s side, held [][]validate.Held) {
	if held == nil {
		v.warnings = append(v.warnings, fmt.Sprintf("The %s were not validated: they all share one setting or one group, "+
			"so none can be held out. That takes %[1]s at two settings or more, in different groups.", s.name))
	}
	var scores []validate.Score
	var scored, overconfident []string
	for j, values := range held {
		if len(values) == 0 {
			continue
		}
		for _, h := range values {
			c := v.columns
			c[0].Text, c[1].Text = append(c[0].Text, s.name), append(c[1].Text, v.outputs[j])
			appendNumbers(c[2:], float64(h.Row), h.Value, h.Mean, h.SD, h.Lower, h.Upper, h.Z)
		}
		score := validate.Summarize(values, v.prob)
		entry := map[string]any{
			"output": v.outputs[j], "rows": score.Rows, "rmse": finiteOrNull(score.RMSE), "coverage": score.Coverage,
			"standardized_rmse": finiteOrNull(score.Standardized), "linear_rmse": nil,
		}
		if s.name == "runs" {
			entry["linear_rmse"] = finiteOrNull(score.LinearRMSE)
		}
		v.scores[s.key] = append(v.scores[s.key], entry)
		scores, scored = append(scores, score), append(scored, v.outputs[j])
	}
	for _, j := range validate.Overconfidence(scores, v.prob) {
		overconfident = append(overconfident, scored[j])
	}
	if len(overconfident) > 0 {
		v.warnings = append(v.warnings, fmt.Sprintf("The %.4g%% intervals cover far too few held-out %s of %s, so predictions "+
			"at rows like those are too sure. Try a rougher kernel, and leave the nugget and the noise to be estimated.",
			100*v.prob, s.name, wording.List(overconfident)))
	}
}

func (v *validation) table() *Table {
	return &Table{Name: "validation", Rows: len(v.columns[0].Text), Columns: v.columns, Info: marshal(map[string]any{
		"prob": v.prob, "emulator": list(v.scores["emulator"]), "observations": list(v.scores["observations"]), "warnings": list(v.warnings),
	})}
}
