package locate

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/internal/fault"
)

// cell is one output in one raw row of the observations, with the value that the model gives it.
type cell struct {
	row, output int
	value       float64
}

// blameRow returns an error that names an observation at which the model is not finite at any
// of the starts. It returns nil if there is none, or if the fault is in every row alike.
func blameRow(t posterior.Target, starts []mode) error {
	m := t.Likelihood.Model
	if m.Basis != nil && m.Runs.N > 0 || t.Source != nil {
		return nil // Components have no formulas, and a stand-in has no rows to blame.
	}
	var suspects []cell
	for row := range m.Observed.N {
		for output, y := range m.Observed.Y {
			if !math.IsNaN(y[row]) {
				suspects = append(suspects, cell{row: row, output: output})
			}
		}
	}
	measured := len(suspects)
	for i := 0; i < len(starts) && len(suspects) > 0; i++ {
		means, err := t.Likelihood.Model.Expected(t.Ctx, t.Space.Point(starts[i].U))
		if err != nil {
			return err
		}
		for k, c := range suspects {
			suspects[k].value = means[c.output][c.row]
		}
		suspects = slices.DeleteFunc(suspects, func(c cell) bool { return c.value-c.value == 0 })
	}
	if len(suspects) == 0 || len(suspects) == measured {
		return nil
	}
	return errNotFinite(m, suspects)
}

func errNotFinite(m *model.Model, cells []cell) error {
	first, where, others := cells[0], []string{}, ""
	for c, name := range m.Spec.Inputs {
		where = append(where, fmt.Sprintf(", %s = %v", name, m.Coding(c).Show(m.Observed.X[c][first.row])))
	}
	if cells[len(cells)-1].row != first.row {
		others = ", and it is not finite in other rows too"
	}
	return fault.Input("observations: row %d (counting from 0%s): the simulator or a mean gives %v for %q at every value of the "+
		"parameters that was tried%s. Drop the row, or rewrite the model to be finite there: look for 0/0, log(0), the root of a negative number, "+
		"or a value that the transform or the family cannot take",
		m.Observed.Source[first.row], strings.Join(where, ""), first.value, m.Spec.Outputs[first.output], others)
}
