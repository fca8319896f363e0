package modeltest

import (
	"maps"
	"slices"
	"testing"
)

// Each runs check, as a subtest, on problems that between them have every feature of a model.
func Each(t *testing.T, check func(t *testing.T, p *Problem)) {
	t.Helper()
	each(t, catalogue(), check)
}

func each(t *testing.T, recipes map[string]Recipe, check func(t *testing.T, p *Problem)) {
	t.Helper()
	for i, name := range slices.Sorted(maps.Keys(recipes)) {
		t.Run(name, func(t *testing.T) {
			r := recipes[name]
			r.Seed = uint64(i)
			check(t, New(t, r))
		})
	}
}

func catalogue() map[string]Recipe {
	emulated := Recipe{Inputs: 2, Parameters: 2, Observations: 19, Runs: 29}
	direct := Recipe{Inputs: 2, Parameters: 3, Observations: 23}
	linear := Object{"family": "linear"}
	with := func(r Recipe, emulator, discrepancy Object) Recipe {
		r.With = Object{"discrepancy": discrepancy}
		if emulator != nil {
			r.With["emulator"] = emulator
		}
		return r
	}
	shared := func(family string) Object { return Object{"family": family, "ard": false} }
	components := func(n int) Object { return Object{"components": n} }
	cycle := Sum(Product(Leaf("periodic", "x0"), Leaf("exp_quad")), Leaf("matern32", "x1"))
	return map[string]Recipe{
		"emulator":        emulated,
		"formula":         direct,
		"live":            {Inputs: 2, Parameters: 2, Observations: 17, Live: true},
		"live, gaps":      {Inputs: 1, Parameters: 2, Outputs: 3, Observations: 13, Live: true, Jacobian: true, Gaps: true, Replicates: true},
		"live, no inputs": {Parameters: 2, Outputs: 2, Observations: 5, Live: true, FixFirst: true},
		"constant means": with(emulated, Object{"kernel": shared("exp_quad"), "mean": Normal(1, 1)},
			Object{"kernel": shared("matern32"), "mean": Normal(0.1, 0.2)}),
		"formula means": with(emulated, Object{"kernel": Object{"family": "matern32"}, "mean": emulated.Formula(1)},
			Object{"kernel": Object{"family": "exp_quad"}, "mean": emulated.Formula(2)}),
		"rough kernels": with(emulated, Object{"kernel": Object{"family": "matern12"}}, Object{"kernel": Object{"family": "matern12"}}),
		"linear means":  with(emulated, Object{"kernel": Object{"family": "exp_quad"}, "mean": linear}, Object{"mean": linear}),
		"fixed values": with(emulated,
			Object{"kernel": Object{"family": "matern52", "eta": 0.8, "ls_by_column": Object{"p0": 0.7}}, "mean": 0.4, "nugget": 0.05},
			Object{"kernel": Object{"family": "exp_quad", "ls": 0.6}, "mean": -0.1}),
		"formula, linear discrepancy":      with(direct, nil, Object{"mean": linear}),
		"formula, no discrepancy":          with(direct, nil, nil),
		"emulator, no discrepancy":         with(emulated, nil, nil),
		"fixed parameter":                  {Inputs: 1, Parameters: 2, Observations: 15, Runs: 21, FixFirst: true},
		"no inputs":                        {Parameters: 3, Observations: 5, Runs: 27},
		"no inputs, discrepancy":           with(Recipe{Parameters: 1, Observations: 3, Runs: 11}, nil, Object{"mean": Normal(0.1, 1)}),
		"no inputs, formula":               {Parameters: 1, Observations: 7},
		"no parameters":                    {Inputs: 3, Observations: 17, Runs: 23},
		"no columns":                       {Observations: 3, Runs: 5},
		"one observation":                  {Inputs: 1, Parameters: 1, Observations: 1, Runs: 17},
		"one observation, formula":         {Inputs: 1, Parameters: 1, Observations: 1},
		"no observations":                  {Inputs: 2, Parameters: 1, Runs: 31, Replicates: true},
		"no observations, basis":           {Inputs: 1, Parameters: 2, Outputs: 5, Runs: 19, With: components(2)},
		"replicates":                       {Inputs: 1, Parameters: 2, Observations: 33, Runs: 41, Replicates: true, Errors: true},
		"replicates, formula":              with(Recipe{Inputs: 1, Parameters: 2, Observations: 33, Replicates: true, Errors: true}, nil, nil),
		"covariance":                       {Inputs: 2, Parameters: 1, Observations: 15, Runs: 23, Covariance: true, Replicates: true, Errors: true},
		"covariance, formula":              with(Recipe{Inputs: 1, Parameters: 1, Observations: 15, Covariance: true}, nil, nil),
		"outputs":                          {Inputs: 1, Parameters: 2, Outputs: 3, Observations: 17, Runs: 21, Gaps: true, Errors: true, Replicates: true},
		"outputs, formula":                 {Inputs: 2, Parameters: 1, Outputs: 2, Observations: 17, Gaps: true},
		"many outputs, formula":            with(Recipe{Inputs: 1, Parameters: 1, Outputs: 17, Observations: 3}, nil, nil),
		"identity basis":                   {Inputs: 1, Parameters: 1, Outputs: 2, Observations: 13, Runs: 19, Covariance: true, Gaps: true},
		"identity basis, formula":          {Inputs: 1, Parameters: 2, Outputs: 3, Observations: 11, Covariance: true, Replicates: true},
		"identity basis, live":             with(Recipe{Inputs: 1, Parameters: 1, Outputs: 2, Observations: 9, Covariance: true, Live: true}, nil, nil),
		"basis":                            {Inputs: 1, Parameters: 2, Outputs: 5, Observations: 13, Runs: 19, Errors: true, With: components(2)},
		"basis, gaps":                      {Inputs: 1, Parameters: 1, Outputs: 4, Observations: 15, Runs: 17, Gaps: true, Replicates: true, With: components(3)},
		"basis, covariance":                {Inputs: 1, Parameters: 1, Outputs: 3, Observations: 7, Runs: 17, Covariance: true, With: components(2)},
		"groups":                           {Inputs: 1, Parameters: 2, Observations: 19, Runs: 23, Replicates: true, Deterministic: true, Grouped: true},
		"groups, formula":                  {Inputs: 2, Parameters: 3, Outputs: 2, Observations: 17, FixFirst: true, Gaps: true, Grouped: true},
		"groups, live":                     {Inputs: 1, Parameters: 2, Observations: 15, Replicates: true, Live: true, Grouped: true},
		"groups, basis":                    {Inputs: 1, Parameters: 1, Outputs: 4, Observations: 9, Runs: 17, Grouped: true, With: components(2)},
		"two levels":                       {Inputs: 1, Parameters: 2, Observations: 17, Runs: 23, Corners: true},
		"logarithms":                       {Inputs: 1, Parameters: 2, Observations: 17, Runs: 23, Logs: true},
		"shared misfit":                    {Inputs: 1, Parameters: 1, Observations: 19, Runs: 15, Replicates: true, Deterministic: true},
		"shared misfit, covariance":        {Inputs: 1, Parameters: 1, Observations: 15, Runs: 15, Replicates: true, Deterministic: true, Covariance: true},
		"shared misfit, basis":             {Inputs: 1, Parameters: 1, Outputs: 5, Observations: 15, Runs: 17, Replicates: true, Deterministic: true, Errors: true, Gaps: true, With: components(2)},
		"shared misfit, basis, covariance": {Inputs: 1, Parameters: 1, Outputs: 3, Observations: 9, Runs: 17, Replicates: true, Deterministic: true, Covariance: true, With: components(2)},
		"with sums and products":           with(emulated, Object{"kernel": Product(Leaf("matern52", "x0", "x1"), Sum(Leaf("periodic", "p0"), Leaf("exp_quad", "p0", "p1")))}, Object{"kernel": cycle}),
		"with sums and products, basis":    {Inputs: 2, Parameters: 1, Outputs: 4, Observations: 9, Runs: 17, With: Object{"components": 2, "discrepancy": Object{"kernel": cycle}}},
		"with unordered labels":            with(Recipe{Inputs: 2, Parameters: 1, Observations: 19, Runs: 29, Labels: true}, nil, Object{"mean": linear}),
		"basis, shared noise":              {Parameters: 2, Outputs: 19, Observations: 3, Runs: 21, Gaps: true, With: components(3)},
	}
}
