package likelihood

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
	"vcal/internal/simd"
	"vcal/internal/spatial"
	"vcal/vine"
)

func TestExactIsTheDenseDensity(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *problem) {
		l := exact(t, p.Model)
		for seed := range uint64(3) {
			point := p.Point(seed)
			checkClose(t, "the value", valueOf(t, l, point), p.Dense(point).LogDensity(), 1e-8)
		}
	})
}

func TestOutputsThatNeverVaryOrAreNeverMeasured(t *testing.T) {
	for _, with := range []object{nil, {"components": 2}} {
		p := recipe{Inputs: 1, Parameters: 1, Outputs: 4, Observations: 9, Runs: 15, With: with}.Generate()
		fill(p.Data.Runs.Columns[3].Values, 0.7)
		fill(p.Data.Observations.Columns[3].Values, math.NaN())
		p.Model = p.MustBuild(t)
		point := p.Point(1)
		checkClose(t, "the value", valueOf(t, exact(t, p.Model), point), p.Dense(point).LogDensity(), 1e-8)
		for _, kind := range linksOf(p.Model) {
			checkGradient(t, p, nearest(t, p.Model, point, small, kind, 1), point)
		}
	}
}

func checkGradient(t *testing.T, _ *problem, l *Likelihood, point []float64) {
	value, grad := gradientOf(t, l, point, 1)
	checkClose(t, "the value without a gradient", valueOf(t, l, point), value, 1e-12)
	for _, s := range l.Model.Scalars {
		want := modeltest.Slope(func(x []float64) float64 { return valueOf(t, l, x) }, point, s.Slot)
		checkClose(t, "the slope in "+s.Name, grad[s.Slot], want, 2e-5)
	}
}

func TestGradientsMatchFiniteDifferences(t *testing.T) { eachStructure(t, checkGradient) }

func TestEnoughNeighboursAreExact(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *problem) {
		point := p.Point(1)
		for _, kind := range linksOf(p.Model) {
			checkSame(t, nearest(t, p.Model, point, SizeOf(60), kind, 1), exact(t, p.Model), point)
		}
	})
}

// A planner makes one block of anything that is nearly whole, so these structures
// are cut into groups by hand.
func TestGroupsThatLeaveNothingOutAreExact(t *testing.T) {
	chain := func(n int, each func(rows []int32, given int)) {
		for given := 0; given < n; given += 5 {
			each(spatial.Sequence(min(given+5, n)), given)
		}
	}
	modeltest.Each(t, func(t *testing.T, p *problem) {
		for _, kind := range []LinkKind{Shared, Joint} {
			l := exact(t, p.Model)
			if l.coupled != nil {
				l.coupled = nil
				chain(p.Model.Sites.N, func(rows []int32, given int) {
					l.coupled = append(l.coupled, vine.Group{Rows: rows, Given: given})
				})
			}
			for _, part := range l.parts {
				var runs []int32
				if part.Emulator != nil {
					part.runTerms, part.ownsRuns = nil, false
					chain(part.Runs.N, func(rows []int32, given int) {
						part.runTerms = append(part.runTerms, term{runs: rows, given: given})
					})
				}
				if len(part.terms) == 0 {
					continue
				}
				if part.terms = nil; kind == Joint && part.Emulator != nil {
					part.link, part.sets, part.chunks, runs = Joint, nil, nil, spatial.Sequence(part.Runs.N)
				}
				chain(part.Observed.N, func(rows []int32, given int) {
					part.terms = append(part.terms, term{runs: runs, observations: rows, given: len(runs) + given})
				})
			}
			checkSame(t, l, exact(t, p.Model), p.Point(1))
		}
	})
}

func TestLocalLinkIsExactForOneObservation(t *testing.T) {
	p := modeltest.New(t, recipe{Inputs: 2, Parameters: 2, Observations: 1, Runs: 23})
	l := nearest(t, p.Model, p.Point(1), Size{All, All, 5}, Local, 1)
	l.parts[0].sets[0] = spatial.Sequence(23)
	checkSame(t, l, exact(t, p.Model), p.Point(1))
}

