package paper_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/likelihoodtest"
	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
	"vcal/core/internal/paper"
	"vcal/core/internal/structure"
	"vcal/svi"
)

// summed is a likelihood, and a way to get its terms.
type summed struct {
	*likelihood.Likelihood
	Target func(likelihood.Run) *paper.Target
}

func byEdges(t testing.TB, m *model.Model, v paper.FileOrder) summed {
	l := likelihoodtest.FileOrder(t, m, v)
	return summed{l, func(run likelihood.Run) *paper.Target { return paper.EdgeTarget(v, l.Model, run) }}
}

func byGroups(l *likelihood.Likelihood) summed {
	return summed{l, func(run likelihood.Run) *paper.Target { return paper.GroupTarget(l, run) }}
}

// eachTarget runs check on every kind of structure that has terms, for every kind of model.
func eachTarget(t *testing.T, check func(t *testing.T, p *modeltest.Problem, l summed)) {
	modeltest.Each(t, func(t *testing.T, p *modeltest.Problem) {
		m := p.Model
		if m.Grouped() { // BlackBox refuses those.
			return
		}
		t.Run("exact", func(t *testing.T) { check(t, p, byGroups(likelihoodtest.Exact(t, m))) })
		for _, kind := range likelihoodtest.LinksOf(m) {
			if kind != likelihood.Local {
				t.Run(string(kind), func(t *testing.T) {
					check(t, p, byGroups(likelihoodtest.Nearest(t, m, p.Point(2), likelihoodtest.Small, kind, 1)))
				})
			}
		}
		if m.Basis == nil && !slices.ContainsFunc(m.Processes(), func(p *model.Process) bool { return !p.Plain() }) {
			t.Run("dvine", func(t *testing.T) { check(t, p, byEdges(t, m, paper.FileOrder{Truncation: 3})) })
			t.Run("cvine", func(t *testing.T) { check(t, p, byEdges(t, m, paper.FileOrder{Canonical: true, Truncation: 2})) })
		}
	})
}

// checkTermsAddUp visits each term at several points in turn, and at the first again.
func checkTermsAddUp(t *testing.T, p *modeltest.Problem, l summed) {
	target, points := l.Target(likelihoodtest.On(2)), [][]float64{p.Point(1), p.Point(4), p.Point(1)}
	sums := make([]float64, len(points))
	for k := range target.Terms() {
		for i, point := range points {
			sums[i] += target.Term(k%2, k, modeltest.Scalars(l.Model, point))
		}
	}
	for i, point := range points {
		likelihoodtest.CheckClose(t, "the sum", sums[i], likelihoodtest.ValueOf(t, l.Likelihood, point), 1e-8)
	}
}

func TestTermsAddUpToTheLikelihood(t *testing.T) { eachTarget(t, checkTermsAddUp) }

func TestEdgesAddUpInEveryOrder(t *testing.T) {
	p := modeltest.Recipe{Inputs: 2, Parameters: 1, Outputs: 3, Observations: 11, Gaps: true}.Generate()
	likelihoodtest.Fill(p.Data.Observations.Columns[3].Values, math.NaN())
	p.Model = p.MustBuild(t)
	for _, p := range []*modeltest.Problem{p, modeltest.New(t, modeltest.Recipe{Inputs: 1, Parameters: 2, Observations: 9, Runs: 11})} {
		eachFileOrder([]int{0, 1, 100}, func(v paper.FileOrder) { checkTermsAddUp(t, p, byEdges(t, p.Model, v)) })
	}
}

// A wrong "no" would bias a fit, and a wrong "yes" only adds to its noise. So the
// answer must be exact for edges, apart from replicates at no distance from each other.
func TestUsesSaysWhatMovesATerm(t *testing.T) {
	eachTarget(t, func(t *testing.T, p *modeltest.Problem, l summed) {
		target, scalars := l.Target(likelihoodtest.On(1)), modeltest.Scalars(l.Model, p.Point(1))
		for k := range target.Terms() {
			value := target.Term(0, k, scalars)
			for j, s := range l.Model.Scalars {
				moved := slices.Clone(scalars)
				moved[j] *= 1.3
				change := math.Abs(target.Term(0, k, moved) - value)
				if uses := target.Uses(k, j); !uses && !(change <= 1e-9) || uses && change == 0 && target.HasEdges() && !p.Replicates {
					t.Fatalf("term %d moves by %g with %s, but Uses is %v", k, change, s.Name, uses)
				}
			}
		}
	})
}

