package smc

import (
	"math"
	"math/rand/v2"
	"reflect"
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
	LogPrior: func(u []float64) float64 { return -floats.Dot(u, u) / 2 },
	LogLikelihood: func(u []float64) float64 {
		value := -50 * ((math.Abs(u[0])-1)*(math.Abs(u[0])-1) + u[1]*u[1] + u[2]*u[2])
		if u[0] < 0 {
			value += math.Log(3)
		}
		return value
	},
}

func sample(t *testing.T, target Target, workers int) Result {
	return Sample(t.Context(), target, Options{Chains: 400, Steps: 200, Workers: workers}, rand.New(rand.NewPCG(1, 1)))
}

func TestSampleWeighsSeparatePeaks(t *testing.T) {
	r := sample(t, twoPeaks, 2)
	var left, narrow, free []float64
	for _, p := range r.Particles {
		left, narrow, free = append(left, (1-math.Copysign(1, p.U[0]))/2), append(narrow, p.U[1]), append(free, p.U[7])
	}
	if share := stat.Mean(left, nil); math.Abs(share-0.75) > 0.07 {
		t.Errorf("the higher peak has %.2f of the draws, want 0.75", share)
	}
	if a, b := stat.StdDev(narrow, nil)*math.Sqrt(101), stat.StdDev(free, nil); math.Abs(a-1) > 0.08 || math.Abs(b-1) > 0.08 {
		t.Errorf("two standard deviations are %.2f and %.2f times the truth", a, b)
	}
	if !reflect.DeepEqual(r, sample(t, twoPeaks, 1)) {
		t.Error("the draws depend on the number of workers")
	}
}

func TestSampleGivesUpWithoutAnyLikelihood(t *testing.T) {
	nowhere := twoPeaks
	nowhere.LogLikelihood = func([]float64) float64 { return math.Inf(-1) }
	if r := sample(t, nowhere, 1); r.Particles != nil {
		t.Errorf("got %d particles", len(r.Particles))
	}
}
