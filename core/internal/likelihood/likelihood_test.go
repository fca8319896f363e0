package likelihood_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/likelihoodtest"
	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
	"vcal/core/internal/structure"
	"vcal/internal/seq"
	"vcal/internal/simd"
	"vcal/vine"
)

func TestExactIsTheDenseDensity(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *modeltest.Problem) {
		l := likelihoodtest.Exact(t, p.Model)
		for seed := range uint64(3) {
			point := p.Point(seed)
			likelihoodtest.CheckClose(t, "the value", likelihoodtest.ValueOf(t, l, point), p.Dense(point).LogDensity(), 1e-8)
		}
	})
}

func TestOutputsThatNeverVaryOrAreNeverMeasured(t *testing.T) {
	for _, with := range []modeltest.Object{nil, {"components": 2}} {
		p := modeltest.Recipe{Inputs: 1, Parameters: 1, Outputs: 4, Observations: 9, Runs: 15, With: with}.Generate()
		likelihoodtest.Fill(p.Data.Runs.Columns[3].Values, 0.7)
		likelihoodtest.Fill(p.Data.Observations.Columns[3].Values, math.NaN())
		p.Model = p.MustBuild(t)
		point := p.Point(1)
		likelihoodtest.CheckClose(t, "the value", likelihoodtest.ValueOf(t, likelihoodtest.Exact(t, p.Model), point), p.Dense(point).LogDensity(), 1e-8)
		for _, kind := range likelihoodtest.LinksOf(p.Model) {
			likelihoodtest.CheckGradient(t, p, likelihoodtest.Nearest(t, p.Model, point, likelihoodtest.Small, kind, 1), point)
		}
	}
}

func TestGradientsMatchFiniteDifferences(t *testing.T) {
	likelihoodtest.EachStructure(t, likelihoodtest.CheckGradient)
}

func TestEnoughNeighboursAreExact(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *modeltest.Problem) {
		point := p.Point(1)
		for _, kind := range likelihoodtest.LinksOf(p.Model) {
			likelihoodtest.CheckSame(t, likelihoodtest.Nearest(t, p.Model, point, structure.SizeOf(60), kind, 1), likelihoodtest.Exact(t, p.Model), point)
		}
	})
}

// A planner makes one block of anything that is nearly whole, so these structures
// are cut into groups by hand.
func TestGroupsThatLeaveNothingOutAreExact(t *testing.T) {
	chain := func(n int, each func(rows []int32, given int)) {
		for given := 0; given < n; given += 5 {
			each(seq.Rows(min(given+5, n)), given)
		}
	}
	modeltest.Each(t, func(t *testing.T, p *modeltest.Problem) {
		for _, kind := range []likelihood.LinkKind{likelihood.Shared, likelihood.Joint} {
			s := likelihoodtest.Exact(t, p.Model).Structure()
			if s.Coupled != nil {
				s.Coupled = nil
				chain(p.Model.Sites.N, func(rows []int32, given int) {
					s.Coupled = append(s.Coupled, vine.Group{Rows: rows, Given: given})
				})
			}
			for i, part := range p.Model.Parts {
				built := &s.Parts[i]
				var runs []int32
				if part.Emulator != nil {
					built.RunTerms, built.OwnsRuns = nil, false
					chain(part.Runs.N, func(rows []int32, given int) {
						built.RunTerms = append(built.RunTerms, likelihood.Term{Runs: rows, Given: given})
					})
				}
				if len(built.Terms) == 0 {
					continue
				}
				if built.Terms = nil; kind == likelihood.Joint && part.Emulator != nil {
					built.Link, built.Sets, built.Chunks, runs = likelihood.Joint, nil, nil, seq.Rows(part.Runs.N)
				}
				chain(part.Observed.N, func(rows []int32, given int) {
					built.Terms = append(built.Terms, likelihood.Term{Runs: runs, Observations: rows, Given: len(runs) + given})
				})
			}
			likelihoodtest.CheckSame(t, likelihood.New(p.Model, s), likelihoodtest.Exact(t, p.Model), p.Point(1))
		}
	})
}

func TestLocalLinkIsExactForOneObservation(t *testing.T) {
	p := modeltest.New(t, modeltest.Recipe{Inputs: 2, Parameters: 2, Observations: 1, Runs: 23})
	l := likelihoodtest.Nearest(t, p.Model, p.Point(1), structure.Size{Runs: structure.All, Observations: structure.All, Set: 5}, likelihood.Local, 1)
	s := l.Structure()
	s.Parts[0].Sets = [][]int32{seq.Rows(23)}
	likelihoodtest.CheckSame(t, likelihood.New(p.Model, s), likelihoodtest.Exact(t, p.Model), p.Point(1))
}

