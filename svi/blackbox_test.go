package svi

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"vcal/internal/fault"
	"vcal/vine"
)

// funcTarget is a target whose terms use every variable.
type funcTarget struct {
	variables []Variable
	terms     int
	term      func(k int, point []float64) float64
}

func (f funcTarget) Variables() []Variable                  { return f.variables }
func (f funcTarget) Terms() int                             { return f.terms }
func (f funcTarget) Term(_, k int, point []float64) float64 { return f.term(k, point) }
func (f funcTarget) Uses(_, _ int) bool                     { return true }

// conjugate has a normal mean, a Poisson rate and a binomial chance, each measured
// twice, as origin + unit·x. Its posterior is in the variational family.
func conjugate(origin, unit float64) (target funcTarget, posterior []Factor) {
	convert := func(f Factor) Factor {
		a, b := origin+unit*f.Lower, origin+unit*f.Upper
		return Factor{origin + unit*f.Mean, math.Abs(unit) * f.SD, min(a, b), max(a, b)}
	}
	for _, prior := range []Factor{onLine(0, 1), positive(4, 2), {0.5, math.Sqrt(1.0 / 12), 0, 1}} {
		target.variables = append(target.variables, Variable{Prior: convert(prior)})
	}
	target.terms = 2
	target.term = func(k int, p []float64) float64 {
		mean, rate, chance, extra := (p[0]-origin)/unit, (p[1]-origin)/unit, (p[2]-origin)/unit, float64(k)
		return -2*square(mean-1-extra/4) + (7+extra)*math.Log(rate) - rate + (2+extra)*math.Log(chance) + (8-extra)*math.Log(1-chance)
	}
	return target, []Factor{
		convert(onLine(1, 1.0/3)), convert(positive(19.0/3, math.Sqrt(19)/3)), convert(Factor{6.0 / 22, math.Sqrt(6*16/23.0) / 22, 0, 1}),
	}
}

func quickBlackBox(steps int) BlackBox {
	b := NewBlackBox()
	b.Steps, b.Samples = steps, 20
	return b
}

