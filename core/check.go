package core

import (
	"context"
	"math"

	"vcal/core/internal/spec"
	"vcal/core/internal/structure"
	"vcal/internal/limits"
	"vcal/internal/table"
)

// Check returns the fit's residuals, with the outcome of each check on its model in the Info. There is a row for each
// observed value, which is set against its prediction from all the others at a typical draw. The columns are "output",
// "row", and on the output's scale "value", "mean" and "sd", and the normal score "z".
func (f *Fit) Check(ctx context.Context, options []byte) (*Table, error) {
	o, err := spec.ParseCheck(options)
	if err != nil {
		return nil, err
	}
	m := f.result.Model
	if err := limits.Memory("checking the fit", structure.RowBytes(m, 0)+100*float64(m.Observed.N*len(m.Noise)), "check a fit of fewer rows"); err != nil {
		return nil, err
	}
	results, left, err := f.result.Check(ctx, workersFor(o.Cores))
	if err != nil {
		return nil, err
	}
	c := []table.Column{{Name: "output", Text: []string{}}, {Name: "row"}, {Name: "value"}, {Name: "mean"}, {Name: "sd"}, {Name: "z"}}
	for j, column := range left {
		for row, own := range column {
			if y := m.Observed.Y[j][row]; !math.IsNaN(y) {
				c[0].Text = append(c[0].Text, m.Spec.Outputs[j])
				appendNumbers(c[1:], float64(m.Observed.Source[row]), y, y-own.Miss, own.SD, own.Z)
			}
		}
	}
	return &Table{Name: "residuals", Rows: len(c[0].Text), Columns: c, Info: marshal(map[string]any{"checks": results})}, nil
}