func TestHoldingKeepsWhatTheOtherSlotsSee(t *testing.T) {
	likelihoodtest.EachStructure(t, func(t *testing.T, p *modeltest.Problem, l *likelihood.Likelihood, point []float64) {
		moved := beside(p, point, 3)
		for _, keepFactors := range []bool{true, false} {
			held := l.Holding(likelihoodtest.On(2), point)
			if !keepFactors {
				held.DropFactors()
			}
			constant := likelihoodtest.ValueOf(t, l, point) - likelihoodtest.ValueOf(t, held, point)
			value, grad := likelihoodtest.GradientOf(t, held, moved, 1)
			want, wantGrad := likelihoodtest.GradientOf(t, l, moved, 1)
			likelihoodtest.CheckClose(t, "the value", value+constant, want, 1e-9)
			for _, s := range l.Model.Scalars {
				if s.Role != model.OfEmulator {
					likelihoodtest.CheckClose(t, "the slope in "+s.Name, grad[s.Slot], wantGrad[s.Slot], 1e-8)
				}
			}
		}
	})
}

func TestFactorsAddUpToTheWhole(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *modeltest.Problem) {
		point := p.Point(1)
		for _, size := range []structure.Size{likelihoodtest.Small, structure.ExactSize} {
			for _, kind := range likelihoodtest.LinksOf(p.Model) {
				eval := func(size structure.Size) (float64, []float64) {
					return likelihoodtest.GradientOf(t, likelihoodtest.Nearest(t, p.Model, point, size, kind, 1), point, 1)
				}
				whole, grad := eval(size)
				runs, runsGrad := eval(structure.Size{Runs: size.Runs})
				rest, restGrad := eval(structure.Size{Observations: size.Observations, Set: size.Set})
				likelihoodtest.CheckClose(t, "the sum", runs+rest, whole, 1e-9)
				for _, s := range p.Model.Scalars {
					likelihoodtest.CheckClose(t, "the slope in "+s.Name, runsGrad[s.Slot]+restGrad[s.Slot], grad[s.Slot], 1e-7)
				}
			}
		}
	})
}

func TestVectorPathsMatchThePlainOne(t *testing.T) {
	likelihoodtest.EachStructure(t, func(t *testing.T, _ *modeltest.Problem, l *likelihood.Likelihood, point []float64) {
		eval := func(path string) (float64, []float64) {
			defer simd.Use(path)()
			return likelihoodtest.GradientOf(t, l, point, 1)
		}
		want, wantGrad := eval("go")
		for _, path := range simd.Available() {
			value, grad := eval(path)
			likelihoodtest.CheckClose(t, path+": the value", value, want, 1e-8)
			for _, s := range l.Model.Scalars {
				likelihoodtest.CheckClose(t, path+": the slope in "+s.Name, grad[s.Slot], wantGrad[s.Slot], 1e-6)
			}
		}
	})
}

func TestWorkersDoNotChangeABit(t *testing.T) {
	likelihoodtest.EachStructure(t, func(t *testing.T, _ *modeltest.Problem, l *likelihood.Likelihood, point []float64) {
		likelihoodtest.CheckIdentical(t, l, l, point, 3)
	})
	// Enough rows for several stretches, waves and chunks.
	r := modeltest.Recipe{Inputs: 2, Parameters: 1, Observations: likelihood.Stretch + 101, Runs: likelihood.Stretch + 7}
	r.With = modeltest.Object{"emulator": modeltest.Object{"mean": r.Formula(1)}}
	p := modeltest.New(t, r)
	for _, kind := range likelihoodtest.LinksOf(p.Model) {
		point := p.Point(1)
		one, three := likelihoodtest.Nearest(t, p.Model, point, likelihoodtest.Small, kind, 1), likelihoodtest.Nearest(t, p.Model, point, likelihoodtest.Small, kind, 3)
		likelihoodtest.CheckIdentical(t, one, three, point, 3)
		_, grad := likelihoodtest.GradientOf(t, three, point, 3)
		for _, slot := range []int{0, p.Model.Parts[0].Emulator.LS[0]} {
			want := modeltest.Slope(func(x []float64) float64 { return likelihoodtest.ValueOf(t, one, x) }, point, slot)
			likelihoodtest.CheckClose(t, string(kind)+": the slope", grad[slot], want, 2e-5)
		}
	}
}

func TestConcurrentEvaluationsAgree(t *testing.T) {
	p := modeltest.New(t, modeltest.Recipe{Inputs: 2, Parameters: 2, Observations: 41, Runs: 53})
	l := likelihoodtest.Nearest(t, p.Model, p.Point(0), likelihoodtest.Small, likelihood.Shared, 1)
	values := make([]float64, 8)
	var group sync.WaitGroup
	for i := range values {
		group.Go(func() {
			values[i], _ = l.Eval(likelihoodtest.On(2), p.Point(uint64(i)), make([]float64, len(p.Model.Values)))
		})
	}
	group.Wait()
	for i, value := range values {
		likelihoodtest.CheckClose(t, "the value", value, likelihoodtest.ValueOf(t, l, p.Point(uint64(i))), 1e-13)
	}
}

