package smc

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// twoPeaks has a standard normal prior in 8 dimensions, and a likelihood with peaks
// of width 0.1 in three of them, at u₀ = 1 and, three times as high, at u₀ = −1.
var twoPeaks = Target{
	DrawPrior: func(rng *rand.Rand) []float64 {
		u := make([]float64, 8)
		for i := range u {
			u[i] = rng.NormFloat64()
		}
		return u
	},
	LogPrior:   func(u []float64) float64 { return -floats.Dot(u, u) / 2 },
	Likelihood: peaks(0.1, 3),
}

// peaks has that width, and that ratio of the left peak's height to the right one's.
func peaks(width, ratio float64) Likelihood {
	return func(points [][]float64) (values []float64) {
		for _, u := range points {
			value := -((math.Abs(u[0])-1)*(math.Abs(u[0])-1) + u[1]*u[1] + u[2]*u[2]) / (2 * width * width)
			if u[0] < 0 {
				value += math.Log(ratio)
			}
			values = append(values, value)
		}
		return values
	}
}

func nowhere(points [][]float64) []float64 {
	return slices.Repeat([]float64{math.Inf(-1)}, len(points))
}

func sample(t *testing.T, target Target, workers int) []Particle {
	return Sample(t.Context(), target, Options{Chains: 400, Steps: 200, Workers: workers}, rand.New(rand.NewPCG(1, 1)))
}

func checkTwoPeaks(t *testing.T, particles []Particle) {
	t.Helper()
	var left, narrow, free []float64
	for _, p := range particles {
		left, narrow, free = append(left, (1-math.Copysign(1, p.U[0]))/2), append(narrow, p.U[1]), append(free, p.U[7])
	}
	if share := stat.Mean(left, nil); !(math.Abs(share-0.75) <= 0.07) {
		t.Errorf("the higher peak has %.2f of the draws, want 0.75", share)
	}
	if a, b := stat.StdDev(narrow, nil)*math.Sqrt(101), stat.StdDev(free, nil); math.Abs(a-1) > 0.08 || math.Abs(b-1) > 0.08 {
		t.Errorf("two standard deviations are %.2f and %.2f times the truth", a, b)
	}
}

func TestSampleWeighsSeparatePeaks(t *testing.T) {
	particles := sample(t, twoPeaks, 2)
	checkTwoPeaks(t, particles)
	if !reflect.DeepEqual(particles, sample(t, twoPeaks, 1)) {
		t.Error("the draws depend on the number of workers")
	}
}

func TestSampleGivesUpWithoutAnyLikelihood(t *testing.T) {
	target := twoPeaks
	target.Likelihood = nowhere
	if particles := sample(t, target, 1); particles != nil {
		t.Errorf("got %d particles", len(particles))
	}
}

func TestACorrectionMendsWidthsAndWeights(t *testing.T) {
	c := Correction{Rough: twoPeaks, True: twoPeaks.Likelihood}
	c.Rough.Likelihood = peaks(0.17, 0.7)
	c.Population = sample(t, c.Rough, 2)
	rng := rand.New(rand.NewPCG(2, 2))
	draws, paretoK := c.Draw(t.Context(), c.Population, 3000, rng)
	if checkTwoPeaks(t, draws); len(draws) != 3000 || !(paretoK < 0.7) {
		t.Errorf("got %d draws, with Pareto k = %v", len(draws), paretoK)
	}
	c.True = nowhere
	if draws, _ = c.Draw(t.Context(), c.Population, 100, rng); draws != nil {
		t.Errorf("got %d draws without any likelihood", len(draws))
	}
}

func TestEffectiveSizeCountsCopiesOnce(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	var copies, independent []Particle
	for chain := range 500 {
		u := []float64{rng.NormFloat64()}
		for range 10 {
			copies = append(copies, Particle{U: u, Chain: chain})
			independent = append(independent, Particle{U: []float64{rng.NormFloat64()}, Chain: chain})
		}
	}
	if a, b := EffectiveSize(copies), EffectiveSize(independent); math.Abs(a-500) > 1e-6 || b < 4000 {
		t.Errorf("the effective sizes are %.0f and %.0f, want 500 and about 5000", a, b)
	}
}
