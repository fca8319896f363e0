package model_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
	"vcal/internal/table"
)

func checkClose(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*max(1, math.Abs(want))) {
		t.Errorf("%s is %.12g, want %.12g", what, got, want)
	}
}

func TestVariablesCoverTheScalars(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *problem) {
		scalars := p.Model.Scalars
		for _, v := range p.Model.Variables {
			for _, s := range scalars[:v.Size()] {
				if name, _, _ := strings.Cut(s.Name, "["); name != v.Name || v.Parameter != (s.Role == model.Parameter) {
					t.Errorf("%s is inside %s", s.Name, v.Name)
				}
			}
			scalars = scalars[v.Size():]
		}
		if len(scalars) > 0 {
			t.Errorf("%d scalars belong to no variable", len(scalars))
		}
	})
}

func TestFixedValuesAreNotVariables(t *testing.T) {
	kernel := object{"family": "exp_quad", "eta": 0.8, "ls_by_column": object{"p0": 0.7}}
	m := modeltest.New(t, emulated(object{"emulator": object{"kernel": kernel, "nugget": 0.1}, "noise": 0.3, "discrepancy": nil})).Model
	var names []string
	for _, s := range m.Scalars {
		names = append(names, s.Name)
	}
	e, point := m.Parts[0].Emulator, m.Point([]float64{1, 2})
	got := []float64{point[0], point[e.LS[0]], point[e.LS[1]], point[e.Etas[0]], point[e.Nugget], point[m.Noise[0].Sigma]}
	if !slices.Equal(names, []string{"p0", "emulator_ls[x0]"}) || !slices.Equal(got, []float64{1, 2, 0.7, 0.8, 0.1, 0.3}) {
		t.Errorf("the scalars are %v, and the values %v", names, got)
	}
}

// In new units the same unconstrained point must be the same model: its prior
// density is unchanged, and the data's differs by the outputs' Jacobian.
func TestUnitsChangeNothing(t *testing.T) {
	const outputUnit = 1e4
	linear := object{"mean": object{"family": "linear"}}
	for _, r := range []recipe{
		{With: object{"discrepancy": linear}},
		{Errors: true, Replicates: true, With: object{}},
		{Outputs: 2, Gaps: true, With: object{}},
		{Outputs: 17, With: object{"components": 3}},
	} {
		r.Inputs, r.Parameters, r.Observations, r.Runs = 2, 1, 7, 25
		r.With["parameters"] = []object{{"name": "p0"}}
		before, after := modeltest.New(t, r), r.Generate()
		for _, from := range []*table.Table{after.Data.Observations, after.Data.Runs} {
			for _, c := range from.Columns {
				change := map[byte][2]float64{'x': {1e-6, 3e-5}, 'p': {250, -40}, 'y': {outputUnit, 7e5}, 'e': {outputUnit, 0}}[c.Name[0]]
				for i, v := range c.Values {
					c.Values[i] = change[0]*v + change[1]
				}
			}
		}
		after.Model = after.MustBuild(t)
		old, changed := before.Model.Space(before.Model.Values, nil), after.Model.Space(after.Model.Values, nil)
		u := old.Coordinates(before.Point(1))
		checkClose(t, "the log prior", changed.LogPrior(u, nil), old.LogPrior(u, nil), 1e-7)
		g := after.Dense(changed.Point(u))
		jacobian := float64(len(g.Residuals)) * math.Log(outputUnit)
		checkClose(t, "the log likelihood", g.LogDensity()+jacobian, before.Dense(old.Point(u)).LogDensity(), 1e-6)
	}
}

func TestSpaceGradients(t *testing.T) {
	p := modeltest.New(t, emulated(object{"parameters": []object{{"name": "p0"}}}))
	space := p.Model.Space(p.Model.Values, nil)
	u := space.Coordinates(p.Point(1))
	grad := make([]float64, len(u))
	space.LogPrior(u, grad)
	space.AddGradient(grad, u, slices.Repeat([]float64{1}, len(p.Model.Values)))
	f := func(u []float64) float64 {
		total := space.LogPrior(u, nil)
		for _, v := range space.Point(u) {
			total += v
		}
		return total
	}
	for i, s := range space.Scalars {
		checkClose(t, s.Name, space.Point(u)[s.Slot], p.Point(1)[s.Slot], 1e-12)
		checkClose(t, "the slope in "+s.Name, grad[i], modeltest.Slope(f, u, i), 1e-6)
	}
}

func TestComponentsRebuildTheRuns(t *testing.T) {
	for _, components := range []int{0, 2} {
		p := modeltest.New(t, recipe{Inputs: 1, Parameters: 1, Outputs: 41, Runs: 53, With: object{"components": components}})
		b := p.Model.Basis
		for j, name := range p.Model.Spec.Outputs {
			var squares float64
			for i, y := range column(p.Data.Runs, name) {
				for c, scores := range p.Model.Runs.Y {
					y -= b.Loadings[c][j] * scores[i]
				}
				squares += (y - b.Mean[j]) * (y - b.Mean[j])
			}
			checkClose(t, "the truncation's variance in "+name, b.Truncation[j], squares/53, 1e-10)
			if components == 0 && !(b.Truncation[j] <= 0.01*math.Pow(1+float64(j)/4, 2)) {
				t.Errorf("%d components leave a variance of %v in %s", len(b.Loadings), b.Truncation[j], name)
			}
		}
	}
}

func TestDroppedRowsLeaveTheCovarianceToo(t *testing.T) {
	r := recipe{Inputs: 1, Outputs: 2, Observations: 3, Covariance: true, With: object{"missing": "drop"}}
	whole, p := modeltest.New(t, r).Model.Observed, r.Generate()
	observed("x0", 1, math.NaN())(p)
	kept := p.MustBuild(t).Observed
	if !slices.Equal(kept.Source, []int{0, 2}) || kept.KnownCovariance(0, 1, 1, 0) != whole.KnownCovariance(0, 1, 2, 0) {
		t.Errorf("rows %v are kept, with covariance %v", kept.Source, kept.Covariance)
	}
}

func TestOrdersArePermutations(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *problem) {
		m := p.Model.InOrder()
		for _, order := range []string{"sorted", "maximin", "random"} {
			for _, sites := range []*model.Sites{m.Sites, m.RunSites()} {
				if got := slices.Sorted(slices.Values(m.Reordered(sites, order))); !slices.Equal(got, m.Reordered(sites, "given")) {
					t.Errorf("%s visits %v", order, got)
				}
			}
		}
	})
}

func TestThinningKeepsWholeSites(t *testing.T) {
	m := modeltest.New(t, recipe{Inputs: 1, Parameters: 1, Observations: 61, Runs: 71, Replicates: true}).Model
	thin := m.Thinned(7, 9)
	if thin.Sites.N != 7 || thin.RunSites().N != 9 {
		t.Fatalf("%d and %d sites are left", thin.Sites.N, thin.RunSites().N)
	}
	for site, x := range thin.Sites.Columns[0] {
		if got, want := len(thin.Sites.Members(site)), len(m.Sites.Members(slices.Index(m.Sites.Columns[0], x))); got != want {
			t.Errorf("site %d has %d of its %d rows", site, got, want)
		}
	}
}
