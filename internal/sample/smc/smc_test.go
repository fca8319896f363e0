package smc

import (
	"context"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/affine"
	dt "vcal/internal/density/densitytest"
	"vcal/internal/sample"
	"vcal/internal/sample/mixture"
)

const dim = 8

var prior = sample.ValuesOf(dt.Normal(dim).F)

// peaks is a standard normal prior times a likelihood with peaks of some width in three
// coordinates: at u₀ = 1 and, ratio times as high, at u₀ = −1.
func peaks(width, ratio float64) sample.Values {
	return sample.ValuesOf(func(u, _ []float64) float64 {
		value := -floats.Dot(u, u)/2 - (math.Pow(math.Abs(u[0])-1, 2)+u[1]*u[1]+u[2]*u[2])/(2*width*width)
		if u[0] < 0 {
			value += math.Log(ratio)
		}
		return value
	})
}

// logEvidence is the log of the integral of peaks over the prior's.
func logEvidence(width, ratio float64) float64 {
	variance := 1 + width*width
	return math.Log(1+ratio) + 1.5*math.Log(width*width/variance) - 1/(2*variance)
}

func nowhere(points [][]float64) []float64 {
	return slices.Repeat([]float64{math.Inf(-1)}, len(points))
}

func fromPrior(ctx context.Context, target sample.Values, particles, workers int, rng *rand.Rand) Population {
	draws := slices.Collect(slices.Chunk(make([]float64, particles*dim), dim))
	for _, u := range draws {
		for k := range u {
			u[k] = rng.NormFloat64()
		}
	}
	return Temper(ctx, Path{Base: prior, Target: target}, draws, Options{Move: Learning(nil, 25), Workers: workers}, rng)
}

// checkTwoPeaks compares draws with peaks(0.1, 3).
func checkTwoPeaks(t *testing.T, points [][]float64, values []float64) {
	t.Helper()
	left := floats.Count(func(x float64) bool { return x < 0 }, sample.Column(points, 0))
	if share := float64(left) / float64(len(points)); !(math.Abs(share-0.75) <= 0.07) {
		t.Errorf("the higher peak has %.2f of the draws, want 0.75", share)
	}
	narrow, free := stat.StdDev(sample.Column(points, 1), nil)*math.Sqrt(101), stat.StdDev(sample.Column(points, 7), nil)
	if !(math.Abs(narrow-1) <= 0.08 && math.Abs(free-1) <= 0.08) {
		t.Errorf("two standard deviations are %.2f and %.2f times the truth", narrow, free)
	}
	if !slices.Equal(values, peaks(0.1, 3)(points)) {
		t.Error("the values are not the target's at the draws")
	}
}

func TestTemperWeighsSeparatePeaksAndFindsTheEvidence(t *testing.T) {
	for seed := range 3 {
		p := fromPrior(t.Context(), peaks(0.1, 3), 2000, 1, dt.Rand(seed))
		if want := logEvidence(0.1, 3); p.Beta != 1 || !(math.Abs(p.LogRatio-want) < 0.2) {
			t.Errorf("seed %d: at β = %g the log evidence is %.3f, want %.3f", seed, p.Beta, p.LogRatio, want)
		}
		checkTwoPeaks(t, p.Points, p.Values)
	}
}

func TestTemperMendsARoughPopulation(t *testing.T) {
	rng, path := dt.Rand(1), Path{Base: peaks(0.17, 0.7), Target: peaks(0.1, 3)}
	p := Temper(t.Context(), path, fromPrior(t.Context(), path.Base, 2000, 1, rng).Points, Options{Move: Learning(nil, 25)}, rng)
	if want := logEvidence(0.1, 3) - logEvidence(0.17, 0.7); p.Beta != 1 || !(math.Abs(p.LogRatio-want) < 0.15) {
		t.Errorf("at β = %g the log ratio is %.3f, want %.3f", p.Beta, p.LogRatio, want)
	}
	checkTwoPeaks(t, p.Points, p.Values)
}

func TestTemperCountsTheMassBeyondAWallAsLost(t *testing.T) {
	p := fromPrior(t.Context(), sample.ValuesOf(dt.Walled(dt.Normal(dim).F, -1)), 2000, 1, dt.Rand(1))
	want := math.Log(math.Erfc(1/math.Sqrt2) / 2)
	if farthest := slices.Max(sample.Column(p.Points, 0)); p.Beta != 1 || !(math.Abs(p.LogRatio-want) < 0.15 && farthest <= -1) {
		t.Errorf("at β = %g the log evidence is %.3f, want %.3f, and the draws reach %g", p.Beta, p.LogRatio, want, farthest)
	}
}