func TestRememberedValuesAreTheFreshOnes(t *testing.T) {
	r := modeltest.Recipe{Inputs: 1, Parameters: 2, Observations: 3, Runs: 3}
	r.With = modeltest.Object{"emulator": modeltest.Object{"mean": r.Formula(1)}}
	p := modeltest.New(t, r)
	l, rng := byEdges(t, p.Model, paper.FileOrder{Truncation: 5}), rand.New(rand.NewPCG(1, 1))
	target, scalars := l.Target(likelihoodtest.On(1)), modeltest.Scalars(p.Model, p.Point(1))
	last := target.Terms() - 1
	for range 3 * paper.MemoEntries {
		j := rng.IntN(len(scalars))
		scalars[j] = p.Point(rng.Uint64N(3))[p.Model.Scalars[j].Slot]
		if got, want := target.Term(0, last, scalars), l.Target(likelihoodtest.On(1)).Term(0, last, scalars); got != want {
			t.Fatalf("got %v, want %v", got, want)
		}
	}
}

func TestEdgesDoNotAllocate(t *testing.T) {
	r := modeltest.Recipe{Inputs: 2, Parameters: 2, Observations: 9, Runs: 9}
	r.With = modeltest.Object{"emulator": modeltest.Object{"mean": r.Formula(1)}}
	p := modeltest.New(t, r)
	target, scalars := byEdges(t, p.Model, paper.FileOrder{Truncation: 3}).Target(likelihoodtest.On(1)), modeltest.Scalars(p.Model, p.Point(1))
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
	p, broken := modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 99, Live: true}.Generate(), errors.New("broken")
	eval, most, calls := p.Data.Simulator.Eval, 0, 0
	p.Data.Simulator.Eval = func(inputs [][]float64, rows int, theta, out []float64) error {
		switch most, calls = max(most, rows), calls+1; {
		case theta[0] > 10:
			return broken
		case theta[0] < 0:
			likelihoodtest.Fill(out, math.NaN())
			return nil
		}
		return eval(inputs, rows, theta, out)
	}
	p.Model = p.MustBuild(t)
	for _, l := range []summed{byEdges(t, p.Model, paper.FileOrder{Truncation: 3}), byGroups(likelihoodtest.Nearest(t, p.Model, p.Point(1), likelihoodtest.Small, "", 1))} {
		run, scalars := likelihoodtest.On(1), modeltest.Scalars(p.Model, p.Point(1))
		target := l.Target(run)
		calls = 0
		for k := range target.Terms() {
			target.Term(0, k, scalars)
		}
		if most > 4 || calls != target.Terms() {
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
		r := modeltest.Recipe{Inputs: 2, Parameters: 2, Observations: rows * 16 / 25, Runs: rows * 9 / 25}
		kernel := modeltest.Object{"family": "exp_quad", "ard": false, "eta": modeltest.Gamma(1, 40), "ls": modeltest.Gamma(1, 4)}
		r.With = modeltest.Object{
			"emulator":    modeltest.Object{"kernel": kernel, "mean": r.Formula(0), "nugget": 0.01},
			"discrepancy": modeltest.Object{"kernel": kernel, "mean": modeltest.Normal(0, 0.25)},
		}
		p := modeltest.New(b, r)
		structures := []summed{byEdges(b, p.Model, paper.FileOrder{Truncation: 3}), byGroups(likelihoodtest.Nearest(b, p.Model, p.Point(1), structure.Size{Runs: 9, Observations: 9, Set: 20}, likelihood.Joint, 2))}
		for i, name := range []string{"dvine", "nearest"} {
			b.Run(fmt.Sprintf("vine=%s/rows=%d", name, rows), func(b *testing.B) {
				method, target := svi.NewBlackBox(), structures[i].Target(likelihoodtest.On(1))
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
