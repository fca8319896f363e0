package core

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"vcal/core/internal/check"
	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/internal/table"
)

// Predict returns a row for each row of at, or of the observations if at is nil.
// Its columns are "mean" and "sd", which are lists over the outputs if those are
// listed, and "draws", a list of draws×outputs that is joint across the rows.
// After the option "modular", the simulator is predicted from its runs alone.
func (f *Fit) Predict(ctx context.Context, at *Table, options []byte) (*Table, error) {
	request, err := predictionRequest(f.result.Model, at, options)
	if err != nil {
		return nil, err
	}
	request.RunsOnly = f.modular && (request.Kind == predict.Simulator || request.Kind == predict.Run)
	return prediction(ctx, f.posterior(), request)
}

func (f *Fit) posterior() predict.Posterior {
	return predict.Posterior{Model: f.result.Model, Points: f.result.Points, Size: f.result.Size}
}

func predictionRequest(m *model.Model, at *Table, options []byte) (r predict.Request, err error) {
	o, err := spec.ParsePredict(options)
	if err != nil {
		return r, err
	}
	r = predict.Request{Kind: predict.Kind(o.Kind), Draws: o.Draws, Workers: workersFor(o.Cores)}
	_, r.Seed = newRNG(o.Seed)
	if at == nil {
		if m.Observed.N == 0 {
			return r, fault.Input("there are no observations to predict at; give a table of new rows")
		}
		if r.Rows, r.Columns = m.Observed.N, m.Observed.X; r.Kind != predict.Run {
			r.Errors, r.ErrorsScaled, r.Covariates = predict.KnownErrors(&m.Observed), true, m.Observed.Covariates
			return r, nil
		}
		at = &Table{Name: "observations", Rows: m.Observed.N}
		for c, name := range m.Spec.Inputs {
			at.Columns = append(at.Columns, Column{Name: name, Values: m.Observed.X[c]})
		}
	}
	if err := at.NeedRows(); err != nil {
		return r, err
	}
	r.Rows = at.Rows
	overridden := r.Kind == predict.Simulator || r.Kind == predict.Run || m.Observed.N == 0
	if r.Columns, err = newColumns(m, at, overridden); err != nil {
		return r, err
	}
	if r.Covariates, err = model.NewCovariates(at, overridden, r.Kind.Noises(m)...); err != nil {
		return r, fmt.Errorf("%w. The noise of this kind of prediction needs it", err)
	}
	r.Errors, err = newErrors(map[predict.Kind][]string{predict.Observation: m.Spec.Errors, predict.Run: m.Spec.RunErrors}[r.Kind], at)
	return r, err
}

// newColumns reads the inputs and, for the simulator, whichever parameters are there.
// An emulator on its own has no noise or discrepancy, so any kind is its simulator.
func newColumns(m *model.Model, at *Table, overridden bool) (columns [][]float64, err error) {
	columns = make([][]float64, len(m.Columns()))
	for c, name := range m.Columns() {
		if c < m.NumInputs() || overridden && at.Has(name) {
			if columns[c], err = at.Finite(name); err != nil {
				return nil, err
			}
		}
	}
	return columns, nil
}

// newErrors reads whichever of the model's error columns are there. With several
// outputs a null is no known error, as it is beside an output that was not measured.
func newErrors(names []string, at *Table) (errors [][]float64, err error) {
	if names == nil {
		return nil, nil
	}
	errors, read := make([][]float64, len(names)), at.Finite
	if len(errors) > 1 {
		read = at.Numbers
	}
	for j, name := range names {
		if name == "" || !at.Has(name) {
			continue
		}
		if errors[j], err = read(name); err != nil {
			return nil, err
		}
		if row := slices.IndexFunc(errors[j], func(sd float64) bool { return sd < 0 || math.IsInf(sd, 0) }); row >= 0 {
			return nil, fault.Input("%s: column %q, row %d (counting from 0) is %v; a standard deviation is finite "+
				"and not negative, so supply its size", at.Name, name, at.Origin(row), errors[j][row])
		}
	}
	return errors, nil
}

func prediction(ctx context.Context, p predict.Posterior, r predict.Request) (*Table, error) {
	result, err := p.Predict(ctx, r)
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
	var warnings []string
	if r.Kind != predict.Discrepancy {
		// The intervals allow for other effects that the runs cannot show, but no guess at a slope is worth much.
		unseen := slices.DeleteFunc(check.UnseenAt(m, r.Columns, r.Rows, p.Points), func(u model.Unseen) bool { return u.Effect != model.Slope })
		warnings = append(m.OutsideRuns("prediction", r.Columns), check.DescribeUnseen(m, unseen)...)
	}
	if result.NotFinite > 0 {
		warnings = append(warnings, fmt.Sprintf("prediction: the simulator is not finite at %d of %d rows, for some or all "+
			"draws. Those draws are NaN, and are left out of the mean, the sd and intervals. Check the rows' inputs, "+
			"and the parameters' priors.", result.NotFinite, r.Rows))
	}
	t.Info = marshal(map[string]any{
		"kind": r.Kind, "draws": r.Draws, "outputs": m.Spec.Outputs, "points": result.Points, "normal": !r.Kind.Scaled(m),
		"warnings": list(warnings),
	})
	return t, nil
}

// Interval returns "lower" and "upper", shaped as a prediction's "mean". They are
// equal-tailed quantiles of its draws, or without draws those of a Gaussian.
func Interval(prediction *Table, prob float64) (*Table, error) {
	return IntervalContext(context.Background(), prediction, prob)
}

// IntervalContext is Interval until ctx ends.
func IntervalContext(ctx context.Context, prediction *Table, prob float64) (*Table, error) {
	if !(prob > 0 && prob < 1) {
		return nil, fault.Input("prob: must be between 0 and 1, such as 0.9; got %v", prob)
	}
	result, width, err := readPrediction(prediction)
	if err != nil {
		return nil, err
	}
	var info struct{ Normal *bool }
	if json.Unmarshal(prediction.Info, &info) == nil && info.Normal != nil && !*info.Normal && len(result.Draws) == 0 {
		return nil, fault.Input("interval: under a transform or a family of counts, a mean and an sd do not settle it; predict with draws")
	}
	workers, cells := workersFor(0), len(result.Mean)
	bytes := 8 * float64(2*cells+min(workers, cells)*len(result.Draws)/cells)
	if err := limits.Memory("finding the intervals", bytes, "predict fewer rows or draws at a time"); err != nil {
		return nil, err
	}
	lower, upper := result.Interval(ctx, prob, workers)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return &Table{Name: "interval", Rows: prediction.Rows, Columns: []table.Column{
		{Name: "lower", Values: lower, Width: width}, {Name: "upper", Values: upper, Width: width},
	}}, nil
}

// readPrediction returns the numbers in a prediction's table, and the width of its mean.
func readPrediction(t *Table) (result *predict.Result, width int, err error) {
	refusal := fault.Input(`an interval needs the table that a prediction returned, with its "mean", "sd" and "draws" unchanged`)
	if t == nil || !t.Has("mean") || !t.Has("sd") {
		return nil, 0, refusal
	}
	result = &predict.Result{}
	for _, c := range t.Columns {
		switch c.Name {
		case "mean":
			result.Mean, result.Outputs, width = c.Values, max(c.Width, 1), c.Width
		case "sd":
			result.SD = c.Values
		case "draws":
			result.Draws = c.Values
		}
	}
	cells := t.Rows * result.Outputs
	if cells == 0 || len(result.Mean) != cells || len(result.SD) != cells || len(result.Draws)%cells != 0 {
		return nil, 0, refusal
	}
	return result, width, nil
}
