package core

import (
	"context"
	"encoding/json"

	"vcal/core/internal/predict"
	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/internal/table"
)

// Interval returns "lower" and "upper", shaped as a prediction's "mean". They are
// equal-tailed quantiles of its draws, or without draws those of a Gaussian.
func Interval(prediction *Table, prob float64) (*Table, error) {
	return IntervalContext(context.Background(), prediction, prob)
}

// IntervalContext is Interval until ctx ends.
func IntervalContext(ctx context.Context, prediction *Table, prob float64) (*Table, error) {
	if err := checkProb(prob); err != nil {
		return nil, err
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
