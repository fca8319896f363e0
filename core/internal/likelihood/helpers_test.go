package likelihood

import (
	"context"
	"math"
	"testing"

	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
	"vcal/internal/seq"
	"vcal/vine"
)

// Tests inside the package cannot import likelihoodtest, which imports it.

type (
	recipe = modeltest.Recipe
	object = modeltest.Object
)

func on(workers int) Run { return Run{Ctx: context.Background(), Workers: workers, Tally: &Tally{}} }

// exact puts each factor in one block, for a model with observations.
func exact(t testing.TB, m *model.Model) *Likelihood {
	t.Helper()
	var s Structure
	for _, p := range m.Parts {
		observations := seq.Rows(p.Observed.N)
		var built PartStructure
		if p.Emulator != nil {
			built = PartStructure{Link: Shared, OwnsRuns: true, Sets: [][]int32{seq.Rows(p.Runs.N)}, Chunks: []Chunk{{Observations: observations}}}
		}
		if m.Basis == nil {
			built.Terms = []Term{{Observations: observations}}
		}
		s.Parts = append(s.Parts, built)
	}
	if m.Basis != nil {
		s.Coupled = []vine.Group{{Rows: seq.Rows(m.Sites.N)}}
	}
	return New(m, s)
}

func valueOf(t testing.TB, l *Likelihood, point []float64) float64 {
	t.Helper()
	value, err := l.Eval(on(2), point, nil)
	if err != nil {
		t.Fatal(err)
	}
	return value
}

func checkClose(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*max(1, math.Abs(want))) || math.IsInf(want, 0) {
		t.Errorf("%s is %.12g, want %.12g", what, got, want)
	}
}
