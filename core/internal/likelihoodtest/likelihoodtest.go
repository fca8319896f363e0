// Package likelihoodtest builds every kind of structure for tests, and compares likelihoods.
package likelihoodtest

import (
	"context"
	"math"
	"slices"
	"testing"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
	"vcal/core/internal/paper"
	"vcal/core/internal/structure"
)

// Small truncates every factor of the catalogue's problems.
var Small = structure.Size{Runs: 6, Observations: 3, Set: 5}

// On returns a setting with so many workers and a tally of its own.
func On(workers int) likelihood.Run {
	return likelihood.Run{Ctx: context.Background(), Workers: workers, Tally: &likelihood.Tally{}}
}

// Exact builds the exact likelihood.
func Exact(t testing.TB, m *model.Model) *likelihood.Likelihood {
	t.Helper()
	l, err := structure.Exact(context.Background(), m, 1)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

// Nearest builds a structure with one kind of link for all emulators.
func Nearest(t testing.TB, m *model.Model, point []float64, size structure.Size, kind likelihood.LinkKind, workers int) *likelihood.Likelihood {
	t.Helper()
	links := make([]structure.Link, len(m.Parts))
	for i := range links {
		links[i] = structure.Link{Kind: kind, RunsEach: 2}
	}
	l, err := structure.NewPlanner(context.Background(), m, point, nil, workers).Build(size, links)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

// FileOrder builds a D-vine or a C-vine.
func FileOrder(t testing.TB, m *model.Model, v paper.FileOrder) *likelihood.Likelihood {
	t.Helper()
	l, err := v.Build(m.InOrder(), 1)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

// LinksOf returns the kinds of link that differ for a model.
func LinksOf(m *model.Model) []likelihood.LinkKind {
	if m.Basis != nil || m.Runs.N == 0 || m.Observed.N == 0 {
		return []likelihood.LinkKind{likelihood.Shared}
	}
	return []likelihood.LinkKind{likelihood.Local, likelihood.Shared, likelihood.Joint}
}

// EachStructure runs check on every kind of structure for every kind of model.
func EachStructure(t *testing.T, check func(t *testing.T, p *modeltest.Problem, l *likelihood.Likelihood, point []float64)) {
	modeltest.Each(t, func(t *testing.T, p *modeltest.Problem) {
		m, point := p.Model, p.Point(1)
		t.Run("exact", func(t *testing.T) { check(t, p, Exact(t, m), point) })
		for _, kind := range LinksOf(m) {
			t.Run(string(kind), func(t *testing.T) { check(t, p, Nearest(t, m, p.Point(2), Small, kind, 1), point) })
		}
		if m.Basis == nil {
			t.Run("dvine", func(t *testing.T) { check(t, p, FileOrder(t, m, paper.FileOrder{Truncation: 3}), point) })
			t.Run("cvine", func(t *testing.T) {
				check(t, p, FileOrder(t, m, paper.FileOrder{Canonical: true, Truncation: 2}), point)
			})
		}
	})
}

// ValueOf evaluates a likelihood without its gradient.
func ValueOf(t testing.TB, l *likelihood.Likelihood, point []float64) float64 {
	t.Helper()
	value, err := l.Eval(On(1), point, nil)
	if err != nil {
		t.Fatal(err)
	}
	return value
}

// GradientOf evaluates a likelihood that must be finite.
func GradientOf(t testing.TB, l *likelihood.Likelihood, point []float64, workers int) (float64, []float64) {
	t.Helper()
	grad := make([]float64, len(point))
	value, err := l.Eval(On(workers), point, grad)
	if err != nil || math.IsInf(value, 0) {
		t.Fatalf("the likelihood is %v, with error %v", value, err)
	}
	return value, grad
}

// CheckClose compares two numbers, relatively if they are large.
func CheckClose(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*max(1, math.Abs(want))) || math.IsInf(want, 0) {
		t.Errorf("%s is %.12g, want %.12g", what, got, want)
	}
}

// CheckSame compares two likelihoods in value and gradient.
func CheckSame(t testing.TB, got, want *likelihood.Likelihood, point []float64) {
	t.Helper()
	gotValue, gotGrad := GradientOf(t, got, point, 1)
	wantValue, wantGrad := GradientOf(t, want, point, 1)
	CheckClose(t, "the value", gotValue, wantValue, 1e-8)
	for _, s := range want.Model.Scalars {
		CheckClose(t, "the slope in "+s.Name, gotGrad[s.Slot], wantGrad[s.Slot], 1e-6)
	}
}

// CheckGradient compares a gradient with finite differences.
func CheckGradient(t *testing.T, _ *modeltest.Problem, l *likelihood.Likelihood, point []float64) {
	value, grad := GradientOf(t, l, point, 1)
	CheckClose(t, "the value without a gradient", ValueOf(t, l, point), value, 1e-12)
	for _, s := range l.Model.Scalars {
		want := modeltest.Slope(func(x []float64) float64 { return ValueOf(t, l, x) }, point, s.Slot)
		CheckClose(t, "the slope in "+s.Name, grad[s.Slot], want, 2e-5)
	}
}

// CheckIdentical compares a on one worker with b on several, bit for bit.
func CheckIdentical(t *testing.T, a, b *likelihood.Likelihood, point []float64, workers int) {
	t.Helper()
	want, wantGrad := GradientOf(t, a, point, 1)
	if value, grad := GradientOf(t, b, point, workers); value != want || !slices.Equal(grad, wantGrad) {
		t.Errorf("got %v and %v, want %v and %v", value, grad, want, wantGrad)
	}
}

// Fill sets every entry of a column to one value.
func Fill(column []float64, value float64) {
	for i := range column {
		column[i] = value
	}
}
