package core

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
	"vcal/core/internal/store"
	"vcal/internal/fault"
)

// changeDefaults gives every default another value, until the test ends.
func changeDefaults(t *testing.T) {
	before := model.Current
	t.Cleanup(func() { model.Current = before })
	other := model.Proportional{Median: 7, Sigma: 0.3}
	model.Current = model.Defaults{
		EmulatorEta: other, EmulatorLS: other, NuggetOfSpread: 0.1, NuggetOfEta: 0.01, TrendWidth: 0.1,
		DiscrepancyKernel: "matern32", DiscrepancyEta: 9, DiscrepancyLS: other,
		NoiseBesideKnown: other, LeastNoise: 0.5, LeastNoiseWithRuns: 0.5, ManyOutputs: 1, MostComponents: 1, LeftOver: 0.5,
	}
}

// behaviour is what a fit does that depends on its model.
type behaviour struct {
	Mean, SD      []float64
	LogLikelihood float64 `json:"log_likelihood"` // at the first draw, under the fit's vine
	Priors        map[string]string
}

func behaviourOf(t *testing.T, f *Fit, at *Table) (b behaviour) {
	t.Helper()
	prediction, err := f.Predict(t.Context(), at, []byte(`{"draws":0,"random_seed":1}`))
	if err != nil {
		t.Fatal(err)
	}
	l, err := f.Model().Likelihood(t.Context(), f.result.Diagnostics.Vine, 1)
	if err != nil {
		t.Fatal(err)
	}
	var point []float64
	for _, s := range f.result.Model.Scalars {
		point = append(point, f.result.Points[0][s.Slot])
	}
	if b.LogLikelihood, err = l.Eval(point, nil); err != nil || json.Unmarshal(f.Model().Describe(), &b) != nil {
		t.Fatal(err)
	}
	b.Mean, b.SD = prediction.Columns[0].Values, prediction.Columns[1].Values
	for j, known := range f.result.Model.Observed.TypicalErrors() {
		if at != nil { // 0.1.0 left them out of its one new row.
			b.SD[j] = math.Sqrt(b.SD[j]*b.SD[j] - known*known)
		}
	}
	return b
}

// check allows for rounding, which differs between vector paths.
func (want behaviour) check(t *testing.T, name string, got behaviour) {
	t.Helper()
	same := len(got.Mean) == len(want.Mean) && maps.Equal(got.Priors, want.Priors) && math.Abs(got.LogLikelihood-want.LogLikelihood) < 0.02
	for i := 0; same && i < len(want.Mean); i++ {
		same = math.Abs(got.Mean[i]-want.Mean[i]) <= 1e-3*want.SD[i] && math.Abs(got.SD[i]/want.SD[i]-1) <= 1e-3
	}
	if !same {
		t.Errorf("%s:\n got %+v\nwant %+v", name, got, want)
	}
}

// testdata/make_format1.py recorded what the released version did with these fits.
func TestFormat1KeepsItsModelWhateverTheDefaults(t *testing.T) {
	var released map[string]behaviour
	if text, err := os.ReadFile("testdata/released/expected.json"); err != nil || json.Unmarshal(text, &released) != nil || len(released) == 0 {
		t.Fatal("nothing is expected: ", err)
	}
	changeDefaults(t)
	at := tableWith("new", "x w", []float64{0.4}, []float64{0.7})
	for name, want := range released {
		f, err := Load("testdata/released/"+name+".arrow", nil)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		want.check(t, name, behaviourOf(t, f, at))
		want.check(t, name+", saved again", behaviourOf(t, reloaded(t, f, nil), at))
	}
}

const quick = `{"random_seed":1,"draws":8,"method":{"kind":"pathwise","steps":2}}`