func TestHoldingKeepsWhatTheOtherSlotsSee(t *testing.T) {
	eachStructure(t, func(t *testing.T, p *problem, l *Likelihood, point []float64) {
		moved := p.Point(3)
		for _, s := range l.Model.Scalars {
			if s.Role == model.OfEmulator {
				moved[s.Slot] = point[s.Slot]
			}
		}
		for _, keepFactors := range []bool{true, false} {
			held := l.Holding(on(2), point)
			for i := 0; !keepFactors && i < len(held.parts); i++ {
				held.parts[i].factors = nil
			}
			constant := valueOf(t, l, point) - valueOf(t, held, point)
			value, grad := gradientOf(t, held, moved, 1)
			want, wantGrad := gradientOf(t, l, moved, 1)
			checkClose(t, "the value", value+constant, want, 1e-9)
			for _, s := range l.Model.Scalars {
				if s.Role != model.OfEmulator {
					checkClose(t, "the slope in "+s.Name, grad[s.Slot], wantGrad[s.Slot], 1e-8)
				}
			}
		}
	})
}

func TestFactorsAddUpToTheWhole(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *problem) {
		point := p.Point(1)
		for _, size := range []Size{small, ExactSize} {
			for _, kind := range linksOf(p.Model) {
				eval := func(size Size) (float64, []float64) {
					return gradientOf(t, nearest(t, p.Model, point, size, kind, 1), point, 1)
				}
				whole, grad := eval(size)
				runs, runsGrad := eval(Size{Runs: size.Runs})
				rest, restGrad := eval(Size{Observations: size.Observations, Set: size.Set})
				checkClose(t, "the sum", runs+rest, whole, 1e-9)
				for _, s := range p.Model.Scalars {
					checkClose(t, "the slope in "+s.Name, runsGrad[s.Slot]+restGrad[s.Slot], grad[s.Slot], 1e-7)
				}
			}
		}
	})
}

func TestVectorPathsMatchThePlainOne(t *testing.T) {
	eachStructure(t, func(t *testing.T, _ *problem, l *Likelihood, point []float64) {
		eval := func(path string) (float64, []float64) {
			defer simd.Use(path)()
			return gradientOf(t, l, point, 1)
		}
		want, wantGrad := eval("go")
		for _, path := range simd.Available() {
			value, grad := eval(path)
			checkClose(t, path+": the value", value, want, 1e-8)
			for _, s := range l.Model.Scalars {
				checkClose(t, path+": the slope in "+s.Name, grad[s.Slot], wantGrad[s.Slot], 1e-6)
			}
		}
	})
}

func checkIdentical(t *testing.T, a, b *Likelihood, point []float64, workers int) {
	t.Helper()
	want, wantGrad := gradientOf(t, a, point, 1)
	if value, grad := gradientOf(t, b, point, workers); value != want || !slices.Equal(grad, wantGrad) {
		t.Errorf("got %v and %v, want %v and %v", value, grad, want, wantGrad)
	}
}

func TestWorkersDoNotChangeABit(t *testing.T) {
	eachStructure(t, func(t *testing.T, _ *problem, l *Likelihood, point []float64) { checkIdentical(t, l, l, point, 3) })
	// Enough rows for several stretches, waves and chunks.
	r := recipe{Inputs: 2, Parameters: 1, Observations: stretch + 101, Runs: stretch + 7}
	r.With = object{"emulator": object{"mean": r.Formula(1)}}
	p := modeltest.New(t, r)
	for _, kind := range linksOf(p.Model) {
		point := p.Point(1)
		one, three := nearest(t, p.Model, point, small, kind, 1), nearest(t, p.Model, point, small, kind, 3)
		checkIdentical(t, one, three, point, 3)
		_, grad := gradientOf(t, three, point, 3)
		for _, slot := range []int{0, p.Model.Parts[0].Emulator.LS[0]} {
			want := modeltest.Slope(func(x []float64) float64 { return valueOf(t, one, x) }, point, slot)
			checkClose(t, string(kind)+": the slope", grad[slot], want, 2e-5)
		}
	}
}

func TestConcurrentEvaluationsAgree(t *testing.T) {
	p := modeltest.New(t, recipe{Inputs: 2, Parameters: 2, Observations: 41, Runs: 53})
	l := nearest(t, p.Model, p.Point(0), small, Shared, 1)
	values := make([]float64, 8)
	var group sync.WaitGroup
	for i := range values {
		group.Go(func() { values[i], _ = l.Eval(on(2), p.Point(uint64(i)), make([]float64, len(p.Model.Values))) })
	}
	group.Wait()
	for i, value := range values {
		checkClose(t, "the value", value, valueOf(t, l, p.Point(uint64(i))), 1e-13)
	}
}

