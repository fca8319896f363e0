package core

import (
	"flag"
	"math"
	"os"
	"strings"
	"testing"

	"vcal/core/internal/modeltest"
	"vcal/internal/fault"
	"vcal/internal/table"
)

var record = flag.Bool("record", false, "write the saved fits that testdata lacks, and print what they predict")

// releasedFits were saved in format 1 and must open for good. Never write them again.
var releasedFits = []struct {
	path     string
	recipe   modeltest.Recipe
	mean, sd float64 // of the first output at x0 = 0.4
}{
	{"testdata/format1_emulated.arrow", modeltest.Recipe{Seed: 1, Inputs: 1, Parameters: 1, Observations: 9, Runs: 21, Errors: true}, 0.9905604825, 0.04116182343},
	{"testdata/format1_components.arrow", modeltest.Recipe{
		Seed: 2, Inputs: 1, Parameters: 1, Outputs: 4, Observations: 5, Runs: 21, With: modeltest.Object{"components": 2},
	}, 1.001771172, 0.03544298379},
}

func TestReleasedFitsStillOpenAndPredictTheSame(t *testing.T) {
	at := &Table{Name: "new", Rows: 1, Columns: []table.Column{{Name: "x0", Values: []float64{0.4}}}}
	for _, released := range releasedFits {
		if _, err := os.Stat(released.path); err != nil && *record {
			p := modeltest.New(t, released.recipe)
			if err := mustFit(t, p.Document, p.Data, `{"random_seed":1,"draws":20}`).Save(released.path); err != nil {
				t.Fatal(err)
			}
		}
		f, err := Load(released.path, nil)
		if err != nil {
			t.Fatal(err)
		}
		if f.Draws().Rows != 20 || f.Summary().Rows != f.Variational().Rows || !strings.Contains(string(f.Diagnostics()), `"random_seed":1`) {
			t.Errorf("%s is not whole: %s", released.path, f.Diagnostics())
		}
		prediction, err := f.Predict(t.Context(), at, []byte(`{"kind":"reality","draws":0}`))
		if err != nil {
			t.Fatal(err)
		}
		mean, sd := prediction.Columns[0].Values[0], prediction.Columns[1].Values[0]
		if !(math.Abs(mean-released.mean) <= 1e-5*sd) || !(math.Abs(sd/released.sd-1) <= 1e-5) {
			t.Errorf("%s predicts %.10g, %.10g; want %.10g, %.10g", released.path, mean, sd, released.mean, released.sd)
		}
	}
}

func TestALiveSimulatorMustBeGivenAgain(t *testing.T) {
	p := modeltest.New(t, modeltest.Recipe{Seed: 1, Inputs: 1, Parameters: 1, Observations: 7, Live: true})
	data, err := mustFit(t, p.Document, p.Data, `{"random_seed":1,"draws":20,"method":{"kind":"pathwise"}}`).Bytes()
	if err != nil {
		t.Fatal(err)
	}
	f, err := LoadBytes(data, nil)
	if err != nil || f.Draws().Rows != 20 {
		t.Fatalf("its draws should load without the simulator: %v", err)
	}
	if _, err := f.Predict(t.Context(), nil, nil); !fault.IsInput(err) || !strings.Contains(err.Error(), "pass simulator") {
		t.Errorf("predicting without the simulator gives %v", err)
	}
}
