package sample

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	dt "vcal/internal/density/densitytest"
	"vcal/internal/seq"
)

// weighed returns draws of N((shift, 0), sd²) that are weighed for a standard normal, or a part of it.
func weighed(target func(u, grad []float64) float64, n int, shift, sd float64, rng *rand.Rand) Draws {
	points, logProposal := make([][]float64, n), make([]float64, n)
	for i := range points {
		a, b := rng.NormFloat64(), rng.NormFloat64()
		points[i], logProposal[i] = []float64{shift + sd*a, sd * b}, -(a*a+b*b)/2
	}
	return Weighted(points, ValuesOf(target)(points), logProposal)
}

// correlated returns four AR(1) chains of standard normal draws. The second coordinate is independent.
func correlated(each int, phi float64, rng *rand.Rand) Draws {
	var points [][]float64
	for range 4 {
		x := rng.NormFloat64()
		for range each {
			x = phi*x + math.Sqrt(1-phi*phi)*rng.NormFloat64()
			points = append(points, []float64{x, rng.NormFloat64()})
		}
	}
	return Chained(points, nil, 4)
}

// For a proposal of variance v, a draw is worth √(2v−1)/v a coordinate, and (2v−1)/v times that for a mean.
func TestWeightedGivesTheKnownEfficiency(t *testing.T) {
	d := weighed(dt.Normal(2).F, 10000, 0, math.Sqrt2, dt.Rand(1))
	if !(math.Abs(d.LeastESS/7500-1) < 0.02 && d.ParetoK < 0.5) || !d.Settled() || d.Weighed != 10000 {
		t.Errorf("ESS %g, and k̂ %g from %d weights", d.LeastESS, d.ParetoK, d.Weighed)
	}
	if !floats.EqualApprox(d.ESS, []float64{11250, 11250}, 0.03) {
		t.Errorf("the means have ESS %v, want 11250", d.ESS)
	}
}

func TestWeightedDropsBadPoints(t *testing.T) {
	d := weighed(dt.Walled(dt.Normal(2).F, 0), 4000, 0, 1.2, dt.Rand(1))
	x := Column(d.Points, 0)
	if mean := stat.Mean(x, d.Weights); !(math.Abs(mean+math.Sqrt(2/math.Pi)) < 0.04 && floats.Max(x) <= 0 && math.Abs(floats.Sum(d.Weights)-1) < 1e-12) {
		t.Errorf("a half normal has the mean %g and reaches %g, with weights that sum to %g", mean, floats.Max(x), floats.Sum(d.Weights))
	}
	if d = weighed(dt.Walled(dt.Normal(2).F, -100), 100, 0, 1, dt.Rand(1)); d.Points != nil || d.LeastESS != 0 || d.Settled() {
		t.Errorf("without a good point: %+v", d)
	}
}

func TestOneHeavyWeightIsOneEffectiveDraw(t *testing.T) {
	logDensity := atQuantiles(1000, func(p float64) float64 { return p })
	points := slices.Collect(slices.Chunk(slices.Clone(logDensity), 1))
	logDensity[500] = 50
	if d := Weighted(points, logDensity, make([]float64, 1000)); !(d.LeastESS < 1.01) {
		t.Errorf("ESS %g", d.LeastESS)
	}
}

func TestChainedGivesTheKnownEfficiency(t *testing.T) {
	d := correlated(4000, 0.6, dt.Rand(1))
	if !floats.EqualApprox(d.ESS, []float64{4000, 16000}, 0.12) || !(d.LeastESS <= d.ESS[0] && floats.Max(d.RHat) < 1.005) {
		t.Errorf("ESS %v, least %g, R-hat %v", d.ESS, d.LeastESS, d.RHat)
	}
	for _, u := range d.Points[:4000] {
		u[1] += 2
	}
	if d = Chained(d.Points, nil, 4); !(d.RHat[0] < 1.005 && d.RHat[1] > 1.2 && d.LeastESS < 50) {
		t.Errorf("with one chain astray in one coordinate: R-hat %v, ESS %g", d.RHat, d.LeastESS)
	}
	for _, points := range [][][]float64{nil, slices.Repeat([][]float64{{1}}, 400)} {
		if d = Chained(points, nil, 4); d.LeastESS != 0 {
			t.Errorf("%d equal points have ESS %g", len(points), d.LeastESS)
		}
	}
}

