package likelihood_test

import (
	"slices"
	"testing"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/likelihoodtest"
	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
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

func TestAFrozenLikelihoodIsExactWhereItWasFrozenAndHasItsOwnGradient(t *testing.T) {
	frozen := 0
	likelihoodtest.EachStructure(t, func(t *testing.T, p *modeltest.Problem, l *likelihood.Likelihood, point []float64) {
		held := l.Holding(likelihoodtest.On(1), point)
		if !held.CanFreeze() {
			return
		}
		frozen++
		there := held.Frozen(likelihoodtest.On(2), [][]float64{point})
		likelihoodtest.CheckClose(t, "the value", likelihoodtest.ValueOf(t, there, point), likelihoodtest.ValueOf(t, held, point), 1e-7)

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
	})
	if frozen < 30 {
		t.Errorf("only %d structures could be frozen", frozen)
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
