package core

import (
	"bytes"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/modeltest"
)

func fitFrom(t *testing.T, start *Fit, document []byte, data Data) (*Fit, error) {
	t.Helper()
	m, err := NewModel(document, data)
	if err != nil {
		t.Fatal(err)
	}
	return m.FitFrom(t.Context(), start, []byte(`{"random_seed":2}`), nil)
}

func TestAnyStartLeadsToTheSamePosterior(t *testing.T) {
	document, data, _, _ := line()
	const seeded = `{"random_seed":1}`
	same := mustFit(t, document, data, seeded)
	x := valuesIn(t, data.Observations, "x")
	for name, start := range map[string]*Fit{
		"the same":    same,
		"loaded":      reloaded(t, same, nil),
		"out of time": outOfTime(t, document, data),
		"one draw":    mustFit(t, document, data, `{"random_seed":1,"draws":1}`),
		"fewer rows":  mustFit(t, document, Data{Observations: data.Observations.Take([]int{0, 7, 20})}, seeded),
		"other data":  mustFit(t, document, Data{Observations: tableWith("observations", "x y", x, slices.Repeat([]float64{-2}, len(x)))}, seeded),
	} {
		points := slices.Concat(start.result.Points...)
		f, err := fitFrom(t, start, document, data)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		checkLine(t, name, f)
		if !slices.Equal(points, slices.Concat(start.result.Points...)) {
			t.Errorf("%s: the start's draws have changed", name)
		}
		if got, most := f.result.Diagnostics.Evaluations, same.result.Diagnostics.Evaluations; (name == "the same" || name == "loaded") && 2*got > most {
			t.Errorf("%s: %d evaluations, and %d without a start", name, got, most)
		}
	}
}

// y = a² has two modes of equal mass, unless the prior rules one out.
func TestAStartDoesNotHideAMode(t *testing.T) {
	documentOf := func(lower float64) []byte {
		return marshal(modeltest.Object{
			"output": "y", "simulator": "a*a", "discrepancy": nil, "noise": 0.05,
			"parameters": []modeltest.Object{{"name": "a", "prior": modeltest.Object{"family": "uniform", "lower": lower, "upper": 2}}},
		})
	}
	both, data := documentOf(-2), Data{Observations: tableWith("observations", "y", []float64{1})}
	for name, start := range map[string]*Fit{
		"both modes":       mustFit(t, both, data, `{"random_seed":1}`),
		"variational":      mustFit(t, both, data, `{"random_seed":1,"method":{"kind":"pathwise"}}`),
		"a narrower prior": mustFit(t, documentOf(0), data, `{"random_seed":1}`),
	} {
		f, err := fitFrom(t, start, both, data)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if mean, sd := stat.MeanStdDev(valuesIn(t, f.Draws(), "a"), nil); !(math.Abs(mean) < 0.12 && math.Abs(sd-1) < 0.02) || !f.result.Diagnostics.Converged {
			t.Errorf("%s: a = %g ± %g, want 0 ± 1; %s", name, mean, sd, f.Diagnostics())
		}
	}
}

func TestAStartWithAnEmulatorLeadsToTheDensePosterior(t *testing.T) {
	emulator := modeltest.Object{"kernel": modeltest.Object{"family": "matern52", "eta": 1, "ls": 0.7}, "nugget": 0.01}
	p := modeltest.New(t, modeltest.Recipe{Seed: 1, Inputs: 1, Parameters: 1, Observations: 7, Runs: 15,
		With: modeltest.Object{"noise": 0.07, "discrepancy": nil, "emulator": emulator}})
	f, err := fitFrom(t, mustFit(t, p.Document, p.Data, `{"random_seed":1}`), p.Document, p.Data)
	if err != nil {
		t.Fatal(err)
	}
	_, mean, sd := quadrature(p, 0)
	if m, s := stat.MeanStdDev(valuesIn(t, f.Draws(), "p0"), nil); !(math.Abs(m-mean) < 0.1*sd && math.Abs(s/sd-1) < 0.08) || !f.result.Diagnostics.Converged {
		t.Errorf("p0 = %g ± %g, want %g ± %g; %s", m, s, mean, sd, f.Diagnostics())
	}
}

func TestAStartThatDoesNotSuitIsRefused(t *testing.T) {
	document, data, _, _ := line()
	start := mustFit(t, document, data, `{"random_seed":1}`)
	_, err := fitFrom(t, start, bytes.Replace(document, []byte(`"noise":0.1`), []byte(`"noise":null`), 1), data)
	refusedWith(t, err, `no draws of "sigma"`)
	far := marshal(modeltest.Object{"family": "uniform", "lower": 50, "upper": 60})
	_, err = fitFrom(t, start, bytes.Replace(document, marshal(modeltest.Normal(0, 1)), far, 1), data)
	refusedWith(t, err, "rule out all")
}
