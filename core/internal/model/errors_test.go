package model_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
	"vcal/internal/fault"
	"vcal/internal/table"
)

type (
	problem = modeltest.Problem
	recipe  = modeltest.Recipe
	object  = modeltest.Object
)

func column(t *table.Table, name string) []float64 {
	return t.Columns[slices.Index(t.Names(), name)].Values
}

func set(values []float64, v float64) { copy(values, slices.Repeat([]float64{v}, len(values))) }

func emulated(with object) recipe {
	return recipe{Inputs: 1, Parameters: 1, Observations: 9, Runs: 15, With: with}
}

func direct(with object) recipe { return recipe{Inputs: 1, Parameters: 1, Observations: 9, With: with} }

func observed(name string, row int, v float64) func(*problem) {
	return func(p *problem) { column(p.Data.Observations, name)[row] = v }
}

func covariance(cell int, v float64) func(*problem) {
	return func(p *problem) { p.Data.Covariance.Columns[0].Values[cell] = v }
}

func TestBadInputNamesTheCause(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	known := recipe{Inputs: 1, Parameters: 1, Observations: 3, Covariance: true, Errors: true}
	several := func(with object) recipe {
		return recipe{Inputs: 1, Parameters: 1, Outputs: 3, Observations: 5, Runs: 9, With: with}
	}
	live := func(with object) recipe { return recipe{Parameters: 1, Observations: 3, Live: true, With: with} }
	for _, c := range []struct {
		recipe recipe
		spoil  func(*problem)
		want   string
	}{
		{emulated(nil), func(p *problem) { p.Data.Runs = nil }, "no simulator"},
		{emulated(nil), func(p *problem) { p.Data.Simulator = &model.Simulator{} }, "more than one simulator"},
		{direct(nil), func(p *problem) { p.Data.Observations = nil }, "no observations"},
		{recipe{Inputs: 1, Runs: 5, Covariance: true}, nil, "error_covariance|no observations"},
		{direct(object{"components": 1}), nil, "components|runs"},
		{live(object{"emulator": object{"mean": 0}}), nil, "needs no emulator"},
		{live(object{"parameters": []object{{"name": "p0"}}}), nil, `"p0" has no prior`},
		{emulated(nil), func(p *problem) { p.Data.Runs.Columns[1].Name = "P0" }, `runs|"p0"|"P0"`},
		{emulated(nil), observed("y0", 4, nan), `observations|"y0"|row 4|drop`},
		{emulated(nil), observed("x0", 2, inf), `observations|"x0"|row 2`},
		{emulated(nil), func(p *problem) { column(p.Data.Runs, "y0")[7] = nan }, `runs|"y0"|row 7`},
		{several(nil), observed("y1", 3, inf), `observations|"y1"|row 3`},
		{several(object{"error": "e0"}), nil, `observations|"e0"`},
		{several(object{"error": "e0"}), observed("y0", 0, inf), `observations|"y0"|row 0`},
		{emulated(nil), func(p *problem) { p.Data.Observations = p.Data.Observations.Take([]int{}) }, "observations|empty"},
		{emulated(object{"missing": "drop"}), func(p *problem) { set(column(p.Data.Runs, "x0"), nan) }, "runs|empty|15 rows"},
		{recipe{Outputs: 2, Observations: 1}, func(p *problem) { observed("y0", 0, nan)(p); observed("y1", 0, nan)(p) }, "every output is null"},
		{known, observed("e0", 1, -0.1), `"e0"|row 1|negative`},
		{known, observed("e0", 2, nan), `"e0"|row 2`},
		{known, observed("y0", 2, nan), `"y0"|row 2`},
		{known, func(p *problem) { p.Data.Covariance = p.Data.Covariance.Take([]int{0, 1}) }, "3×3"},
		{known, covariance(1, 7), "(0, 1)|symmetric"},
		{known, covariance(4, -1), "error_covariance|negative"},
		{known, covariance(8, inf), "error_covariance|finite"},
		{known, func(p *problem) { covariance(1, 7)(p); covariance(3, 7)(p) }, "not positive semi-definite"},
		{emulated(nil), func(p *problem) { set(column(p.Data.Runs, "p0"), 0.5) }, `"p0"|every row`},
		{emulated(object{"parameters": []object{{"name": "p0", "prior": modeltest.Normal(50, 1)}}}), nil, `"p0"|inside the runs`},
		{direct(object{"simulator": "p0*x1"}), nil, "simulator|x1"},
		{emulated(object{"emulator": object{"mean": "log(x0 - 2)"}}), nil, "emulator|not finite at row 0"},
		{emulated(object{"discrepancy": object{"mean": "nope"}}), nil, "discrepancy mean|nope"},
		{recipe{Inputs: 1, Runs: 15, Replicates: true, With: object{"emulator": object{"nugget": 0}}}, nil, "runs|repeated|nugget"},
		{recipe{Inputs: 1, Observations: 15, Replicates: true, With: object{"noise": 0}}, nil, "observations|repeated|noise"},
		{direct(object{"noise": 0, "discrepancy": nil}), nil, "noise|fixed at 0"},
		{several(object{"components": 2, "emulator": object{"mean": "x0"}}), nil, "formula|principal components"},
		{several(object{"components": 3}), func(p *problem) { set(column(p.Data.Runs, "y2"), 1) }, "only 2 components"},
		{recipe{Inputs: 1, Runs: 5, With: object{"components": 1}}, func(p *problem) { set(column(p.Data.Runs, "y0"), 1) }, "no output varies"},
	} {
		t.Run(c.want, func(t *testing.T) {
			p := c.recipe.Generate()
			if c.spoil != nil {
				c.spoil(p)
			}
			_, err := p.Build()
			for _, part := range strings.Split(c.want, "|") {
				if !fault.IsInput(err) || !strings.Contains(err.Error(), part) {
					t.Fatalf("the error is %v", err)
				}
			}
		})
	}
}

func TestDoubtfulDataAreWarnedOf(t *testing.T) {
	for want, spoil := range map[string]func(*problem){
		"":                 func(*problem) {},
		"dropped 1 of 9":   observed("y0", 3, math.NaN()),
		"outside the runs": observed("x0", 3, 5),
		"repeat another":   func(p *problem) { p.Data.Observations = p.Data.Observations.Take([]int{0, 1, 2, 1}) },
	} {
		p := recipe{Inputs: 1, Parameters: 1, Observations: 9, Runs: 99, With: object{"missing": "drop"}}.Generate()
		spoil(p)
		if got := strings.Join(p.MustBuild(t).Warnings, " "); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("want %q, got %q", want, got)
		}
	}
}
