package core

import (
	"context"
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/fit"
	"vcal/core/internal/modeltest"
	"vcal/core/internal/structure"
	"vcal/internal/fault"
	"vcal/internal/table"
)

// fitAt returns a fit whose posterior is the given points.
func fitAt(p *modeltest.Problem, points ...[]float64) *Fit {
	return &Fit{result: &fit.Result{Model: p.Model, Points: points, Size: structure.ExactSize}}
}

// fitOf builds a model from a document and fits it.
func fitOf(t *testing.T, document string, data Data) *Fit {
	t.Helper()
	m, err := NewModel([]byte(document), data)
	if err != nil {
		t.Fatal(err)
	}
	f, err := m.Fit(context.Background(), []byte(`{"random_seed": 1, "draws": 1000}`), nil)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

// tableWith returns a table of the columns, whose names are separated by spaces.
func tableWith(name, names string, columns ...[]float64) *Table {
	t := &Table{Name: name, Rows: len(columns[0])}
	for c, heading := range strings.Fields(names) {
		t.Columns = append(t.Columns, table.Column{Name: heading, Values: columns[c]})
	}
	return t
}

func valuesIn(t *testing.T, from *Table, name string) []float64 {
	t.Helper()
	c, err := from.Column(name)
	if err != nil {
		t.Fatal(err)
	}
	return c.Values
}

// succeeds returns a function that unwraps a call's table.
func succeeds(t *testing.T) func(*Table, error) *Table {
	return func(result *Table, err error) *Table {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return result
	}
}

func warningsIn(t *testing.T, result *Table) string {
	t.Helper()
	var info struct{ Warnings []string }
	if err := json.Unmarshal(result.Info, &info); err != nil {
		t.Fatal(err)
	}
	return strings.Join(info.Warnings, "\n")
}

func refusedWith(t *testing.T, err error, words string) {
	t.Helper()
	if !fault.IsInput(err) || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want an input error with %q", err, words)
	}
}

func TestPredictionHasItsLayoutForEveryModel(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *modeltest.Problem) {
		at, rows := (*Table)(nil), p.Observations
		if rows == 0 {
			at, rows = p.Data.Runs, p.Runs
		}
		result := succeeds(t)(fitAt(p, p.Point(1), p.Point(2)).Predict(context.Background(), at, []byte(`{"draws": 400, "random_seed": 1}`)))
		interval := succeeds(t)(Interval(result, 0.9))
		result.Record().Release()
		if result.Rows != rows || result.Columns[0].Width != p.Outputs || interval.Columns[1].Width != p.Outputs ||
			result.Columns[2].Width != 400*max(p.Outputs, 1) {
			t.Fatal("wrong shape")
		}
		lower, upper, sd := valuesIn(t, interval, "lower"), valuesIn(t, interval, "upper"), valuesIn(t, result, "sd")
		for i, mean := range valuesIn(t, result, "mean") {
			if !(lower[i] < mean-0.8*sd[i] && lower[i] > mean-3*sd[i] && upper[i] > mean+0.8*sd[i] && upper[i] < mean+3*sd[i]) {
				t.Fatalf("cell %d: [%v, %v] about %v ± %v", i, lower[i], upper[i], mean, sd[i])
			}
		}
	})
}

func TestPredictReadsOptionalColumns(t *testing.T) {
	p := modeltest.New(t, modeltest.Recipe{Inputs: 1, Parameters: 2, Observations: 9, Errors: true})
	point := p.Point(1)
	f, at := fitAt(p, point), tableWith("new", "x0 p1 e0", []float64{0.5, 0.5}, []float64{1, 2}, []float64{0, 0.3})
	simulated := valuesIn(t, succeeds(t)(f.Predict(context.Background(), at, []byte(`{"kind": "simulator"}`))), "mean")
	for i, got := range simulated {
		if want := modeltest.Simulate(0, []float64{0.5}, []float64{point[0], float64(i + 1)}); !(math.Abs(got-want) <= 1e-12) {
			t.Errorf("row %d: the simulator is %v, want %v", i, got, want)
		}
	}
	at.Columns = slices.Delete(at.Columns, 1, 2)
	observed := succeeds(t)(f.Predict(context.Background(), at, []byte(`{"draws": 0}`)))
	mean, sd := valuesIn(t, observed, "mean"), valuesIn(t, observed, "sd")
	if mean[0] != mean[1] || !(math.Abs(sd[1]*sd[1]-sd[0]*sd[0]-0.09) <= 1e-12) || observed.Has("draws") {
		t.Errorf("observations are %v ± %v; they should add e0", mean, sd)
	}
	if upper := valuesIn(t, succeeds(t)(Interval(observed, 0.95)), "upper"); !(math.Abs(upper[1]-mean[1]-1.959964*sd[1]) <= 1e-6) {
		t.Errorf("without draws the interval ends at %v", upper[1])
	}
}