func TestTemperDoesNotArriveWithoutLikelihoodOrTime(t *testing.T) {
	if p := fromPrior(t.Context(), nowhere, 200, 1, dt.Rand(1)); p.Beta != 0 {
		t.Errorf("without any likelihood β is %g", p.Beta)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	calls := 0
	p := fromPrior(ctx, func(points [][]float64) []float64 {
		if calls += len(points); calls >= 1000 {
			cancel()
		}
		return peaks(0.1, 3)(points)
	}, 200, 1, dt.Rand(1))
	if !(p.Beta < 1) || calls > 1200 || len(p.Points) != 200 {
		t.Errorf("cancelled at 1000 values: %d were taken, and %d draws are at β = %g", calls, len(p.Points), p.Beta)
	}
}

func TestTemperBeginsNoTemperatureBeyondItsBudget(t *testing.T) {
	const particles, steps = 200, 25
	from := fromPrior(t.Context(), prior, particles, 1, dt.Rand(1)).Points
	run := func(budget int) (p Population, calls int) {
		counted := func(points [][]float64) []float64 {
			calls += len(points)
			return peaks(0.01, 3)(points)
		}
		p = Temper(t.Context(), Path{Base: prior, Target: counted}, from, Options{Move: Learning(nil, steps), Workers: 1, Budget: budget}, dt.Rand(2))
		return p, calls
	}
	whole, needed := run(0)
	if p, _ := run(needed); whole.Beta != 1 || !reflect.DeepEqual(p, whole) {
		t.Errorf("β is %g without a budget, and %g with one that is enough", whole.Beta, p.Beta)
	}
	if p, calls := run(needed / 4); !(p.Beta < 1) || calls < needed/4 || calls > needed/4+particles*steps {
		t.Errorf("a budget of %d took %d values, and reached β = %g", needed/4, calls, p.Beta)
	}
}

func walk(ctx context.Context, target sample.Values, from Population, count int, g sample.Goal, rng *rand.Rand) sample.Draws {
	g.Draws = count
	return Walk(ctx, target, from, nil, func([]float64) *mat.SymDense { return nil }, g, rng)
}

func TestWalkDrawsBothPeaksAlikeOnAnyWorkers(t *testing.T) {
	run := func(workers int) (Population, sample.Draws) {
		rng := dt.Rand(1)
		p := fromPrior(t.Context(), peaks(0.1, 3), 1000, workers, rng)
		return p, walk(t.Context(), peaks(0.1, 3), p, 3000, sample.Goal{ESS: 1000, Budget: 200_000, Workers: workers}, rng)
	}
	p, d := run(1)
	if len(d.Points) < 3000 || !(d.LeastESS >= 1000 && slices.Max(d.RHat) <= 1.01) {
		t.Fatalf("%d draws, with ESS %.0f and R-hat %v", len(d.Points), d.LeastESS, d.RHat)
	}
	checkTwoPeaks(t, d.Points, d.LogDensity)
	if p3, d3 := run(3); !reflect.DeepEqual(p, p3) || !reflect.DeepEqual(d, d3) {
		t.Error("the draws depend on the number of workers")
	}
}

// around returns a mixture of one component with a target's moments.
func around(target dt.Target) mixture.Mixture {
	return mixture.Of([]mixture.Peak{{Mean: target.Mean, Cov: target.Cov}})
}

func TestWalksEffectiveSizeMatchesTheScatterOverSeeds(t *testing.T) {
	const seeds = 30
	for name, target := range map[string]dt.Target{"skewed": dt.LogGamma(3, 1, 2), "peaks": dt.Peaks(2, 12, 0.3, 0.7), "ridge": dt.Ridge(3, 0.03)} {
		values, squares := sample.ValuesOf(target.F), make([]float64, len(target.Mean))
		for seed := range seeds {
			rng := dt.Rand(seed)
			from := From(t.Context(), around(target), values, 400, Options{Move: Learning(nil, 25)}, rng)
			d := walk(t.Context(), values, from, 1000, sample.Goal{ESS: 400, Budget: 100_000}, rng)
			mean, _ := affine.Moments(d.Points, nil)
			for k, want := range target.Mean {
				squares[k] += (mean[k] - want) * (mean[k] - want) / target.Cov.At(k, k) * d.ESS[k] / seeds
			}
		}
		for k, square := range squares {
			if ratio := math.Sqrt(square); !(ratio > 1/1.5 && ratio < 1.5) {
				t.Errorf("%s: the mean of coordinate %d scatters %.2f times as much as its ESS implies", name, k, ratio)
			}
		}
	}
}

func TestWalkOwnsUpWhenItCannotMove(t *testing.T) {
	const budget = 30000
	from, calls := fromPrior(t.Context(), prior, 200, 1, dt.Rand(1)), 0
	stuck := func(points [][]float64) []float64 {
		calls += len(points)
		return nowhere(points)
	}
	if d := walk(t.Context(), stuck, from, 2000, sample.Goal{ESS: 500, Budget: budget}, dt.Rand(1)); !(d.LeastESS < 100) || calls > budget {
		t.Errorf("64 walkers that stand still have ESS %.0f, after %d values", d.LeastESS, calls)
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if d := walk(ended, prior, from, 2000, sample.Goal{ESS: 500, Budget: budget}, dt.Rand(1)); d.Points != nil || d.LeastESS != 0 {
		t.Errorf("cancelled at the start: %d draws, with ESS %g", len(d.Points), d.LeastESS)
	}
}

func TestIntegralIsRightWithinItsError(t *testing.T) {
	const seeds, tolerance = 30, 0.03
	target, want := dt.Funnel(4, 2, 0.4), 2*math.Log(2*math.Pi)
	var scores []float64
	for seed := range seeds {
		got, stdErr := Integral(t.Context(), around(target), sample.ValuesOf(target.F), 200, tolerance, 1, dt.Rand(seed))
		if scores = append(scores, (got-want)/stdErr); !(stdErr <= tolerance && math.Abs(got-want) < 4*tolerance) {
			t.Errorf("seed %d: %.3f ± %.3f, want %.3f", seed, got, stdErr, want)
		}
	}
	if ratio := floats.Norm(scores, 2) / math.Sqrt(seeds); !(ratio > 1/1.5 && ratio < 1.5) {
		t.Errorf("the integral scatters %.2f times as much as its error implies", ratio)
	}
	if got, stdErr := Integral(t.Context(), around(target), nowhere, 200, tolerance, 1, dt.Rand(1)); !math.IsNaN(got) || !math.IsNaN(stdErr) {
		t.Errorf("without any likelihood: %g ± %g", got, stdErr)
	}
}
