package likelihood

import (
	"context"
	"math"
	"testing"

	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
)

type (
	problem = modeltest.Problem
	recipe  = modeltest.Recipe
	object  = modeltest.Object
)

// small truncates every factor of the catalogue's problems.
var small = Size{Runs: 6, Observations: 3, Set: 5}

func on(workers int) Run { return Run{Ctx: context.Background(), Workers: workers, Tally: &Tally{}} }

func exact(t testing.TB, m *model.Model) *Likelihood {
	t.Helper()
	l, err := Exact(context.Background(), m, 1)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

// nearest builds a structure with one kind of link for all emulators.
func nearest(t testing.TB, m *model.Model, point []float64, size Size, kind LinkKind, workers int) *Likelihood {
	t.Helper()
	links := make([]Link, len(m.Parts))
	for i := range links {
		links[i] = Link{Kind: kind, RunsEach: 2}
	}
	l, err := NewPlanner(context.Background(), m, point, nil, workers).Build(size, links)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func fileOrder(t testing.TB, m *model.Model, v FileOrder) *Likelihood {
	t.Helper()
	l, err := v.Build(m.InOrder(), 1)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

// linksOf returns the kinds of link that differ for a model.
func linksOf(m *model.Model) []LinkKind {
	if m.Basis != nil || m.Runs.N == 0 || m.Observed.N == 0 {
		return []LinkKind{Shared}
	}
	return []LinkKind{Local, Shared, Joint}
}

// eachStructure runs check on every kind of structure for every kind of model.
func eachStructure(t *testing.T, check func(t *testing.T, p *problem, l *Likelihood, point []float64)) {
	modeltest.Each(t, func(t *testing.T, p *problem) {
		m, point := p.Model, p.Point(1)
		t.Run("exact", func(t *testing.T) { check(t, p, exact(t, m), point) })
		for _, kind := range linksOf(m) {
			t.Run(string(kind), func(t *testing.T) { check(t, p, nearest(t, m, p.Point(2), small, kind, 1), point) })
		}
		if m.Basis == nil {
			t.Run("dvine", func(t *testing.T) { check(t, p, fileOrder(t, m, FileOrder{Truncation: 3}), point) })
			t.Run("cvine", func(t *testing.T) { check(t, p, fileOrder(t, m, FileOrder{Canonical: true, Truncation: 2}), point) })
		}
	})
}

func valueOf(t testing.TB, l *Likelihood, point []float64) float64 {
	t.Helper()
	value, err := l.Eval(on(1), point, nil)
	if err != nil {
		t.Fatal(err)
	}
	return value
}

func gradientOf(t testing.TB, l *Likelihood, point []float64, workers int) (float64, []float64) {
	t.Helper()
	grad := make([]float64, len(point))
	value, err := l.Eval(on(workers), point, grad)
	if err != nil || math.IsInf(value, 0) {
		t.Fatalf("the likelihood is %v, with error %v", value, err)
	}
	return value, grad
}

func checkClose(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*max(1, math.Abs(want))) || math.IsInf(want, 0) {
		t.Errorf("%s is %.12g, want %.12g", what, got, want)
	}
}

// checkSame compares two likelihoods in value and gradient.
func checkSame(t testing.TB, got, want *Likelihood, point []float64) {
	t.Helper()
	gotValue, gotGrad := gradientOf(t, got, point, 1)
	wantValue, wantGrad := gradientOf(t, want, point, 1)
	checkClose(t, "the value", gotValue, wantValue, 1e-8)
	for _, s := range want.Model.Scalars {
		checkClose(t, "the slope in "+s.Name, gotGrad[s.Slot], wantGrad[s.Slot], 1e-6)
	}
}
