package core

import (
	"context"
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"vcal/core/internal/modeltest"
	"vcal/internal/table"
)

type validationScore struct {
	Rows           int
	RMSE, Coverage float64
	Standardized   float64 `json:"standardized_rmse"`
	Linear         float64 `json:"linear_rmse"`
}

func validationScores(t *testing.T, result *Table) (info struct{ Emulator, Observations []validationScore }) {
	t.Helper()
	if err := json.Unmarshal(result.Info, &info); err != nil {
		t.Fatal(err)
	}
	return info
}

func rowsWhere(n int, keep func(row int) bool) []int {
	rows := []int{}
	for row := range n {
		if keep(row) {
			rows = append(rows, row)
		}
	}
	return rows
}

func TestLeaveOneSettingOutEqualsDenseConditional(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *modeltest.Problem) {
		point, m := p.Point(1), p.Model
		result := succeeds(t)(fitAt(p, point).Validate(context.Background(), nil, nil, []byte(`{"folds": 1000, "random_seed": 1}`)))
		result.Record().Release()
		for i := 0; i < result.Rows; i += 7 {
			ofRuns, row := result.Columns[0].Text[i] == "runs", int(valuesIn(t, result, "row")[i])
			j, d, from := slices.Index(m.Spec.Outputs, result.Columns[1].Text[i]), m.Observed, p.Data.Observations
			if ofRuns {
				d, from = m.Runs, p.Data.Runs
			}
			var place []float64
			for _, x := range d.X {
				place = append(place, x[row])
			}
			kept := rowsWhere(d.N, func(other int) bool {
				return slices.ContainsFunc(append(slices.Clip(d.X), d.Level), func(x []float64) bool { return x != nil && x[other] != x[row] })
			})
			if ofRuns {
				p.Model = m.WithRows([]int{}, kept)
			} else {
				p.Model, place = m.WithRows(kept, nil), append(place, m.Theta(point, m.Sites.Level(int(m.Sites.Index()[row])))...)
			}
			mean, k := p.Conditional(point, [][]float64{place}, true, !ofRuns)
			got, sd := valuesIn(t, result, "mean")[i], valuesIn(t, result, "sd")[i]
			if !(math.Abs(got-mean[j]) <= 1e-8) || !(sd*sd > k.At(j, j)*(1-1e-9)) || valuesIn(t, result, "value")[i] != valuesIn(t, from, m.Spec.Outputs[j])[row] {
				t.Fatalf("%s row %d: %v ± %v, want %v ± over %v", from.Name, row, got, sd, mean[j], math.Sqrt(k.At(j, j)))
			}
		}
		if result.Rows == 0 && !strings.Contains(warningsIn(t, result), "were not validated") {
			t.Error("nothing was validated, and no warning says so")
		}
	})
}

func TestValidationOfAHealthyFit(t *testing.T) {
	p := modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 100, Runs: 150}.Generate()
	f := fitOf(t, string(p.Document), p.Data)
	result := succeeds(t)(f.Validate(context.Background(), nil, nil, []byte(`{"random_seed": 1}`)))
	scores := validationScores(t, result)
	for noise, s := range map[float64]validationScore{0.01: scores.Emulator[0], 0.05: scores.Observations[0]} {
		if !(math.Abs(s.RMSE/noise-1) <= 0.25) || !(math.Abs(s.Coverage-0.9) <= 0.08) || !(math.Abs(s.Standardized-1) <= 0.15) {
			t.Errorf("with noise %v: %+v", noise, s)
		}
	}
	if s := scores.Emulator[0]; s.Rows != 150 || !(s.Linear >= 3*s.RMSE) || warningsIn(t, result) != "" {
		t.Errorf("%+v, with warnings %q", s, warningsIn(t, result))
	}
}

// curves has 20 simulations of 10 times each. A simulation's level is arbitrary, so
// only its own rows say anything about it. Its first row is missing.
func curves() *Table {
	rng, runs := rand.New(rand.NewPCG(1, 1)), tableWith("runs", "time a y", nil, nil, nil)
	var names []string
	for s := range 20 {
		level := rng.NormFloat64()
		for i := range 10 {
			for c, v := range []float64{float64(i), float64(s), level + 0.01*float64(i)} {
				runs.Columns[c].Values = append(runs.Columns[c].Values, v)
			}
			names = append(names, string(rune('a'+s)))
		}
	}
	runs.Rows, runs.Columns[2].Values[0] = 200, math.NaN()
	runs.Columns = append(runs.Columns, table.Column{Name: "simulation", Text: names})
	return runs
}

func TestValidationKeepsGroupsTogether(t *testing.T) {
	runs, ctx := curves(), context.Background()
	f := fitOf(t, `{"inputs": ["time"], "parameters": [{"name": "a"}], "output": "y", "missing": "drop", "emulator":
		{"kernel": {"family": "exp_quad", "eta": 1, "ls_by_column": {"time": 30, "a": 0.1}}, "mean": 0, "nugget": 0.001}}`, Data{Runs: runs})
	loose := validationScores(t, succeeds(t)(f.Validate(ctx, nil, nil, []byte(`{"group": ["a", "time"], "random_seed": 1}`)))).Emulator[0]
	whole := validationScores(t, succeeds(t)(f.Validate(ctx, nil, nil, []byte(`{"random_seed": 1}`)))).Emulator[0]
	result := succeeds(t)(f.Validate(ctx, nil, runs, []byte(`{"group": "simulation", "random_seed": 1}`)))
	if sd := valuesIn(t, result, "sd"); !(loose.RMSE <= 0.01 && whole.RMSE > 0.5) || !(slices.Min(sd) >= 0.99) || valuesIn(t, result, "row")[0] != 1 || len(sd) != 199 {
		t.Errorf("rows held out alone miss by %v, and whole runs by %v; in groups the least sd is %v", loose.RMSE, whole.RMSE, slices.Min(sd))
	}
	_, err := f.Validate(ctx, nil, runs, []byte(`{"group": "Simulation"}`))
	refusedWith(t, err, `did you mean "simulation"`)
	_, err = f.Validate(ctx, nil, runs.Take([]int{1, 2}), []byte(`{"group": "simulation"}`))
	refusedWith(t, err, "pass the same table")
}

func TestEmulatorWarnings(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	smooth := func(x, a float64) float64 { return math.Sin(3*x) * math.Exp(a) }
	for _, c := range []struct {
		runs          int
		simulator     func(x, a float64) float64
		options, want string
	}{
		{20, smooth, "", ""},
		{200, smooth, "", ""},
		{60, func(x, a float64) float64 { return 2*x - a }, "", ""},
		{60, func(float64, float64) float64 { return 3 }, "", ""},
		{60, func(x, a float64) float64 { return math.Sin(900 * x * a) }, "", "little better than their average"},
		{60, smooth, `, "emulator": {"kernel": {"family": "matern32", "eta": 0.001, "ls": 0.2}, "nugget": 1e-5}`, "intervals cover only"},
	} {
		x, a, y := make([]float64, c.runs), make([]float64, c.runs), make([]float64, c.runs)
		for i := range y {
			x[i], a[i] = rng.Float64(), rng.Float64()
			y[i] = c.simulator(x[i], a[i])
		}
		f := fitOf(t, `{"inputs": ["x"], "parameters": [{"name": "a"}], "output": "y"`+c.options+"}", Data{Runs: tableWith("runs", "x a y", x, a, y)})
		got := strings.Join(f.result.Diagnostics.Checks.Warnings(), "\n")
		if !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%d runs: got %q, want %q", c.runs, got, c.want)
		}
	}
}