func mustFit(t *testing.T, b BlackBox, target Target) BlackBoxResult {
	t.Helper()
	result, err := b.Fit(t.Context(), target, rand.New(rand.NewPCG(1, 1)))
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestEachOptimizerFindsAConjugatePosterior(t *testing.T) {
	target, posterior := conjugate(0, 1)
	for _, o := range []Optimizer{
		AdaGrad{Rate: 0.07, Initial: 1000}, RMSProp{Rate: 0.002, Decay: 0.9}, AdaDelta{Decay: 0.95, Epsilon: 1e-7},
		RobbinsMonro{Rate: 0.05, Offset: 1000, Decay: 0.6},
	} {
		b := quickBlackBox(2000)
		b.Optimizer, b.Edges = o, 2
		wantWithin(t, fmt.Sprintf("error under %T", o), separation(mustFit(t, b, target).Factors, posterior), 0, 0.1)
	}
}

func TestUnitsChangeNothing(t *testing.T) {
	target, _ := conjugate(0, 1)
	want := mustFit(t, quickBlackBox(200), target).Factors
	for _, c := range [][2]float64{{0, 1e-9}, {0, 1e9}, {1000, 3}, {0.1, 0.7}, {-2, 1.3}, {0, 17}} {
		target, _ := conjugate(c[0], c[1])
		for j, f := range mustFit(t, quickBlackBox(200), target).Factors {
			wantWithin(t, fmt.Sprint("mean in units ", c), (f.Mean-c[0])/c[1], want[j].Mean, 1e-7)
			wantWithin(t, fmt.Sprint("sd in units ", c), f.SD/c[1], want[j].SD, 1e-7)
		}
	}
}

func TestUpperBounds(t *testing.T) {
	target, posterior := conjugate(5, -2)
	wantWithin(t, "error", separation(mustFit(t, quickBlackBox(3000), target).Factors, posterior), 0, 0.2)
}

func TestWorkersChangeNothing(t *testing.T) {
	target, b := series{vine.DVine{N: 6, Truncation: 3}}, quickBlackBox(50)
	b.Edges = 5
	want := mustFit(t, b, target)
	b.Workers = 5
	if got := mustFit(t, b, target); !reflect.DeepEqual(got, want) {
		t.Errorf("five workers give %v, and one gives %v", got.Factors, want.Factors)
	}
}

func TestRejectedPointsAreCountedAndHarmless(t *testing.T) {
	target, posterior := conjugate(0, 1)
	term, rejected := target.term, 0
	target.term = func(k int, p []float64) float64 {
		if p[0] < -0.5 {
			rejected++
			return [...]float64{math.Inf(-1), math.NaN()}[k]
		}
		return term(k, p)
	}
	result := mustFit(t, quickBlackBox(3000), target)
	if rejected == 0 || result.Rejections != rejected {
		t.Errorf("%d rejections counted, of %d", result.Rejections, rejected)
	}
	wantWithin(t, "error", separation(result.Factors, posterior), 0, 0.2)
}

func TestAWildRateLeavesValidFactors(t *testing.T) {
	target, _ := conjugate(0, 1)
	b := quickBlackBox(100)
	b.Optimizer = RobbinsMonro{Rate: 1e6}
	result := mustFit(t, b, target)
	for _, f := range result.Factors {
		if err := f.Check(); err != nil || result.Refusals == 0 {
			t.Errorf("%v after %d refusals: %v", f, result.Refusals, err)
		}
	}
}

func TestStoppingAndTrace(t *testing.T) {
	target, posterior := conjugate(0, 1)
	b := quickBlackBox(2503)
	b.Start = posterior
	result := mustFit(t, b, target)
	first, last := result.Trace[0], result.Trace[len(result.Trace)-1]
	if n := len(result.Trace); result.Converged || n < 256 || n > 514 || last.Step != b.Steps {
		t.Errorf("%d snapshots, the last of them %v; converged %v", n, last, result.Converged)
	}
	wantWithin(t, "start", separation(first.Factors, posterior), 0, 1e-12)

	b.Start, b.Tolerance = nil, 0.05
	if result = mustFit(t, b, target); !result.Converged || result.Steps == b.Steps {
		t.Errorf("the change is %g after %d steps", result.Change, result.Steps)
	}
	wantWithin(t, "error", separation(result.Factors, posterior), 0, 0.3)
}

func TestTailAverage(t *testing.T) {
	var trace []Snapshot
	for step := range 12 {
		trace = append(trace, Snapshot{Factors: []Factor{positive(float64(step), float64(2*step))}})
	}
	if got := tailAverage(trace)[0]; got != positive(10, 20) {
		t.Errorf("the average of steps 9 to 11 is %v", got)
	}
}

func TestCancellingKeepsTheStepsSoFar(t *testing.T) {
	target, _ := conjugate(0, 1)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	b := quickBlackBox(1000)
	b.Progress = func(step, _ int) {
		if step == 7 {
			cancel()
		}
	}
	result, err := b.Fit(ctx, target, rand.New(rand.NewPCG(1, 1)))
	if want := mustFit(t, quickBlackBox(7), target); !errors.Is(err, context.Canceled) || !reflect.DeepEqual(result, want) {
		t.Errorf("got %d steps and error %v", result.Steps, err)
	}
}

func TestBlackBoxRefusesBadSettings(t *testing.T) {
	target, _ := conjugate(0, 1)
	for want, spoil := range map[string]func(*BlackBox){
		"samples=0":        func(b *BlackBox) { b.Samples = 0 },
		"control variates": func(b *BlackBox) { b.ControlVariates = -1 },
		"overdispersion":   func(b *BlackBox) { b.Overdispersion = 0.5 },
		"no optimizer":     func(b *BlackBox) { b.Optimizer = nil },
		"AdaGrad's rate":   func(b *BlackBox) { b.Optimizer = AdaGrad{} },
		"RMSProp's decay":  func(b *BlackBox) { b.Optimizer = RMSProp{Rate: 1, Decay: 1} },
		"tolerance":        func(b *BlackBox) { b.Tolerance = math.NaN() },
		"3 variables":      func(b *BlackBox) { b.Start = make([]Factor, 2) },
		"the mean is -1":   func(b *BlackBox) { b.Start = []Factor{onLine(0, 1), onLine(-1, 1), onLine(0.5, 0.1)} },
		"below 0.5":        func(b *BlackBox) { b.Start = []Factor{onLine(0, 1), onLine(1, 1), onLine(0.5, 0.6)} },
	} {
		b := NewBlackBox()
		spoil(&b)
		if _, err := b.Fit(t.Context(), target, nil); !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestRaiseTruncationStopsOnceLambdaSettles(t *testing.T) {
	// The posterior is N(8·min(l, 3)/9, 1/9), so level 4 is the first to repeat the one before.
	target := func(l int) (Target, error) {
		term := func(_ int, p []float64) float64 { return -4 * square(p[0]-float64(min(l, 3))) }
		return funcTarget{[]Variable{{Prior: onLine(0, 1)}}, 1, term}, nil
	}
	for last, want := range map[int]int{2: 2, 9: 4} {
		path, err := quickBlackBox(500).RaiseTruncation(t.Context(), target, 1, last, 0.1, rand.New(rand.NewPCG(1, 1)))
		if err != nil || len(path) != want || path[want-1].Truncation != want {
			t.Fatalf("%d levels and error %v, want %d levels", len(path), err, want)
		}
		wantWithin(t, "change at level 2", path[1].Change, 8.0/3, 0.1)
	}
}
