package core

import (
	"context"

	"vcal/core/internal/check"
	"vcal/core/internal/sensitivity"
	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/table"
)

// Sensitivity returns the simulator's Sobol indices, with a row for each output
// and each input or free parameter. The columns are "output", "name", "main",
// "main_sd", "total" and "total_sd".
func (f *Fit) Sensitivity(ctx context.Context, options []byte) (*Table, error) {
	o, err := spec.ParseSensitivity(options)
	if err != nil {
		return nil, err
	}
	if f.result.Model.Correlated() {
		return nil, fault.Input("sensitivity: Sobol indices need parameters that vary independently, which MvNormal and constraints rule out; " +
			"fit a model with a plain prior for each")
	}
	rng, _ := newRNG(o.Seed)
	indices, err := sensitivity.Indices(ctx, f.posterior(), o.Samples, workersFor(o.Cores), rng)
	if err != nil {
		return nil, err
	}
	m := f.result.Model
	outputs, names := m.Spec.Outputs, m.Columns()
	c := []table.Column{{Name: "output"}, {Name: "name"}, {Name: "main"}, {Name: "main_sd"}, {Name: "total"}, {Name: "total_sd"}}
	for _, index := range indices {
		c[0].Text, c[1].Text = append(c[0].Text, outputs[index.Output]), append(c[1].Text, names[index.Column])
		appendNumbers(c[2:], index.Main, index.MainSD, index.Total, index.TotalSD)
	}
	return &Table{Name: "sensitivity", Rows: len(indices), Columns: c, Info: marshal(map[string]any{"warnings": list(check.DescribeUnseen(m, m.Unseen))})}, nil
}
