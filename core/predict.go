package core

import (
	"context"
	"fmt"
	"slices"

	"vcal/core/internal/check"
	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/internal/prior"
	"vcal/internal/table"
)

// Predict returns a row for each row of at, or of the observations if at is nil.
// Its columns are "mean" and "sd", which are lists over the outputs if those are
// listed, and "draws", a list of draws×outputs that is joint across the rows.
// Its Info has each draw's "posterior_draw", and the values that the "uncertain" columns took.
// After the option "modular", the simulator is predicted from its runs alone.
func (f *Fit) Predict(ctx context.Context, at *Table, options []byte) (*Table, error) {
	request, err := predictionRequest(f.result.Model, at, options)
	if err != nil {
		return nil, err
	}
	request.RunsOnly = f.modular && (request.Kind == predict.Simulator || request.Kind == predict.Run)
	return prediction(ctx, f.posterior(), request, true)
}

func (f *Fit) posterior() predict.Posterior {
	return predict.Posterior{Model: f.result.Model, Points: f.result.Points, Size: f.result.Size}
}

func prediction(ctx context.Context, p predict.Posterior, r request, fitted bool) (*Table, error) {
	p = r.extended(p)
	result, err := p.Predict(ctx, r.Request)
	if err != nil {
		return nil, err
	}
	m, width := p.Model, 0
	if m.Spec.Listed {
		width = result.Outputs
	}
	t := &Table{Name: "prediction", Rows: r.Rows, Columns: []table.Column{
		{Name: "mean", Values: result.Mean, Width: width}, {Name: "sd", Values: result.SD, Width: width},
	}}
	if r.Draws > 0 {
		t.Columns = append(t.Columns, table.Column{Name: "draws", Values: result.Draws, Width: r.Draws * result.Outputs})
	}
	info := map[string]any{
		"kind": r.Kind, "draws": r.Draws, "outputs": m.Spec.Outputs, "normal": !r.Kind.Scaled(m), "warnings": list(doubts(p, r, result)),
	}
	if fitted {
		info["posterior_draw"] = result.From
	}
	taken := map[string][]float64{}
	for c, values := range result.Taken {
		if r.Uncertain[c] != nil {
			taken[m.Columns()[c]] = values
		}
	}
	info["uncertain"] = taken
	t.Info = marshal(info)
	return t, nil
}

// doubts returns a prediction's warnings.
func doubts(p predict.Posterior, r request, result *predict.Result) (warnings []string) {
	if m, columns := p.Model, slices.Clone(r.Columns); r.Kind != predict.Discrepancy {
		for c, input := range r.Uncertain { // Its rows go through the middle 98% of its values.
			for row := 0; input != nil && row < r.Rows; row++ {
				columns[c] = append(columns[c], input.Quantile(0.01+0.98*(float64(row)+0.5)/float64(r.Rows)))
			}
		}
		// The intervals allow for other effects that the runs cannot show, but no guess at a slope is worth much.
		unseen := slices.DeleteFunc(check.UnseenAt(m, columns, r.Rows, p.Points), func(u model.Unseen) bool { return u.Effect != model.Slope })
		warnings = slices.Concat(m.BeyondRuns("prediction", r.Columns), uncertainBeyondRuns(m, r.Uncertain), r.levels.BeyondRuns(p.Points), check.DescribeUnseen(m, unseen))
	}
	if result.NotFinite > 0 {
		warnings = append(warnings, fmt.Sprintf("prediction: the simulator is not finite at %d of %d rows, for some or all "+
			"draws. Those draws are NaN, and are left out of the mean, the sd and intervals. Check the rows' inputs, "+
			"and the parameters' priors.", result.NotFinite, r.Rows))
	}
	return warnings
}

// uncertainBeyondRuns warns of each uncertain column that has 1% or more of its probability on one side of the runs.
func uncertainBeyondRuns(m *model.Model, uncertain []prior.Prior) (warnings []string) {
	for c, input := range uncertain {
		ends := make([][]float64, len(uncertain))
		if input != nil {
			ends[c] = []float64{input.Quantile(0.01), input.Quantile(0.99)}
		}
		if m.BeyondRuns("", ends) != nil {
			lower, upper := m.RunRange(c)
			warnings = append(warnings, fmt.Sprintf("prediction: %.2g%% of the values of %q are outside the runs, which cover it from %.6g to %.6g. "+
				"The emulator has to extrapolate there; add runs that cover them.", 100*(1-input.CDF(upper)+input.CDF(lower)), m.Columns()[c], lower, upper))
		}
	}
	return warnings
}