// Every target is a standard normal, so mean·√ESS should be one too.
func TestEffectiveSizesMatchTheScatterOverSeeds(t *testing.T) {
	const seeds = 200
	independent := func(rng *rand.Rand) Draws {
		return Draws{Points: correlated(100, 0, rng).Points, ESS: []float64{400, 400}}
	}
	for name, draw := range map[string]func(*rand.Rand) Draws{
		"wide":        func(rng *rand.Rand) Draws { return weighed(dt.Normal(2).F, 400, 0, 1.5, rng) },
		"off centre":  func(rng *rand.Rand) Draws { return weighed(dt.Normal(2).F, 400, 1.2, 1.3, rng) },
		"chains":      func(rng *rand.Rand) Draws { return correlated(100, 0.5, rng) },
		"independent": independent,
	} {
		counts := []int{0, 40, 400, 1500} // 0 stands for the draws as they are
		squares := make([][2]float64, len(counts))
		for seed := range seeds {
			rng := dt.Rand(seed)
			d := draw(rng)
			for c, count := range counts {
				points, weights, ess := d.Points, d.Weights, d.ESS
				if count > 0 {
					var indices []int
					if indices, ess = d.Keep(count, rng); len(indices) != count || !(floats.Max(ess) <= float64(count)) {
						t.Fatalf("%s: %d of %d draws are kept, with ESS %v", name, len(indices), count, ess)
					}
					points, weights = seq.Pick(d.Points, indices), nil
				}
				for k := range 2 {
					squares[c][k] += math.Pow(stat.Mean(Column(points, k), weights), 2) * ess[k] / seeds
				}
			}
		}
		for c, count := range counts {
			for k, square := range squares[c] {
				if ratio := math.Sqrt(square); !(ratio > 1/1.3 && ratio < 1.3) {
					t.Errorf("%s, keeping %d: the mean of coordinate %d scatters %.2f times as much as its ESS implies", name, count, k, ratio)
				}
			}
		}
	}
}

func TestKeepLeavesChainsInTurn(t *testing.T) {
	indices, _ := correlated(100, 0.5, dt.Rand(1)).Keep(60, dt.Rand(1))
	for n, i := range indices {
		if i/100 != n/15 || !slices.IsSorted(indices) {
			t.Fatalf("kept %v", indices)
		}
	}
}

// The chains follow N(0.6, 1.2²) slowly, and are weighed for a standard normal.
func TestWeightedChainsKnowTheirOwnError(t *testing.T) {
	const chains, length, repeats, memory = 4, 500, 150, 0.8
	var squares, promised float64
	for rng, repeat := dt.Rand(1), 0; repeat < repeats; repeat++ {
		var points [][]float64
		var own, truth []float64
		for range chains {
			for x, i := rng.NormFloat64(), 0; i < length; i++ {
				x = memory*x + math.Sqrt(1-memory*memory)*rng.NormFloat64()
				u := 0.6 + 1.2*x
				points, own, truth = append(points, []float64{u}), append(own, -x*x/2), append(truth, -u*u/2)
			}
		}
		d := WeightedChains(Chained(points, own, chains), truth)
		squares, promised = squares+math.Pow(stat.Mean(Column(d.Points, 0), d.Weights), 2), promised+1/d.ESS[0]
	}
	if ratio := squares / promised; !(ratio > 0.6 && ratio < 1.3) {
		t.Errorf("the mean's squared error is %.2f times what its effective size promises", ratio)
	}
}
