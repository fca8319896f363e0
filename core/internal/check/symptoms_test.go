package check

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/modeltest"
)

// rates returns how often each check fails on scores that draw gives, from a row's first input.
func rates(t *testing.T, r modeltest.Recipe, sets int, draw func(rng *rand.Rand, x []float64) []float64) map[Name]float64 {
	m, rng, failed := modeltest.New(t, r).Model, rand.New(rand.NewPCG(1, 1)), map[Name]float64{}
	for range sets {
		left := make([][]likelihood.LeftOut, len(m.Noise))
		for j := range left {
			for _, z := range draw(rng, m.Observed.X[0]) {
				left[j] = append(left[j], likelihood.LeftOut{Z: z})
			}
		}
		symptoms, _ := Symptoms(m, left, m.Values)
		for _, name := range []Name{Spread, Correlation, Outliers} {
			if slices.ContainsFunc(symptoms, func(s Symptom) bool { return s.Check == name && s.Chance < Failing }) {
				failed[name] += 1 / float64(sets)
			}
		}
	}
	return failed
}

func normal(size func(rng *rand.Rand, x float64) float64) func(*rand.Rand, []float64) []float64 {
	return func(rng *rand.Rand, x []float64) (z []float64) {
		for _, v := range x {
			z = append(z, size(rng, v)*rng.NormFloat64())
		}
		return z
	}
}

func TestTrueModelsSeldomFail(t *testing.T) {
	for _, r := range []modeltest.Recipe{
		{Inputs: 1, Observations: 10}, {Inputs: 1, Observations: 25}, {Inputs: 1, Observations: 120},
		{Inputs: 3, Observations: 60, Replicates: true}, {Inputs: 1, Outputs: 6, Observations: 15},
	} {
		r.Parameters = 1
		for name, rate := range rates(t, r, 1500, normal(func(*rand.Rand, float64) float64 { return 1 })) {
			if !(rate < 4*Failing) {
				t.Errorf("%d rows of %d inputs: %s fails %.1f%% of the time", r.Observations, r.Inputs, name, 100*rate)
			}
		}
	}
}

func TestEachFaultFailsItsOwnCheck(t *testing.T) {
	wave := func(rng *rand.Rand, x []float64) (z []float64) {
		for _, v := range x {
			z = append(z, math.Sin(25*v)+0.7*rng.NormFloat64())
		}
		return z
	}
	for name, draw := range map[Name]func(*rand.Rand, []float64) []float64{
		Correlation: wave,
		Spread:      normal(func(_ *rand.Rand, x float64) float64 { return 0.2 + 1.4*x }),
		Outliers: normal(func(rng *rand.Rand, _ float64) float64 {
			return map[bool]float64{true: 3, false: 0.3}[rng.IntN(10) == 0]
		}),
	} {
		failed := rates(t, modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 120}, 100, draw)
		if !(failed[name] > 0.85) || name != Correlation && !(failed[Correlation] < 0.1) {
			t.Errorf("%s: the checks fail at the rates %v", name, failed)
		}
	}
}

func TestSlightFaultsOfManyRowsPass(t *testing.T) {
	slight := normal(func(_ *rand.Rand, x float64) float64 { return 0.9 + 0.2*x })
	if failed := rates(t, modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 20000}, 3, slight); len(failed) > 0 {
		t.Errorf("the checks fail at the rates %v", failed)
	}
}
