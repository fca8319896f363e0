package locate

import (
	"math"
	"reflect"
	"strings"
	"testing"

	"vcal/core/internal/likelihoodtest"
	"vcal/core/internal/modeltest"
	"vcal/core/internal/posterior"
	"vcal/internal/fault"
	"vcal/internal/table"
)

type object = modeltest.Object

// ample is about what a cheap formula is given.
var ample = Effort{Least: 25000, Usual: 130_000, Most: 300_000}

func quiet(float64) {}

func uniform(name string, lower, upper float64) object {
	return object{"name": name, "prior": object{"family": "uniform", "lower": lower, "upper": upper}}
}

// targetOf returns the posterior of a formula in x0, given n values of truth over (0, 1]. A nil noise is unknown.
func targetOf(t *testing.T, formula string, noise any, n int, truth func(x float64) float64, parameters ...object) posterior.Target {
	t.Helper()
	p := modeltest.Recipe{Inputs: 1, With: object{"simulator": formula, "parameters": parameters, "noise": noise, "discrepancy": nil}}.Generate()
	x, y := make([]float64, n), make([]float64, n)
	for i := range x {
		x[i] = float64(i+1) / float64(n)
		y[i] = truth(x[i])
	}
	p.Data.Observations = &table.Table{Name: "observations", Rows: n, Columns: []table.Column{{Name: "x0", Values: x}, {Name: "y0", Values: y}}}
	m, s := p.MustBuild(t), posterior.NewSetting(t.Context(), 1)
	t.Cleanup(func() { s.Abort(nil) })
	return posterior.Target{Setting: s, Space: m.Space(m.Values, nil), Likelihood: likelihoodtest.Exact(t, m)}
}

func mustSearch(t *testing.T, target posterior.Target, e Effort) Found {
	t.Helper()
	found, err := Search(target, nil, e, quiet)
	if err != nil {
		t.Fatal(err)
	}
	return found
}

func TestSearchFindsANeedle(t *testing.T) {
	ripple := func(x float64) float64 { return 0.01 * math.Sin(1e4*x*x) }
	for name, c := range map[string]struct {
		target posterior.Target
		want   []float64
	}{
		"a frequency among hundreds": {
			targetOf(t, "a*sin(w*x0)", nil, 200, func(x float64) float64 { return 2*math.Sin(137*x) + ripple(x) }, uniform("a", 0, 10), uniform("w", 0, 600)),
			[]float64{2, 137},
		},
		"a corner of a wide prior": {
			targetOf(t, "a*exp(-((x0 - c)/w)**2)", nil, 100, func(x float64) float64 { return 3*math.Exp(-400*(x-0.6)*(x-0.6)) + ripple(x) },
				uniform("a", -1000, 1000), uniform("c", -100, 100), uniform("w", 0, 100)),
			[]float64{3, 0.6, 0.05},
		},
	} {
		found := mustSearch(t, c.target, ample)
		got := c.target.Space.Point(found.Modes[0].U)
		for k, want := range c.want {
			if !(math.Abs(got[k]/want-1) < 0.01) || len(found.Modes) != 1 {
				t.Errorf("%s: the best of %d modes is at %v, want %v", name, len(found.Modes), got, c.want)
			}
		}
	}
}

// The simulator is zero at −1 with slope 10, and at 1 with slope 1. The prior makes the narrow peak
// e times as high, so the masses are as e/10 to 1.
func twoRoots(t *testing.T) (target posterior.Target, narrowShare float64) {
	target = targetOf(t, "(a*a - 1)/2*exp((1 - a)/2*log(10))", 0.01, 1, func(float64) float64 { return 0 },
		object{"name": "a", "prior": modeltest.Normal(-0.5, 1)})
	return target, math.E / (10 + math.E)
}

func TestModesAreWeighedByMassAndNotByHeight(t *testing.T) {
	target, narrowShare := twoRoots(t)
	found := mustSearch(t, target, ample)
	if len(found.Modes) != 2 || !found.Exhausted() {
		t.Fatalf("found %+v", found)
	}
	wide, narrow := found.Modes[0], found.Modes[1]
	if a, b := target.Space.Point(wide.U)[0], target.Space.Point(narrow.U)[0]; !(math.Abs(a-1) < 0.003 && math.Abs(b+1) < 0.0003 && math.Abs(narrow.Value-wide.Value-1) < 0.02) {
		t.Errorf("the modes are at %g and %g, with the values %g and %g", a, b, wide.Value, narrow.Value)
	}
	if share := found.Modes.Shares()[1]; !(math.Abs(share-narrowShare) < 0.01) || !ShapeOf(target, found.Modes).Several {
		t.Errorf("the narrow mode has %.3f of the mass, want %.3f, in the shape %+v", share, narrowShare, ShapeOf(target, found.Modes))
	}
	if target.Workers = 3; !reflect.DeepEqual(found, mustSearch(t, target, ample)) {
		t.Error("the result depends on the number of workers")
	}
}

func TestASurveyFindsAModeThatTheClimbsMissed(t *testing.T) {
	target, narrowShare := twoRoots(t)
	found := mustSearch(t, target, Effort{Usual: 1})
	found.Modes = found.Modes[1:]
	found = Survey(target, found, 2000, 25, quiet)
	if len(found.Modes) != 2 || !found.Covered() {
		t.Fatalf("%d modes, and %d draws up to %g", len(found.Modes), len(found.Guide), found.GuideTop)
	}
	var share float64
	for _, point := range target.Points(found.Guide) {
		if point[0] < 0 {
			share += 1 / float64(len(found.Guide))
		}
	}
	if !(math.Abs(share-narrowShare) < 0.04) {
		t.Errorf("the narrow mode has %.3f of the guide, want %.3f", share, narrowShare)
	}
}

func TestShapeOf(t *testing.T) {
	for formula, want := range map[string]Shape{
		"a*x0 + b - 0.5":      {},
		"a*x0 + 0*b":          {Broad: true},
		"2*a*b*x0":            {Broad: true, Curved: true},
		"8*(a-0.5)**2*x0+0*b": {Broad: true, Several: true},
	} {
		target := targetOf(t, formula, 0.002, 10, func(x float64) float64 { return x / 2 }, uniform("a", 0, 1), uniform("b", 0, 1))
		if got := ShapeOf(target, mustSearch(t, target, Effort{Usual: 3000, Most: 3000}).Modes); got != want {
			t.Errorf("%s has the shape %+v, want %+v", formula, got, want)
		}
	}
}

func TestSearchSaysWhenTheLikelihoodIsZeroEverywhere(t *testing.T) {
	target := targetOf(t, "log(a - 2)", 0.1, 3, math.Sin, uniform("a", 0, 1))
	if _, err := Search(target, nil, ample, quiet); !fault.IsInput(err) || !strings.Contains(err.Error(), "likelihood is zero") {
		t.Errorf("got %v", err)
	}
}
