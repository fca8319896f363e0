package core

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"vcal/core/internal/modeltest"
	"vcal/internal/design"
)

func ishigami(x, a, b float64) float64 {
	return math.Sin(x) + 7*math.Pow(math.Sin(a), 2) + 0.1*math.Pow(b, 4)*math.Sin(x)
}

const ishigamiModel = `{"inputs": ["x"], "output": "y", "discrepancy": null, "parameters": [
	{"name": "a", "prior": {"family": "uniform", "lower": -3.14159265, "upper": 3.14159265}},
	{"name": "b", "prior": {"family": "uniform", "lower": -3.14159265, "upper": 3.14159265}}]`

func ishigamiRuns(t *testing.T, count int) *Table {
	unit, err := design.Unit(t.Context(), "sobol", count, 3, rand.New(rand.NewPCG(1, 1)))
	if err != nil {
		t.Fatal(err)
	}
	columns := make([][]float64, 4)
	for u := range slices.Chunk(unit, 3) {
		x, a, b := math.Pi*(2*u[0]-1), math.Pi*(2*u[1]-1), math.Pi*(2*u[2]-1)
		for c, v := range []float64{x, a, b, ishigami(x, a, b)} {
			columns[c] = append(columns[c], v)
		}
	}
	return tableWith("runs", "x a b y", columns...)
}

// checkIshigami compares with the closed form, and returns the largest stated sd. That
// comes from eight blocks, so errors follow Student's t: 1 in 200 exceeds four sds.
func checkIshigami(t *testing.T, f *Fit) (largest float64) {
	t.Helper()
	pi4 := math.Pow(math.Pi, 4)
	first, second, both := (1+0.02*pi4)*(1+0.02*pi4)/2, 49.0/8, 0.01*pi4*pi4*8/225
	result := succeeds(t)(f.Sensitivity(context.Background(), []byte(`{"random_seed": 1}`)))
	for name, parts := range map[string][]float64{"main": {first, second, 0}, "total": {first + both, second, both}} {
		for k, part := range parts {
			got, sd, want := valuesIn(t, result, name)[k], valuesIn(t, result, name+"_sd")[k], part/(first+second+both)
			if largest = max(largest, sd); !(math.Abs(got-want) < min(0.02, 4*sd)) {
				t.Errorf("%s index of %s: %v ± %v, want %v", name, result.Columns[1].Text[k], got, sd, want)
			}
		}
	}
	return largest
}

func TestIshigamiIndices(t *testing.T) {
	ends := tableWith("observations", "x y", []float64{-math.Pi, math.Pi}, []float64{0, 1})
	t.Run("formula", func(t *testing.T) {
		checkIshigami(t, fitOf(t, ishigamiModel+`, "noise": 100, "simulator": "1e6 + sin(x) + 7*sin(a)**2 + 0.1*b**4*sin(x)"}`, Data{Observations: ends}))
	})
	t.Run("live", func(t *testing.T) {
		calls := 0
		f := fitOf(t, ishigamiModel+`, "noise": 100}`, Data{Observations: ends, Simulator: &Simulator{
			Eval: func(inputs [][]float64, _ int, theta, out []float64) error {
				for i, x := range inputs[0] {
					out[i] = ishigami(x, theta[0], theta[1])
				}
				calls++
				return nil
			},
		}})
		calls = 0
		if checkIshigami(t, f); calls > 512*4 {
			t.Errorf("%d calls", calls)
		}
	})
	t.Run("emulator", func(t *testing.T) {
		many := checkIshigami(t, fitOf(t, ishigamiModel+"}", Data{Runs: ishigamiRuns(t, 256)}))
		sparse := fitOf(t, ishigamiModel+"}", Data{Runs: ishigamiRuns(t, 40)})
		result := succeeds(t)(sparse.Sensitivity(context.Background(), []byte(`{"random_seed": 1}`)))
		if few := slices.Max(valuesIn(t, result, "main_sd")); !(few >= 2*many) {
			t.Errorf("the largest sd is %v from 256 runs, and only %v from 40", many, few)
		}
	})
}

// These runs miss the extremes, which the emulator flattens without knowing it.
func TestSensitivityCountsAnEmulatorsUnknownError(t *testing.T) {
	result := succeeds(t)(fitOf(t, ishigamiModel+"}", Data{Runs: ishigamiRuns(t, 256)}).Sensitivity(t.Context(), []byte(`{"random_seed": 4}`)))
	const want = 0.4424 // the closed form of the second total index
	if got, sd := valuesIn(t, result, "total")[1], valuesIn(t, result, "total_sd")[1]; !(math.Abs(got-want) < 2*sd) {
		t.Errorf("the total index is %v ± %v, want %v", got, sd, want)
	}
}

func TestSensitivityOfEveryModel(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *modeltest.Problem) {
		result, err := fitAt(p, p.Point(1)).Sensitivity(context.Background(), []byte(`{"samples": 256, "random_seed": 1}`))
		factors := p.Inputs + p.Parameters
		if p.FixFirst {
			factors--
		}
		if factors == 0 {
			refusedWith(t, err, "nothing to vary")
			return
		}
		if succeeds(t)(result, err).Rows != factors*max(p.Outputs, 1) {
			t.Fatalf("%d rows for %d factors", result.Rows, factors)
		}
		for totals := range slices.Chunk(valuesIn(t, result, "total"), factors) {
			var sum float64
			for _, total := range totals {
				sum += total
			}
			if !(sum > 0.8 && sum < 1.2*float64(factors)) {
				t.Fatalf("the total indices %v cannot be right", totals)
			}
		}
	})
}

func TestSensitivityRefusesAnUndefinedSimulator(t *testing.T) {
	p := modeltest.New(t, modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 5, With: modeltest.Object{"simulator": "sqrt(p0 - 0.4) + x0"}})
	_, err := fitAt(p, p.Model.Values).Sensitivity(context.Background(), nil)
	refusedWith(t, err, "not finite")
}
