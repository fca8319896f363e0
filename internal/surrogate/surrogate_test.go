package surrogate

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
	"vcal/internal/seq"
)

const values = 9

var cells = seq.Indices(values)

func curve(x []float64) (y []float64) {
	for i := range values {
		t := float64(i) / 4
		y = append(y, (2+x[0])*math.Exp(-(1+x[1]/3)*t)+x[2]*t)
	}
	return y
}

func callsOf(f func([]float64) []float64, count int, width float64, seed uint64) (calls []Call) {
	rng := rand.New(rand.NewPCG(seed, 1))
	for range count {
		x := []float64{width * (2*rng.Float64() - 1), width * (2*rng.Float64() - 1), width * (2*rng.Float64() - 1)}
		calls = append(calls, Call{x, f(x), 1})
	}
	return calls
}

func worstError(s *Surrogate, fresh []Call) (worst float64) {
	for _, c := range fresh {
		worst = max(worst, floats.Distance(s.At(&Work{}, c.X, cells), c.Y, math.Inf(1)))
	}
	return worst
}

func TestItFollowsASmoothFunction(t *testing.T) {
	if worst := worstError(Learn(t.Context(), callsOf(curve, 60, 1.5, 1), nil), callsOf(curve, 50, 1.2, 2)); !(worst < 1e-3) {
		t.Errorf("it errs by %g", worst)
	}
}

func TestAPlaneIsExactFromAFewCalls(t *testing.T) {
	plane := func(x []float64) []float64 { return curve([]float64{x[0] + x[1], 0, x[2]}) }
	if worst := worstError(Learn(t.Context(), callsOf(plane, 8, 1, 1), nil), callsOf(plane, 20, 5, 2)); !(worst < 1e-8) {
		t.Errorf("it errs by %g", worst)
	}
	if Learn(t.Context(), callsOf(plane, 4, 1, 1), nil) != nil {
		t.Error("four calls leave nothing from which to learn its errors")
	}
}

func TestSlackKeepsARoughRegionFromSpoilingASmoothOne(t *testing.T) {
	jagged := func(x []float64) []float64 {
		y := curve(x)
		floats.AddConst(max(floats.Norm(x, math.Inf(1))-0.5, 0)*math.Sin(300*x[0]), y)
		return y
	}
	calls, fresh := slices.Concat(callsOf(jagged, 40, 0.4, 1), callsOf(jagged, 40, 2, 2)), callsOf(jagged, 30, 0.3, 3)
	tight := worstError(Learn(t.Context(), calls, nil), fresh)
	for i := 40; i < len(calls); i++ {
		calls[i].Slack = 1e12
	}
	if slack := worstError(Learn(t.Context(), calls, nil), fresh); !(slack < 1e-3 && slack < tight/10) {
		t.Errorf("it errs by %g with slack, and by %g without", slack, tight)
	}
}

func TestMissedIsWhatTheOtherCallsMiss(t *testing.T) {
	calls := callsOf(curve, 14, 1.5, 1)
	s, set := &Surrogate{}, setting{shape: dense.Matern52, u: []float64{0.5, 1, 1.5, -3}}
	build := func(s *Surrogate, calls []Call) *Surrogate {
		f := newFitting(calls, s.reduce(calls))
		f.solve(set.shape, set.u)
		s.adopt(f)
		return s
	}
	build(s, calls)
	for i, c := range calls {
		others := build(&Surrogate{}, slices.Delete(slices.Clone(calls), i, i+1))
		want := floats.SubTo(make([]float64, values), c.Y, others.At(&Work{}, c.X, cells))
		if got := s.Missed(i, cells); !floats.EqualApprox(got, want, 1e-5) {
			t.Errorf("call %d: got %v, want %v", i, got, want)
		}
	}
}

func TestGradientsMatchFiniteDifferences(t *testing.T) {
	calls, central := callsOf(curve, 16, 1.5, 1), &fd.Settings{Formula: fd.Central, Step: 1e-4}
	calls[3].Slack = 7
	for _, shape := range []dense.Shape{dense.ExpQuad, dense.Matern52} {
		s := &Surrogate{}
		f, u, got := newFitting(calls, s.reduce(calls)), []float64{0.2, 0.6, 0.9, -3}, make([]float64, 4)
		want := fd.Gradient(nil, func(u []float64) float64 { return f.logDensity(shape, u, nil) }, u, central)
		if f.logDensity(shape, u, got); !floats.EqualApprox(got, want, 1e-5) {
			t.Errorf("the setting: got %v, want %v", got, want)
		}
		f.solve(shape, u)
		s.adopt(f)
		x, some := []float64{0.3, -0.4, 0.1}, []int{7, 2}
		for k, cell := range some {
			want := fd.Gradient(nil, func(x []float64) float64 { return s.At(&Work{}, x, []int{cell})[0] }, x, central)
			if got := s.Slopes(&Work{}, x, some).Row(k); !floats.EqualApprox(got, want, 1e-5) {
				t.Errorf("value %d: got %v, want %v", cell, got, want)
			}
		}
	}
}
