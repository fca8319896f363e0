package core

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"

	"vcal/core/internal/fit"
	"vcal/core/internal/modeltest"
)

func checkEvidence(t *testing.T, f *Fit, want float64) {
	t.Helper()
	document, err := f.LogEvidence(t.Context(), nil)
	if err != nil {
		t.Fatalf("%v; %s", err, f.Diagnostics())
	}
	var e fit.Evidence
	if err := json.Unmarshal(document, &e); err != nil || !(math.Abs(e.Value-want) <= 4*e.Error+1e-6 && e.Error < 0.05) {
		t.Errorf("the log evidence is %s, want %.4f", document, want)
	}
}

func reloaded(t *testing.T, f *Fit, simulator *Simulator) *Fit {
	t.Helper()
	saved, err := f.Bytes()
	if err != nil {
		t.Fatal(err)
	}
	loaded, err := LoadBytes(saved, simulator)
	if err != nil {
		t.Fatal(err)
	}
	return loaded
}

// Under standard normal priors, the line's observations have the covariance 1 + xx′ + σ²I.
func TestEvidenceOfALineHasItsClosedForm(t *testing.T) {
	document, data, _, _ := line()
	x, y := valuesIn(t, data.Observations, "x"), valuesIn(t, data.Observations, "y")
	cov := mat.NewSymDense(len(x), nil)
	for i := range x {
		for j := range i {
			cov.SetSym(i, j, 1+x[i]*x[j])
		}
		cov.SetSym(i, i, 1+x[i]*x[i]+0.01)
	}
	marginal, _ := distmv.NewNormal(make([]float64, len(x)), cov, nil)
	f := mustFit(t, document, data, `{"random_seed":1}`)
	checkEvidence(t, f, marginal.LogProb(y))
	first, _ := f.LogEvidence(t.Context(), []byte(`{"cores":1}`))
	again, _ := reloaded(t, f, nil).LogEvidence(t.Context(), []byte(`{"cores":3}`))
	if other, _ := f.LogEvidence(t.Context(), []byte(`{"random_seed":2}`)); !bytes.Equal(first, again) || bytes.Equal(first, other) {
		t.Errorf("%s, then loaded and on three cores %s, and with another seed %s", first, again, other)
	}
}

func TestEvidenceGivenRunsEqualsDenseQuadrature(t *testing.T) {
	for name, c := range map[string]struct {
		eta      any
		fixTheta bool
	}{
		"a parameter":  {1, false},
		"an amplitude": {modeltest.Gamma(4, 4), true},
		"neither":      {1, true},
	} {
		t.Run(name, func(t *testing.T) {
			r := modeltest.Recipe{Seed: 1, Inputs: 1, Parameters: 1, Observations: 7, Runs: 15, FixFirst: c.fixTheta, With: modeltest.Object{
				"noise": 0.07, "discrepancy": nil,
				"emulator": modeltest.Object{"kernel": modeltest.Object{"family": "matern52", "eta": c.eta, "ls": 0.7}, "nugget": 0.01, "mean": 0.5},
			}}
			p := modeltest.New(t, r)
			delete(r.With, "noise")
			runs := r.Generate()
			runs.Data.Observations = nil
			runs.Model = runs.MustBuild(t)
			logIntegral := func(p *modeltest.Problem) float64 {
				if len(p.Model.Scalars) == 0 {
					return p.Dense(p.Model.Values).LogDensity()
				}
				value, _, _ := quadrature(p, p.Model.Scalars[0].Slot)
				return value
			}
			checkEvidence(t, mustFit(t, p.Document, p.Data, `{"random_seed":1,"vine":{"kind":"exact"}}`), logIntegral(p)-logIntegral(runs))
		})
	}
}

func TestEvidenceIsRefusedWhereItWouldMislead(t *testing.T) {
	kernel := modeltest.Object{"kernel": modeltest.Object{"family": "matern52", "ls": 0.7}}
	emulated := modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 7, Runs: 15, With: modeltest.Object{"emulator": kernel, "discrepancy": nil}}
	direct := modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 15, With: modeltest.Object{"discrepancy": kernel}}
	plain := modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 15, With: modeltest.Object{"discrepancy": nil}}
	const quick = `"method":{"kind":"pathwise","steps":2}`
	for words, c := range map[string]struct {
		recipe  modeltest.Recipe
		options string
	}{
		"no observations": {modeltest.Recipe{Parameters: 1, Runs: 15}, quick},
		"truncated":       {direct, quick + `,"vine":{"kind":"nearest","truncation":3}`},
		"modular":         {emulated, quick + `,"vine":{"kind":"exact"},"modular":true`},
		"not converged":   {plain, `"method":{"kind":"nuts","chains":1},"draws":100`},
		"has 20 draws":    {plain, `"draws":20`},
	} {
		p := modeltest.New(t, c.recipe)
		_, err := mustFit(t, p.Document, p.Data, `{"random_seed":1,`+c.options+`}`).LogEvidence(t.Context(), nil)
		refusedWith(t, err, words)
	}
}

func TestEvidenceEndsWithItsSimulatorOrItsContext(t *testing.T) {
	p := modeltest.New(t, modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 9, Live: true, With: modeltest.Object{"discrepancy": nil, "noise": 0.05}})
	f := mustFit(t, p.Document, p.Data, `{"random_seed":1}`)
	want, _, _ := quadrature(p, 0)
	checkEvidence(t, f, want)
	failing := func(err error) *Fit {
		return reloaded(t, f, &Simulator{Eval: func(_ [][]float64, _ int, _, out []float64) error {
			out[0] = math.NaN()
			return err
		}})
	}
	_, err := failing(nil).LogEvidence(t.Context(), nil)
	refusedWith(t, err, "likelihood is zero")
	_, err = reloaded(t, f, nil).LogEvidence(t.Context(), nil)
	refusedWith(t, err, "simulator")
	_, err = f.LogEvidence(t.Context(), []byte(`{"draws":5}`))
	refusedWith(t, err, "draws")
	broken := errors.New("broken")
	if _, err := failing(broken).LogEvidence(t.Context(), nil); !errors.Is(err, broken) {
		t.Errorf("a broken simulator gives %v", err)
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := f.LogEvidence(ended, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("an ended context gives %v", err)
	}
}
