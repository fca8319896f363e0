package fit

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
	"vcal/core/internal/spec"
	"vcal/core/internal/verdict"
	"vcal/internal/fault"
)

const dvine3 = `"vine":{"kind":"dvine","truncation":3}`

// blackBoxOptions returns the members of a fit's options, given the method's and the rest.
func blackBoxOptions(method, rest string) string {
	return `"method":{"kind":"black_box",` + method + `},` + rest
}

func fitWithOptions(t *testing.T, m *model.Model, options string, seed uint64, workers int) (*Result, error) {
	t.Helper()
	parsed, err := spec.ParseFit([]byte("{" + options + "}"))
	if err != nil {
		t.Fatal(err)
	}
	return Run(context.Background(), m, &Cache{}, Request{Options: parsed, Workers: workers, RNG: rand.New(rand.NewPCG(seed, 0))})
}

func mustFitWithOptions(t *testing.T, m *model.Model, options string, seed uint64) *Result {
	t.Helper()
	r, err := fitWithOptions(t, m, options, seed, 2)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func lambdaOf(r *Result) (mean, sd []float64) {
	return r.Variational.Columns[1].Values, r.Variational.Columns[2].Values
}

// factorDistance returns the largest difference in a mean or a standard deviation, in those of want.
func factorDistance(got, want *Result) (largest float64) {
	mean, sd := lambdaOf(got)
	wantMean, wantSD := lambdaOf(want)
	for i := range mean {
		largest = max(largest, math.Abs(mean[i]-wantMean[i])/wantSD[i], math.Abs(sd[i]-wantSD[i])/wantSD[i])
	}
	return largest
}

// twoVariables has a parameter and σ, and nothing else that is free.
func twoVariables(r modeltest.Recipe) modeltest.Recipe {
	kernel := func(eta float64) modeltest.Object {
		return modeltest.Object{"family": "matern52", "eta": eta, "ls": 0.7}
	}
	r.Inputs, r.Parameters = 1, 1
	r.With = modeltest.Object{"noise": modeltest.Gamma(4, 60), "discrepancy": modeltest.Object{"kernel": kernel(0.05)}}
	if r.Runs > 0 {
		r.With["emulator"] = modeltest.Object{"kernel": kernel(1), "nugget": 0.01, "mean": r.Formula(0)}
	}
	return r
}

const meanField = `"method":{"kind":"pathwise","family":"mean_field"},`

func TestBlackBoxReachesMeanFieldPathwise(t *testing.T) {
	for name, c := range map[string]struct {
		recipe modeltest.Recipe
		vine   string
	}{
		"dvine":          {modeltest.Recipe{Observations: 11}, dvine3},
		"cvine, live":    {modeltest.Recipe{Observations: 11, Live: true}, `"vine":{"kind":"cvine","truncation":2}`},
		"nearest":        {modeltest.Recipe{Observations: 15}, `"vine":{"kind":"nearest","truncation":6}`},
		"exact, of runs": {modeltest.Recipe{Observations: 9, Runs: 11}, `"vine":{"kind":"exact"}`},
	} {
		t.Run(name, func(t *testing.T) {
			m := modeltest.New(t, twoVariables(c.recipe)).Model
			got := mustFitWithOptions(t, m, blackBoxOptions(`"steps":500,"samples":15,"edges":100`, c.vine), 1)
			if distance := factorDistance(got, mustFitWithOptions(t, m, meanField+c.vine, 1)); !(distance <= 0.25) || !got.Diagnostics.Stages.Settled(verdict.Optimum) {
				t.Errorf("λ is %.2f standard deviations away, with warnings %q", distance, got.Diagnostics.Warnings)
			}
			mean, sd := lambdaOf(got)
			for i, drawn := range got.Summary.Columns[1].Values {
				if !(math.Abs(drawn-mean[i]) <= 0.1*sd[i]) {
					t.Errorf("the draws have mean %v, and their factor %v", drawn, mean[i])
				}
			}
		})
	}
}

func TestBlackBoxRunsOnUnusualModels(t *testing.T) {
	for _, r := range []modeltest.Recipe{
		{Inputs: 1, Parameters: 1, Runs: 11},
		{Inputs: 1, Observations: 7, Runs: 9},
		{Parameters: 2, Observations: 1, Live: true},
		{Inputs: 1, Parameters: 1, Outputs: 2, Observations: 7, Gaps: true, Replicates: true, Errors: true},
		{Parameters: 1, Outputs: 3, Observations: 3, Runs: 9, With: modeltest.Object{"components": 1}},
	} {
		p := modeltest.New(t, r)
		vines := []string{`"vine":{"kind":"nearest","truncation":3}`}
		if p.Model.Basis == nil {
			vines = append(vines, dvine3)
		}
		for _, vine := range vines {
			r := mustFitWithOptions(t, p.Model, blackBoxOptions(`"steps":2,"samples":3,"control_variates":0`, vine+`,"draws":7`), 1)
			if len(r.Points) != 7 || r.Trace.Rows != 3 || r.Diagnostics.Converged {
				t.Errorf("%s gave %d draws, %d snapshots and %+v", vine, len(r.Points), r.Trace.Rows, r.Diagnostics)
			}
		}
	}
}

func TestBlackBoxIsTheSameOnAnyCores(t *testing.T) {
	m := modeltest.New(t, twoVariables(modeltest.Recipe{Observations: 101, Runs: 301})).Model
	for _, vine := range []string{dvine3, `"vine":{"kind":"nearest","truncation":6}`} {
		options := blackBoxOptions(`"steps":5,"samples":5,"edges":9`, vine)
		one, err := fitWithOptions(t, m, options, 1, 1)
		if err != nil {
			t.Fatal(err)
		}
		if two := mustFitWithOptions(t, m, options, 1); !slices.EqualFunc(one.Points, two.Points, slices.Equal) {
			t.Errorf("%s: the draws differ", vine)
		}
	}
}

func TestBlackBoxThatStandsStillHasNotConverged(t *testing.T) {
	m := modeltest.New(t, twoVariables(modeltest.Recipe{Observations: 31})).Model
	for _, kind := range []string{"adagrad", "adadelta", "rmsprop", "robbins_monro"} {
		method := fmt.Sprintf(`"tolerance":0.01,"optimizer":{"kind":%q,"rate":1e-12},"start":{"mean":[0.9,0.2],"sd":[0.01,0.03]}`, kind)
		r := mustFitWithOptions(t, m, blackBoxOptions(method, dvine3), 1)
		mean, sd := lambdaOf(r)
		steps, still := slices.Max(r.Trace.Columns[0].Values), math.Abs(mean[0]-0.9)+math.Abs(sd[1]-0.03) <= 1e-4
		if d := r.Diagnostics; d.Converged || d.Stages.Settled(verdict.Optimum) || !(steps <= 300) || !still {
			t.Errorf("%s ended after %v steps at %v ± %v, with %+v", kind, steps, mean, sd, r.Diagnostics)
		}
	}
}

func TestBlackBoxRaisesTheTruncation(t *testing.T) {
	m := modeltest.New(t, twoVariables(modeltest.Recipe{Observations: 21})).Model
	for _, kind := range []string{"dvine", "nearest"} {
		for tolerance, last := range map[float64]int{0: 4, 100: 3} {
			method := fmt.Sprintf(`"steps":50,"max_truncation":4,"truncation_tolerance":%v`, tolerance)
			d := mustFitWithOptions(t, m, blackBoxOptions(method, fmt.Sprintf(`"vine":{"kind":%q,"truncation":2}`, kind)), 1).Diagnostics
			vine, err := spec.ParseVine(d.Vine)
			path, warned := d.TruncationPath, strings.Contains(strings.Join(d.Warnings, " "), "max_truncation")
			if err != nil || vine.Truncation != last || *d.Truncation != last || len(path) != last-1 ||
				path[0].Change != nil || !(*path[1].Change > 0) || warned != (tolerance == 0) {
				t.Errorf("%s, tolerance %v: %+v", kind, tolerance, d)
			}
		}
	}
}

// The clock is a false one, on which each report of progress takes a second. Most come from the steps.
func TestBlackBoxKeepsItsResultAtMaxTime(t *testing.T) {
	m := modeltest.New(t, twoVariables(modeltest.Recipe{Observations: 21})).Model
	synctest.Test(t, func(t *testing.T) {
		options, err := spec.ParseFit([]byte("{" + blackBoxOptions(`"steps":1000`, dvine3+`,"max_time":600`) + "}"))
		if err != nil {
			t.Fatal(err)
		}
		request := Request{Options: options, Workers: 1, RNG: rand.New(rand.NewPCG(1, 0)), Progress: func(string, float64) { time.Sleep(time.Second) }}
		r, err := Run(t.Context(), m, &Cache{}, request)
		if err != nil {
			t.Fatal(err)
		}
		d, steps := r.Diagnostics, r.Trace.Columns[0].Values
		if d.Converged || len(d.Warnings) != 1 || !strings.Contains(d.Warnings[0], "max_time") || len(r.Points) != 2000 || len(steps) < 2 || !(slices.Max(steps) < 1000) {
			t.Errorf("%d draws, snapshots at %v, and the warnings %q", len(r.Points), steps, d.Warnings)
		}
	})
}

func TestBlackBoxEndsAtTheSimulatorsError(t *testing.T) {
	p, broken, calls := twoVariables(modeltest.Recipe{Observations: 9, Live: true}).Generate(), errors.New("broken"), 0
	p.Data.Simulator.Eval = func([][]float64, int, []float64, []float64) error {
		calls++
		return broken
	}
	if _, err := fitWithOptions(t, p.MustBuild(t), blackBoxOptions(`"steps":1000`, dvine3), 1, 2); !errors.Is(err, broken) || calls != 1 {
		t.Errorf("after %d calls the error is %v", calls, err)
	}
}

func TestBlackBoxRefusesBadOptions(t *testing.T) {
	m := modeltest.New(t, modeltest.Recipe{Parameters: 1, Observations: 3, Runs: 9}).Model
	for want, options := range map[string]string{
		"5 scalar variables": blackBoxOptions(`"start":{"mean":[1],"sd":[1]}`, dvine3),
		`for "sigma"`:        blackBoxOptions(`"start":{"mean":[1,-1,1,1,1],"sd":[1,1,1,1,1]}`, dvine3),
		"no truncation":      blackBoxOptions(`"max_truncation":4`, `"vine":{"kind":"exact"}`),
		"below the vine's":   blackBoxOptions(`"max_truncation":2`, dvine3),
		"modular":            blackBoxOptions(`"steps":1`, `"modular":true`),
	} {
		if _, err := fitWithOptions(t, m, options, 1, 1); !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestStudyBlackBoxOnThePublishedSimulation(t *testing.T) {
	if os.Getenv("VCAL_STUDIES") == "" {
		t.Skip("this takes minutes; set VCAL_STUDIES=1")
	}
	p, reference := modeltest.Simulation(t, "sim225")
	pathwise := mustFitWithOptions(t, p.Model, meanField+dvine3, 1)
	run := func(method, vine string, seed uint64) *Result {
		r := mustFitWithOptions(t, p.Model, blackBoxOptions(method, vine), seed)
		mean, sd := lambdaOf(r)
		t.Logf("%s %s: θ = %.4f ± %.4f, λ is %.2f from Pathwise on DVine(3); %q", method, vine, mean[:2], sd[:2], factorDistance(r, pathwise), r.Diagnostics.Warnings)
		for i, name := range []string{"theta1", "theta2"} {
			if want := reference.Posterior[name].Mean; !(math.Abs(mean[i]-want) <= 0.03) {
				t.Errorf("%s is %v, want %v", name, mean[i], want)
			}
		}
		return r
	}
	t.Run("published settings", func(*testing.T) {
		for seed := range uint64(3) {
			run(`"steps":25000`, dvine3, seed)
		}
	})
	t.Run("more edges", func(t *testing.T) {
		const method = `"steps":3000,"overdispersion":null,"edges":`
		var distances []float64
		for _, edges := range []string{"1", "30", "1000"} {
			distances = append(distances, factorDistance(mustFitWithOptions(t, p.Model, blackBoxOptions(method+edges, dvine3), 1), pathwise))
		}
		if t.Logf("distances from Pathwise: %.2f", distances); !(distances[2] <= 0.25 && distances[1] <= distances[0] && distances[2] <= distances[1]) {
			t.Error("more edges did not lead to the answer of Pathwise")
		}
	})
	t.Run("nearest", func(*testing.T) {
		run(`"steps":3000,"overdispersion":null`, `"vine":{"kind":"nearest","truncation":24}`, 1)
	})
}