func TestRowOrderDoesNotMatter(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *problem) {
		if p.Covariance && p.Replicates || p.Model.Basis != nil && (p.Replicates || p.Inputs == 0) {
			return // replicates that cannot be merged keep the table's order
		}
		rng, point := rand.New(rand.NewPCG(1, 1)), p.Point(1)
		shuffled := p.Model.WithRows(rng.Perm(p.Observations), rng.Perm(p.Runs))
		for _, kind := range linksOf(p.Model) {
			checkIdentical(t, nearest(t, p.Model, point, small, kind, 1), nearest(t, shuffled, point, small, kind, 1), point, 1)
		}
	})
}

func TestAllocationsDoNotGrowWithTheBlocks(t *testing.T) {
	for _, base := range []recipe{{Runs: 1}, {}, {Runs: 1, Outputs: 3, With: object{"components": 2}}} {
		count := func(rows int, kind LinkKind) float64 {
			r := base
			r.Inputs, r.Parameters, r.Observations, r.Runs = 2, 1, rows, base.Runs*rows
			p := modeltest.New(t, r)
			point, run := p.Point(1), on(1)
			l, grad := nearest(t, p.Model, point, Size{12, 12, 15}, kind, 1), make([]float64, len(point))
			return testing.AllocsPerRun(3, func() { _, _ = l.Eval(run, point, grad) })
		}
		for _, kind := range []LinkKind{Local, Shared, Joint} {
			if kind != Shared && (base.Runs == 0 || base.Outputs > 0) {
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
	jittered := func(l *Likelihood, point []float64) bool {
		run := on(1)
		if value, err := l.Eval(run, point, make([]float64, len(point))); err != nil || math.IsInf(value, 0) {
			t.Fatalf("the likelihood is %v, with error %v", value, err)
		}
		return run.Tally.Jitter.Load() > 0
	}
	eachStructure(t, func(t *testing.T, _ *problem, l *Likelihood, point []float64) {
		if jittered(l, point) {
			t.Error("a well-conditioned model was jittered")
		}
	})
	smooth := object{"kernel": object{"family": "exp_quad", "ls": 5}, "nugget": 0}
	p := modeltest.New(t, recipe{Inputs: 1, Parameters: 1, Observations: 5, Runs: 61, With: object{"emulator": smooth}})
	if !jittered(exact(t, p.Model), p.Point(1)) {
		t.Error("a singular covariance was not reported")
	}
}

func TestBadPointsAreRejectedAndLeaveNoTrace(t *testing.T) {
	eachStructure(t, func(t *testing.T, p *problem, l *Likelihood, point []float64) {
		want, wantGrad := gradientOf(t, l, point, 1)
		for _, s := range l.Model.Scalars {
			bad := slices.Clone(point)
			bad[s.Slot] = math.NaN()
			value, err := l.Eval(on(1), bad, make([]float64, len(point)))
			if err != nil || p.Observations > 0 && !math.IsInf(value, -1) {
				t.Errorf("NaN in %s gives %v and error %v", s.Name, value, err)
			}
		}
		if value, grad := gradientOf(t, l, point, 1); value != want || !slices.Equal(grad, wantGrad) {
			t.Error("bad points changed a later evaluation")
		}
	})
}

func TestCancelledEvaluationReturnsTheError(t *testing.T) {
	eachStructure(t, func(t *testing.T, _ *problem, l *Likelihood, point []float64) {
		ctx, cancel := context.WithCancel(context.Background())
		cancel()
		if _, err := l.Eval(Run{Ctx: ctx, Tally: &Tally{}}, point, make([]float64, len(point))); !errors.Is(err, context.Canceled) {
			t.Errorf("the error is %v", err)
		}
	})
}

func TestChosenLinksApproachTheExactLikelihood(t *testing.T) {
	p := modeltest.New(t, recipe{Inputs: 2, Parameters: 1, Observations: 301, Runs: 401})
	point := p.Point(1)
	planner, want := NewPlanner(context.Background(), p.Model, point, nil, 1), valueOf(t, exact(t, p.Model), point)
	var gaps []float64
	for _, size := range []Size{SizeOf(3), SizeOf(60)} {
		l, err := planner.Build(size, planner.Links(size, false))
		if err != nil {
			t.Fatal(err)
		}
		gaps = append(gaps, math.Abs(valueOf(t, l, point)-want))
	}
	if !(gaps[1] < gaps[0]/5) {
		t.Errorf("the errors at 3 and 60 neighbours are %v", gaps)
	}
}