func TestRowOrderDoesNotMatter(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *modeltest.Problem) {
		if p.Covariance && p.Replicates || p.Model.Basis != nil && (p.Replicates || p.Inputs == 0) {
			return // replicates that cannot be merged keep the table's order
		}
		rng, point := rand.New(rand.NewPCG(1, 1)), p.Point(1)
		shuffled := p.Model.WithRows(rng.Perm(p.Observations), rng.Perm(p.Runs))
		for _, kind := range likelihoodtest.LinksOf(p.Model) {
			likelihoodtest.CheckIdentical(t, likelihoodtest.Nearest(t, p.Model, point, likelihoodtest.Small, kind, 1), likelihoodtest.Nearest(t, shuffled, point, likelihoodtest.Small, kind, 1), point, 1)
		}
	})
}

func TestAllocationsDoNotGrowWithTheBlocks(t *testing.T) {
	for _, base := range []modeltest.Recipe{{Runs: 1}, {}, {Runs: 1, Outputs: 3, With: modeltest.Object{"components": 2}}} {
		count := func(rows int, kind likelihood.LinkKind) float64 {
			r := base
			r.Inputs, r.Parameters, r.Observations, r.Runs = 2, 1, rows, base.Runs*rows
			p := modeltest.New(t, r)
			point, run := p.Point(1), likelihoodtest.On(1)
			l, grad := likelihoodtest.Nearest(t, p.Model, point, structure.Size{Runs: 12, Observations: 12, Set: 15}, kind, 1), make([]float64, len(point))
			return testing.AllocsPerRun(3, func() { _, _ = l.Eval(run, point, grad) })
		}
		for _, kind := range []likelihood.LinkKind{likelihood.Local, likelihood.Shared, likelihood.Joint} {
			if kind != likelihood.Shared && (base.Runs == 0 || base.Outputs > 0) {
				continue
			}
			// There are about a hundred more blocks, in a few more waves.
			if few, many := count(51, kind), count(451, kind); many > few+10 {
				t.Errorf("%+v, %s: %v allocations grow to %v", base, kind, few, many)
			}
		}
	}
}

func TestJitterOnlyWhenNeeded(t *testing.T) {
	jittered := func(l *likelihood.Likelihood, point []float64) bool {
		run := likelihoodtest.On(1)
		if value, err := l.Eval(run, point, make([]float64, len(point))); err != nil || math.IsInf(value, 0) {
			t.Fatalf("the likelihood is %v, with error %v", value, err)
		}
		return run.Tally.Jitter.Load() > 0
	}
	likelihoodtest.EachStructure(t, func(t *testing.T, _ *modeltest.Problem, l *likelihood.Likelihood, point []float64) {
		if jittered(l, point) {
			t.Error("a well-conditioned model was jittered")
		}
	})
	smooth := modeltest.Object{"kernel": modeltest.Object{"family": "exp_quad", "ls": 5}, "nugget": 0}
	p := modeltest.New(t, modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 5, Runs: 61, With: modeltest.Object{"emulator": smooth}})
	if !jittered(likelihoodtest.Exact(t, p.Model), p.Point(1)) {
		t.Error("a singular covariance was not reported")
	}
}

func TestBadPointsAreRejectedAndLeaveNoTrace(t *testing.T) {
	likelihoodtest.EachStructure(t, func(t *testing.T, p *modeltest.Problem, l *likelihood.Likelihood, point []float64) {
		want, wantGrad := likelihoodtest.GradientOf(t, l, point, 1)
		for _, s := range l.Model.Scalars {
			if s.Role == model.Parameter && s.Of == model.None {
				continue // A population is no part of the likelihood.
			}
			bad := slices.Clone(point)
			bad[s.Slot] = math.NaN()
			value, err := l.Eval(likelihoodtest.On(1), bad, make([]float64, len(point)))
			if err != nil || p.Observations > 0 && !math.IsInf(value, -1) {
				t.Errorf("NaN in %s gives %v and error %v", s.Name, value, err)
			}
		}
		if value, grad := likelihoodtest.GradientOf(t, l, point, 1); value != want || !slices.Equal(grad, wantGrad) {
			t.Error("bad points changed a later evaluation")
		}
	})
}

func TestCancelledEvaluationReturnsTheError(t *testing.T) {
	likelihoodtest.EachStructure(t, func(t *testing.T, _ *modeltest.Problem, l *likelihood.Likelihood, point []float64) {
		ctx, cancel := context.WithCancel(context.Background())
		cancel()
		if _, err := l.Eval(likelihood.Run{Ctx: ctx, Tally: &likelihood.Tally{}}, point, make([]float64, len(point))); !errors.Is(err, context.Canceled) {
			t.Errorf("the error is %v", err)
		}
	})
}