func TestPredictRefusesAndWarns(t *testing.T) {
	p := modeltest.New(t, modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 9, Runs: 30, Errors: true})
	f, ctx := fitAt(p, p.Point(1)), context.Background()
	for words, at := range map[string]*Table{
		`did you mean "X0"`:       tableWith("new", "X0", []float64{1}),
		`new: column "x0", row 1`: tableWith("new", "x0", []float64{1, math.NaN()}),
		`new: column "e0", row 0`: tableWith("new", "x0 e0", []float64{1}, []float64{-1}),
		"no rows":                 tableWith("new", "x0", nil),
	} {
		_, err := f.Predict(ctx, at, nil)
		refusedWith(t, err, words)
	}
	if warnings := warningsIn(t, succeeds(t)(f.Predict(ctx, tableWith("new", "x0", []float64{0.5, 3}), nil))); !strings.Contains(warnings, "1 of 2 rows are outside") {
		t.Errorf("beyond the runs: %q", warnings)
	}
	if warnings := warningsIn(t, succeeds(t)(f.Predict(ctx, tableWith("new", "x0", []float64{0.5}), nil))); warnings != "" {
		t.Errorf("within the runs: %q", warnings)
	}
	_, err := Interval(tableWith("new", "mean sd", []float64{0}, []float64{1}), 90)
	refusedWith(t, err, "between 0 and 1")
	_, err = Interval(p.Data.Runs, 0.9)
	refusedWith(t, err, "table that a prediction returned")
}

func TestPriorPredictionHasItsClosedForm(t *testing.T) {
	m, err := NewModel([]byte(`{"inputs": ["x"], "output": "y", "simulator": "a*sqrt(x)", "noise": 0.3,
		"parameters": [{"name": "a", "prior": {"family": "normal", "mu": 2, "sigma": 0.5}}],
		"discrepancy": {"kernel": {"family": "exp_quad", "eta": 0.4, "ls": 1}}}`),
		Data{Observations: tableWith("observations", "x y", []float64{1, 4}, []float64{50, 60})})
	if err != nil {
		t.Fatal(err)
	}
	at := tableWith("new", "x", []float64{4, -1})
	result := succeeds(t)(m.PredictPrior(context.Background(), at, []byte(`{"random_seed": 1, "draws": 2000}`)))
	mean, sd, draws := valuesIn(t, result, "mean"), valuesIn(t, result, "sd"), valuesIn(t, result, "draws")
	want := math.Sqrt(1 + 0.16 + 0.09)
	if !(math.Abs(mean[0]-4) <= 0.08) || !(math.Abs(sd[0]-want) <= 0.06) || !(math.Abs(stat.StdDev(draws[:2000], nil)-want) <= 0.07) {
		t.Errorf("got %v ± %v, want 4 ± %v", mean[0], sd[0], want)
	}
	if !math.IsNaN(mean[1]) || slices.ContainsFunc(draws[:2000], math.IsNaN) || !strings.Contains(warningsIn(t, result), "not finite at 1 of 2") {
		t.Errorf("the root of -1 gave %v and the warnings %q", mean[1], warningsIn(t, result))
	}
}

func TestPriorPredictionKnowsTheRuns(t *testing.T) {
	p := modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 5, Runs: 20, With: modeltest.Object{"emulator": modeltest.Object{"nugget": 1e-4}}}.Generate()
	m, err := NewModel(p.Document, p.Data)
	if err != nil {
		t.Fatal(err)
	}
	result := succeeds(t)(m.PredictPrior(context.Background(), p.Data.Runs, []byte(`{"kind": "simulator", "draws": 0, "random_seed": 1}`)))
	for i, want := range valuesIn(t, p.Data.Runs, "y0") {
		if got := valuesIn(t, result, "mean")[i]; !(math.Abs(got-want) <= 0.02) {
			t.Errorf("run %d is %v, but the prior's mean there is %v", i, want, got)
		}
	}
}

func TestIntervalInterpolatesBetweenDraws(t *testing.T) {
	interval := succeeds(t)(Interval(&Table{Rows: 1, Columns: []table.Column{
		{Name: "mean", Values: []float64{0, 0}, Width: 2}, {Name: "sd", Values: []float64{1, 1}, Width: 2},
		{Name: "draws", Values: []float64{4, 10, 0, math.NaN(), 2, 30}, Width: 6},
	}}, 0.5))
	if lower, upper := valuesIn(t, interval, "lower"), valuesIn(t, interval, "upper"); !slices.Equal(lower, []float64{1, 15}) || !slices.Equal(upper, []float64{3, 25}) {
		t.Errorf("got %v to %v", lower, upper)
	}
}
