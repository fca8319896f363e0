package likelihood

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"vcal/core/internal/modeltest"
	"vcal/svi"
)

func hasLocalLink(l *Likelihood) bool {
	return slices.ContainsFunc(l.parts, func(p *part) bool { return p.link == Local })
}

// checkTermsAddUp visits each term at several points in turn, and at the first again.
func checkTermsAddUp(t *testing.T, p *problem, l *Likelihood, _ []float64) {
	if hasLocalLink(l) {
		return
	}
	target, points := l.Target(on(2)), [][]float64{p.Point(1), p.Point(4), p.Point(1)}
	sums := make([]float64, len(points))
	for k := range target.Terms() {
		for i, point := range points {
			sums[i] += target.Term(k%2, k, modeltest.Scalars(l.Model, point))
		}
	}
	for i, point := range points {
		checkClose(t, "the sum", sums[i], valueOf(t, l, point), 1e-8)
	}
}

func TestTermsAddUpToTheLikelihood(t *testing.T) { eachStructure(t, checkTermsAddUp) }

func TestEdgesAddUpInEveryOrder(t *testing.T) {
	p := recipe{Inputs: 2, Parameters: 1, Outputs: 3, Observations: 11, Gaps: true}.Generate()
	fill(p.Data.Observations.Columns[3].Values, math.NaN())
	p.Model = p.MustBuild(t)
	for _, p := range []*problem{p, modeltest.New(t, recipe{Inputs: 1, Parameters: 2, Observations: 9, Runs: 11})} {
		eachFileOrder([]int{0, 1, 100}, func(v FileOrder) { checkTermsAddUp(t, p, fileOrder(t, p.Model, v), nil) })
	}
}

// A wrong "no" would bias a fit, and a wrong "yes" only adds to its noise. So the
// answer must be exact for edges, apart from replicates at no distance from each other.
func TestUsesSaysWhatMovesATerm(t *testing.T) {
	eachStructure(t, func(t *testing.T, p *problem, l *Likelihood, point []float64) {
		if hasLocalLink(l) {
			return
		}
		target, scalars := l.Target(on(1)), modeltest.Scalars(l.Model, point)
		for k := range target.Terms() {
			value := target.Term(0, k, scalars)
			for j, s := range l.Model.Scalars {
				moved := slices.Clone(scalars)
				moved[j] *= 1.3
				change := math.Abs(target.Term(0, k, moved) - value)
				if uses := target.Uses(k, j); !uses && change > 1e-9 || uses && change == 0 && l.fileOrder != nil && !p.Replicates {
					t.Fatalf("term %d moves by %g with %s, but Uses is %v", k, change, s.Name, uses)
				}
			}
		}
	})
}

func TestRememberedValuesAreTheFreshOnes(t *testing.T) {
	r := recipe{Inputs: 1, Parameters: 2, Observations: 3, Runs: 3}
	r.With = object{"emulator": object{"mean": r.Formula(1)}}
	p := modeltest.New(t, r)
	l, rng := fileOrder(t, p.Model, FileOrder{Truncation: 5}), rand.New(rand.NewPCG(1, 1))
	target, scalars := l.Target(on(1)), modeltest.Scalars(p.Model, p.Point(1))
	last := target.Terms() - 1
	for range 3 * memoEntries {
		j := rng.IntN(len(scalars))
		scalars[j] = p.Point(rng.Uint64N(3))[p.Model.Scalars[j].Slot]
		if got, want := target.Term(0, last, scalars), l.Target(on(1)).Term(0, last, scalars); got != want {
			t.Fatalf("got %v, want %v", got, want)
		}
	}
}

func TestEdgesDoNotAllocate(t *testing.T) {
	r := recipe{Inputs: 2, Parameters: 2, Observations: 9, Runs: 9}
	r.With = object{"emulator": object{"mean": r.Formula(1)}}
	p := modeltest.New(t, r)
	target, scalars := fileOrder(t, p.Model, FileOrder{Truncation: 3}).Target(on(1)), modeltest.Scalars(p.Model, p.Point(1))
	if count := testing.AllocsPerRun(5, func() {
		for k := range target.Terms() {
			target.Uses(k, 0)
			target.Term(0, k, scalars)
		}
	}); count > 0 {
		t.Errorf("a pass over the edges allocates %v times", count)
	}
}

func TestLiveSimulatorSeesOnlyATermsRows(t *testing.T) {
	p, broken := recipe{Inputs: 1, Parameters: 1, Observations: 99, Live: true}.Generate(), errors.New("broken")
	eval, most := p.Data.Simulator.Eval, 0
	p.Data.Simulator.Eval = func(inputs [][]float64, rows int, theta, out []float64) error {
		switch most = max(most, rows); {
		case theta[0] > 10:
			return broken
		case theta[0] < 0:
			fill(out, math.NaN())
			return nil
		}
		return eval(inputs, rows, theta, out)
	}
	p.Model = p.MustBuild(t)
	for _, l := range []*Likelihood{fileOrder(t, p.Model, FileOrder{Truncation: 3}), nearest(t, p.Model, p.Point(1), small, "", 1)} {
		run, scalars := on(1), modeltest.Scalars(p.Model, p.Point(1))
		target := l.Target(run)
		for k := range target.Terms() {
			target.Term(0, k, scalars)
		}
		if calls := run.Tally.SimulatorCalls.Load(); most > 4 || int(calls) != target.Terms() {
			t.Errorf("%d terms made %d calls, of up to %d rows", target.Terms(), calls, most)
		}
		scalars[0] = -1
		if value := target.Term(0, 0, scalars); !math.IsInf(value, -1) || target.Err() != nil || run.Tally.SimulatorRejections.Load() != 1 {
			t.Errorf("NaN gives %v and error %v", value, target.Err())
		}
		scalars[0] = 11
		if value := target.Term(0, 0, scalars); !math.IsInf(value, -1) || !errors.Is(target.Err(), broken) {
			t.Errorf("a failure gives %v and error %v", value, target.Err())
		}
	}
}

// BenchmarkBlackBoxStep times a step with the paper's settings, on a model with the
// variables of its simulation study.
func BenchmarkBlackBoxStep(b *testing.B) {
	for _, rows := range []int{225, 20000} {
		r := recipe{Inputs: 2, Parameters: 2, Observations: rows * 16 / 25, Runs: rows * 9 / 25}
		kernel := object{"family": "exp_quad", "ard": false, "eta": modeltest.Gamma(1, 40), "ls": modeltest.Gamma(1, 4)}
		r.With = object{
			"emulator":    object{"kernel": kernel, "mean": r.Formula(0), "nugget": 0.01},
			"discrepancy": object{"kernel": kernel, "mean": modeltest.Normal(0, 0.25)},
		}
		p := modeltest.New(b, r)
		structures := []*Likelihood{fileOrder(b, p.Model, FileOrder{Truncation: 3}), nearest(b, p.Model, p.Point(1), Size{9, 9, 20}, Joint, 2)}
		for i, name := range []string{"dvine", "nearest"} {
			b.Run(fmt.Sprintf("vine=%s/rows=%d", name, rows), func(b *testing.B) {
				method, target := svi.NewBlackBox(), structures[i].Target(on(1))
				method.Steps = b.N
				b.ReportAllocs()
				b.ResetTimer()
				if _, err := method.Fit(context.Background(), target, rand.New(rand.NewPCG(1, 1))); err != nil {
					b.Fatal(err)
				}
			})
		}
	}
}
