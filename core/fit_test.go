package core

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/fit"
	"vcal/core/internal/modeltest"
	"vcal/internal/fault"
	"vcal/internal/table"
)

func mustFit(t *testing.T, document []byte, data Data, options string) *Fit {
	t.Helper()
	m, err := NewModel(document, data)
	if err != nil {
		t.Fatal(err)
	}
	f, err := m.Fit(t.Context(), []byte(options), nil)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

// line is y = a + bx with known noise and normal priors, whose posterior has a closed form.
func line() (document []byte, data Data, mean, sd [2]float64) {
	const noise, n = 0.1, 30
	x, y := make([]float64, n), make([]float64, n)
	precision, pull := [3]float64{1, 0, 1}, [2]float64{}
	for i := range x {
		x[i] = 1 + float64(i)/n
		y[i] = 0.3 + 0.8*x[i] + noise*math.Sin(float64(i*i))
		for k := range precision {
			precision[k] += math.Pow(x[i], float64(k)) / (noise * noise)
		}
		pull[0], pull[1] = pull[0]+y[i]/(noise*noise), pull[1]+x[i]*y[i]/(noise*noise)
	}
	det := precision[0]*precision[2] - precision[1]*precision[1]
	mean = [2]float64{(precision[2]*pull[0] - precision[1]*pull[1]) / det, (precision[0]*pull[1] - precision[1]*pull[0]) / det}
	sd = [2]float64{math.Sqrt(precision[2] / det), math.Sqrt(precision[0] / det)}
	document = marshal(modeltest.Object{
		"inputs": []string{"x"}, "output": "y", "simulator": "a + b*x", "discrepancy": nil, "noise": noise,
		"parameters": []modeltest.Object{{"name": "a", "prior": modeltest.Normal(0, 1)}, {"name": "b", "prior": modeltest.Normal(0, 1)}},
	})
	columns := []table.Column{{Name: "x", Values: x}, {Name: "y", Values: y}}
	return document, Data{Observations: &Table{Name: "observations", Rows: n, Columns: columns}}, mean, sd
}

func TestEveryMethodFindsAClosedFormPosterior(t *testing.T) {
	document, data, mean, sd := line()
	for method, want := range map[string]string{"null": "importance", `{"kind":"pathwise"}`: "variational", `{"kind":"nuts"}`: "nuts"} {
		f := mustFit(t, document, data, `{"random_seed":1,"draws":2001,"method":`+method+`}`)
		if d := f.result.Diagnostics; d.Method != want || !d.Converged || len(d.Warnings) > 0 || f.Draws().Rows != 2001 {
			t.Errorf("%s: %s", method, f.Diagnostics())
		}
		for k, c := range f.Draws().Columns {
			if m, s := stat.MeanStdDev(c.Values, nil); math.Abs(m-mean[k]) > 0.1*sd[k] || math.Abs(s/sd[k]-1) > 0.08 {
				t.Errorf("%s: %s = %g ± %g, want %g ± %g", method, c.Name, m, s, mean[k], sd[k])
			}
		}
	}
}

func TestMeanFieldOnACorrelatedPosteriorIsWarnedOf(t *testing.T) {
	document, data, _, _ := line()
	f := mustFit(t, document, data, `{"random_seed":1,"method":{"kind":"pathwise","family":"mean_field"}}`)
	if !strings.Contains(string(f.Diagnostics()), "too narrow") {
		t.Errorf("no warning in %s", f.Diagnostics())
	}
}

func TestEveryKindOfModelFitsSavesAndLoads(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *modeltest.Problem) {
		f := mustFit(t, p.Document, p.Data, `{"random_seed":1,"draws":60,"method":{"kind":"pathwise","steps":2}}`)
		data, err := f.Bytes()
		if err != nil {
			t.Fatal(err)
		}
		loaded, err := LoadBytes(data, p.Data.Simulator)
		if err != nil {
			t.Fatal(err)
		}
		if again, _ := loaded.Bytes(); !slices.Equal(again, data) {
			t.Error("saving a loaded fit gives other bytes")
		}
		if !slices.EqualFunc(f.result.Points, loaded.result.Points, slices.Equal) {
			t.Error("the loaded draws differ")
		}
		var d fit.Diagnostics
		if err := json.Unmarshal(f.Diagnostics(), &d); err != nil {
			t.Fatal(err)
		}
		if _, err := loaded.Model().Likelihood(t.Context(), d.Vine, 1); err != nil {
			t.Errorf("the fit's own vine is refused: %v", err)
		}
	})
}

func TestAFitsVineRebuildsItsLikelihood(t *testing.T) {
	p := modeltest.New(t, modeltest.Recipe{Seed: 1, Inputs: 1, Parameters: 1, Observations: 61, Runs: 171})
	m, _ := NewModel(p.Document, p.Data)
	first, err := m.Likelihood(t.Context(), []byte(`{"kind":"nearest","truncation":9}`), 1)
	if err != nil {
		t.Fatal(err)
	}
	fresh, _ := NewModel(p.Document, p.Data)
	second, err := fresh.Likelihood(t.Context(), first.Vine(), 2)
	if err != nil {
		t.Fatal(err)
	}
	point := modeltest.Scalars(p.Model, p.Point(1))
	want, _ := first.Eval(point, nil)
	if got, _ := second.Eval(point, nil); got != want || math.IsInf(want, 0) {
		t.Errorf("rebuilt, the log likelihood is %v, want %v", got, want)
	}
	document, data, _, _ := line()
	other, _ := NewModel(document, data)
	if _, err := other.Likelihood(t.Context(), first.Vine(), 1); !fault.IsInput(err) {
		t.Errorf("another model's vine gives %v, want an input error", err)
	}
}

func TestCancellingEndsAFit(t *testing.T) {
	document, data, _, _ := line()
	m, _ := NewModel(document, data)
	for _, at := range []string{"finding the mode", "variational inference", "importance sampling"} {
		ctx, cancel := context.WithCancel(t.Context())
		_, err := m.Fit(ctx, nil, func(stage string, _ float64) {
			if stage == at {
				cancel()
			}
		})
		if cancel(); !errors.Is(err, context.Canceled) {
			t.Errorf("cancelled while %s: got %v", at, err)
		}
	}
}

func TestAnExactFitThatCannotBeHeldIsRefusedWithItsSize(t *testing.T) {
	p := modeltest.New(t, modeltest.Recipe{Seed: 1, Inputs: 1, Parameters: 1, Observations: 400_000})
	m, _ := NewModel(p.Document, p.Data)
	_, err := m.Fit(t.Context(), []byte(`{"vine":{"kind":"exact"}}`), nil)
	if !fault.IsInput(err) || !strings.Contains(err.Error(), "TB") {
		t.Errorf("got %v, want a refusal that gives the size", err)
	}
}