func TestFormat2KeepsItsModelWhateverTheDefaults(t *testing.T) {
	for name, recipe := range map[string]modeltest.Recipe{
		"emulated":   {Seed: 1, Inputs: 1, Parameters: 1, Observations: 7, Runs: 15, Errors: true},
		"function":   {Seed: 2, Inputs: 2, Parameters: 1, Observations: 7, Live: true},
		"covariance": {Seed: 3, Inputs: 1, Parameters: 1, Outputs: 2, Observations: 4, Covariance: true},
		"components": {Seed: 4, Inputs: 1, Parameters: 1, Outputs: 18, Observations: 3, Runs: 15, With: modeltest.Object{"components": 2}},
	} {
		t.Run(name, func(t *testing.T) {
			p := modeltest.New(t, recipe)
			f := mustFit(t, p.Document, p.Data, quick)
			want := behaviourOf(t, f, nil)
			changeDefaults(t)
			if fresh, err := NewModel(p.Document, p.Data); err != nil || bytes.Equal(fresh.Describe(), f.Model().Describe()) {
				t.Fatal("the defaults have not changed: ", err)
			}
			again := reloaded(t, f, p.Data.Simulator)
			want.check(t, name, behaviourOf(t, again, nil))
			first, _ := f.Bytes()
			if second, _ := again.Bytes(); !bytes.Equal(first, second) {
				t.Error("saving it again gives another file")
			}
		})
	}
}

func TestAResolvedModelThatDoesNotSuitItsTablesIsRefused(t *testing.T) {
	p := modeltest.New(t, modeltest.Recipe{Seed: 1, Inputs: 1, Parameters: 1, Observations: 7, Runs: 15})
	document, tables := mustFit(t, p.Document, p.Data, quick).contents()
	for _, edit := range [][2]string{
		{`"center":[`, `"center":[0,`}, {`"sigma":[`, `"sigma":[1,`}, {`"ls":[`, `"ls":[null,`}, {`"slopes":[`, `"slopes":[1,`},
		{`"kernel":"`, `"kernel":"new_`}, {`"parts":[`, `"parts":[{"name":"y"},`}, {`"parts":[`, `"basis":{"reduced":true},"parts":[`},
		{`"callback":false`, `"callback":false,"witness":{}`}, {`"family":"log_normal"`, `"family":"other"`},
	} {
		edited := bytes.Replace(document, []byte(edit[0]), []byte(edit[1]), 1)
		data, _ := store.Encode(edited, tables)
		if _, err := LoadBytes(data, nil); !fault.IsInput(err) {
			t.Errorf("%s: %v", edit[1], err)
		}
	}
}

func TestLoadingNoticesAnotherFunction(t *testing.T) {
	p := modeltest.New(t, modeltest.Recipe{Seed: 1, Inputs: 1, Parameters: 1, Outputs: 2, Observations: 40, Live: true})
	path := t.TempDir() + "/fit"
	if err := mustFit(t, p.Document, p.Data, quick).Save(path); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		factor float64
		warns  bool
	}{{1, false}, {1 + 1e-9, false}, {1.001, true}, {math.Inf(1), true}} {
		f, err := Load(path, &Simulator{Eval: func(inputs [][]float64, rows int, theta, out []float64) error {
			err := p.Data.Simulator.Eval(inputs, rows, theta, out)
			for i := range rows {
				out[2*i+1] *= c.factor
			}
			return err
		}})
		if err != nil || strings.Contains(string(f.Diagnostics()), `not the one that was fitted: for \"y1\"`) != c.warns {
			t.Fatalf("times %g: %v", c.factor, err)
		}
		if slices.ContainsFunc(reloaded(t, f, nil).result.Diagnostics.Warnings, func(w string) bool { return strings.Contains(w, "not the one") }) {
			t.Error("the warning was saved")
		}
	}
}

func TestBuildingAndLoadingEndWithTheirContext(t *testing.T) {
	p := modeltest.New(t, modeltest.Recipe{Seed: 1, Inputs: 1, Parameters: 1, Observations: 7})
	data, _ := mustFit(t, p.Document, p.Data, quick).Bytes()
	ended, end := context.WithCancel(t.Context())
	end()
	_, building := NewModelContext(ended, p.Document, p.Data)
	if _, loading := LoadBytesContext(ended, data, nil); !errors.Is(building, context.Canceled) || !errors.Is(loading, context.Canceled) {
		t.Errorf("building gave %v, and loading %v", building, loading)
	}
}
