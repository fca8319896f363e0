package core

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"vcal/core/internal/fit"
	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
	"vcal/core/internal/verdict"
	"vcal/internal/fault"
	"vcal/internal/sample"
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

func checkLine(t *testing.T, what string, f *Fit) {
	t.Helper()
	_, _, mean, sd := line()
	if d := f.result.Diagnostics; !d.Converged || len(d.Warnings) > 0 {
		t.Errorf("%s: %s", what, f.Diagnostics())
	}
	for k, name := range []string{"a", "b"} {
		if m, s := stat.MeanStdDev(valuesIn(t, f.Draws(), name), nil); !(math.Abs(m-mean[k]) <= 0.1*sd[k] && math.Abs(s/sd[k]-1) <= 0.08) {
			t.Errorf("%s: %s = %g ± %g, want %g ± %g", what, name, m, s, mean[k], sd[k])
		}
	}
}

// namedMethods gives what the diagnostics call each kind of method.
var namedMethods = map[string]string{"pathwise": "variational", "nuts": "nuts", "smc": "smc"}

func TestEveryMethodFindsAClosedFormPosterior(t *testing.T) {
	document, data, _, _ := line()
	for _, kind := range []string{"", "pathwise", "nuts", "smc"} {
		method := "null"
		if kind != "" {
			method = `{"kind":"` + kind + `"}`
		}
		f := mustFit(t, document, data, `{"random_seed":1,"draws":2001,"method":`+method+`}`)
		if checkLine(t, method, f); kind != "" && f.result.Diagnostics.Method != namedMethods[kind] || f.Draws().Rows != 2001 {
			t.Errorf("%s: %d draws, and %s", method, f.Draws().Rows, f.Diagnostics())
		}
	}
}

func TestANamedMethodRunsForEachOutputOfAnEmulatorAlone(t *testing.T) {
	emulator := modeltest.Object{"kernel": modeltest.Object{"family": "matern32", "ls": 1}, "nugget": 0.01}
	p := modeltest.New(t, modeltest.Recipe{Seed: 1, Parameters: 1, Outputs: 3, Runs: 15, With: modeltest.Object{"emulator": emulator}})
	for kind, method := range namedMethods {
		f := mustFit(t, p.Document, p.Data, `{"random_seed":1,"draws":4000,"method":{"kind":"`+kind+`"}}`)
		d, sampled := f.result.Diagnostics, map[string]string{}
		for _, s := range d.Stages {
			if s.Checks == verdict.Bridge {
				sampled[s.Emulator] = s.Name
			}
		}
		if d.Method != method || !maps.Equal(sampled, map[string]string{"y0": method, "y1": method, "y2": method}) || kind != "pathwise" && !d.Converged {
			t.Errorf("%s: %s", kind, f.Diagnostics())
		}
		// Each output's amplitude is its only variable, and independent of the others.
		for _, s := range p.Model.Scalars[1:] {
			_, mean, sd := quadrature(p, s.Slot)
			if m, w := stat.MeanStdDev(sample.Column(f.result.Points, s.Slot), nil); !(math.Abs(m-mean) < 0.15*sd && math.Abs(w/sd-1) < 0.12) {
				t.Errorf("%s: %s = %g ± %g, want %g ± %g", kind, s.Name, m, w, mean, sd)
			}
		}
	}
}

// quadrature integrates one variable's prior times the dense likelihood, with the others at their
// priors' medians. It returns the log of that integral, and the variable's moments under it.
func quadrature(p *modeltest.Problem, slot int) (logIntegral, mean, sd float64) {
	const nodes = 150
	s := p.Model.Scalars[slices.IndexFunc(p.Model.Scalars, func(s model.Scalar) bool { return s.Slot == slot })]
	from, to := s.Transform.Unconstrain(s.Prior.Quantile(1e-6)), s.Transform.Unconstrain(s.Prior.Quantile(1-1e-6))
	x, logs := make([]float64, nodes), make([]float64, nodes)
	for i := range x {
		point, slope := slices.Clone(p.Model.Values), 0.0
		x[i], slope = s.Transform.Constrain(from + (to-from)*(float64(i)+0.5)/nodes)
		point[slot] = x[i]
		logPrior, _ := s.Prior.LogDensity(x[i])
		logs[i] = logPrior + math.Log(slope*(to-from)/nodes) + p.Dense(point).LogDensity()
	}
	weights, logIntegral := sample.Normalize(logs)
	mean, sd = stat.PopMeanStdDev(x, weights)
	return logIntegral, mean, sd
}

