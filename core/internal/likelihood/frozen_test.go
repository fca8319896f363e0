package likelihood_test

import (
	"slices"
	"testing"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/likelihoodtest"
	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
	"vcal/core/internal/structure"
)

// beside returns another point, with the emulators' variables of the first.
func beside(p *modeltest.Problem, point []float64, seed uint64) []float64 {
	moved := p.Point(seed)
	for _, s := range p.Model.Scalars {
		if s.Role == model.OfEmulator {
			moved[s.Slot] = point[s.Slot]
		}
	}
	return moved
}

// checkFrozen checks that a held likelihood is exact where it was frozen, and then has its own gradient.
func checkFrozen(t *testing.T, p *modeltest.Problem, held *likelihood.Likelihood, point []float64) {
	there := held.Frozen(likelihoodtest.On(2), [][]float64{point})
	likelihoodtest.CheckClose(t, "the value", likelihoodtest.ValueOf(t, there, point), likelihoodtest.ValueOf(t, held, point), 1e-7)
	if there.CanFreeze() {
		t.Error("it can be frozen again")
	}

	among := held.Frozen(likelihoodtest.On(2), [][]float64{point, beside(p, point, 3), beside(p, point, 4), beside(p, point, 5)})
	at := beside(p, point, 6)
	_, grad := likelihoodtest.GradientOf(t, among, at, 1)
	for _, s := range p.Model.Scalars {
		if s.Role == model.OfEmulator {
			continue
		}
		const step = 1e-5
		ahead, behind := slices.Clone(at), slices.Clone(at)
		ahead[s.Slot], behind[s.Slot] = at[s.Slot]+step, at[s.Slot]-step
		want := (likelihoodtest.ValueOf(t, among, ahead) - likelihoodtest.ValueOf(t, among, behind)) / (2 * step)
		likelihoodtest.CheckClose(t, "the slope in "+s.Name, grad[s.Slot], want, 1e-4)
	}
}

func TestAFrozenLikelihoodIsExactWhereItWasFrozenAndHasItsOwnGradient(t *testing.T) {
	frozen := 0
	likelihoodtest.EachStructure(t, func(t *testing.T, p *modeltest.Problem, l *likelihood.Likelihood, point []float64) {
		if held := l.Holding(likelihoodtest.On(1), point); held.CanFreeze() && p.Observations > 0 {
			frozen++
			checkFrozen(t, p, held, point)
		}
	})
	if frozen < 30 {
		t.Errorf("only %d structures could be frozen", frozen)
	}
}

func TestFreezingHoldsOverSeveralChunks(t *testing.T) {
	for name, c := range map[string]struct {
		modeltest.Recipe
		link structure.Link
	}{
		"shared":        {modeltest.Recipe{Observations: 300}, structure.Link{Kind: likelihood.Shared}},
		"shared, gaps":  {modeltest.Recipe{Observations: 420, Outputs: 2, Gaps: true, Errors: true}, structure.Link{Kind: likelihood.Shared}},
		"local, gaps":   {modeltest.Recipe{Observations: 420, Outputs: 2, Gaps: true}, structure.Link{Kind: likelihood.Local, RunsEach: 0.5}},
		"shared, pools": {modeltest.Recipe{Observations: 600}, structure.Link{Kind: likelihood.Shared, Pooled: true}},
		"local, pools":  {modeltest.Recipe{Observations: 600}, structure.Link{Kind: likelihood.Local, RunsEach: 0.5, Pooled: true}},
		"basis, gaps":   {modeltest.Recipe{Observations: 300, Outputs: 3, Gaps: true, With: modeltest.Object{"components": 2}}, structure.Link{Kind: likelihood.Shared}},
	} {
		t.Run(name, func(t *testing.T) {
			c.Inputs, c.Parameters, c.Runs = 1, 1, 41
			p := modeltest.New(t, c.Recipe)
			m, point := p.Model, p.Point(1)
			if part := m.Parts[0]; c.link.Pooled { // pools need much noise and long scales
				point[m.Noise[0].Sigma], point[part.Discrepancy.Etas[0]], point[part.Discrepancy.LS[0]] = 0.05, 0.05, 0.3*m.Width[0]
			}
			size := structure.Size{Runs: 10, Observations: 12, Set: 15}
			l, err := structure.NewPlanner(t.Context(), m, point, nil, 1).Build(size, slices.Repeat([]structure.Link{c.link}, len(m.Parts)))
			if err != nil {
				t.Fatal(err)
			}
			held, built := l.Holding(likelihoodtest.On(1), point), l.Structure().Parts[0]
			if !held.CanFreeze() || len(built.Chunks) < 2 || built.Link != c.link.Kind || (built.Pools != nil) != c.link.Pooled {
				t.Fatalf("a %s link of %d chunks, pools: %v, can freeze: %v", built.Link, len(built.Chunks), built.Pools != nil, held.CanFreeze())
			}
			checkFrozen(t, p, held, point)
		})
	}
}

func TestTheRunsAndTheConditionalAddUpToTheWhole(t *testing.T) {
	likelihoodtest.EachStructure(t, func(t *testing.T, p *modeltest.Problem, l *likelihood.Likelihood, point []float64) {
		if slices.ContainsFunc(l.Structure().Parts, func(s likelihood.PartStructure) bool { return s.Link == "" }) {
			return
		}
		sum := func(at []float64) float64 {
			total := likelihoodtest.ValueOf(t, l.Conditional(), at) - likelihoodtest.ValueOf(t, l, at)
			for part := range p.Model.Parts {
				total += likelihoodtest.ValueOf(t, l.OfRuns(part), at)
			}
			return total
		}
		likelihoodtest.CheckClose(t, "what is left over at another point", sum(p.Point(3)), sum(point), 1e-7)
	})
}