func TestTooFewDrawsOfNUTSHaveNotConverged(t *testing.T) {
	document, data, _, _ := line()
	d := mustFit(t, document, data, `{"random_seed":1,"draws":100,"method":{"kind":"nuts","chains":1}}`).result.Diagnostics
	if d.Converged || len(d.Warnings) != 1 || !(*d.ESS <= 100) {
		t.Errorf("%s", marshal(d))
	}
}

// outOfTime returns a fit whose time ran out at its first report of progress, by a false clock.
func outOfTime(t *testing.T, document []byte, data Data) (f *Fit) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		m, err := NewModel(document, data)
		if err == nil {
			f, err = m.Fit(t.Context(), []byte(`{"random_seed":1,"max_time":1}`), func(string, float64) { time.Sleep(time.Minute) })
		}
		if err != nil {
			t.Fatal(err)
		}
	})
	return f
}

func TestAFitThatRanOutOfTimeDrawsNoConclusions(t *testing.T) {
	document, data, _, _ := line()
	f := outOfTime(t, document, data)
	if d := f.result.Diagnostics; d.Converged || len(d.Warnings) != 1 || !strings.Contains(d.Warnings[0], "max_time") || f.Draws().Rows != 2000 {
		t.Errorf("%d draws, and %s", f.Draws().Rows, f.Diagnostics())
	}
}

func TestSummaryAtAnyProbability(t *testing.T) {
	document, data, mean, sd := line()
	f := mustFit(t, document, data, `{"random_seed":1,"draws":8000}`)
	for prob, names := range map[float64][2]string{0.5: {"q25", "q75"}, 0.9: {"q5", "q95"}, 0.95: {"q2.5", "q97.5"}, 0.683: {"q15.85", "q84.15"}} {
		summary, z := succeeds(t)(f.SummaryAt(prob)), distuv.UnitNormal.Quantile((1+prob)/2)
		for side, name := range names {
			for k, got := range valuesIn(t, summary, name) {
				if want := mean[k] + float64(2*side-1)*z*sd[k]; !(math.Abs(got-want) < 0.12*sd[k]) {
					t.Errorf("%s of variable %d is %g, want %g", name, k, got, want)
				}
			}
		}
		for _, name := range []string{"mean", "sd", "median", "prior_sd", "ess", "r_hat"} {
			if !floats.Same(valuesIn(t, summary, name), valuesIn(t, f.Summary(), name)) || len(summary.Columns) != len(f.Summary().Columns) {
				t.Errorf("at %g, %s differs among %v", prob, name, summary.Names())
			}
		}
	}
	for _, prob := range []float64{0, 1, -0.5, 90, math.NaN()} {
		_, err := f.SummaryAt(prob)
		refusedWith(t, err, "between 0 and 1")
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
	p := modeltest.New(t, modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 9, Live: true, With: modeltest.Object{"discrepancy": nil}})
	m, _ := NewModel(p.Document, p.Data)
	tried := map[string]bool{}
	for _, method := range []string{"null", `{"kind":"pathwise"}`, `{"kind":"nuts"}`, `{"kind":"smc"}`} {
		options := []byte(`{"random_seed":1,"method":` + method + `}`)
		var stages []string
		if _, err := m.Fit(t.Context(), options, func(stage string, _ float64) { stages = append(stages, stage) }); err != nil || stages == nil {
			t.Fatalf("%s: %d reports of progress, and the error %v", method, len(stages), err)
		}
		for _, at := range stages {
			if tried[at] {
				continue
			}
			tried[at] = true
			ctx, cancel := context.WithCancel(t.Context())
			_, err := m.Fit(ctx, options, func(stage string, _ float64) {
				if stage == at {
					cancel()
				}
			})
			if cancel(); !errors.Is(err, context.Canceled) {
				t.Errorf("%s, cancelled while %s: got %v", method, at, err)
			}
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
