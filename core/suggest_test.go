package core

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/modeltest"
	"vcal/internal/design"
)

func TestSuggestedRunsBeatSpaceFillingOnes(t *testing.T) {
	const document = `{"inputs": ["x"], "output": "y", "discrepancy": null, "noise": 0.02, "parameters": [
		{"name": "a", "prior": {"family": "uniform", "lower": 0, "upper": 1}},
		{"name": "b", "prior": {"family": "uniform", "lower": 0, "upper": 1}}]`
	simulate := func(x, a, b float64) float64 { return math.Exp(2*a*x) + math.Sin(5*x+2*b) }
	rng := rand.New(rand.NewPCG(1, 1))
	x, y := make([]float64, 10), make([]float64, 10)
	for i := range x {
		x[i] = 0.05 + 0.1*float64(i)
		y[i] = simulate(x[i], 0.6, 0.4) + 0.02*rng.NormFloat64()
	}
	observations := tableWith("observations", "x y", x, y)
	direct := fitOf(t, document+`, "simulator": "exp(2*a*x) + sin(5*x + 2*b)"}`, Data{Observations: observations})
	emulated := func(settings []float64) *Fit {
		columns := make([][]float64, 4)
		for s := range slices.Chunk(settings, 3) {
			for c, v := range []float64{s[0], s[1], s[2], simulate(s[0], s[1], s[2])} {
				columns[c] = append(columns[c], v)
			}
		}
		return fitOf(t, document+`, "emulator": {"kernel": {"family": "exp_quad", "eta": 3, "ls": 0.6}, "nugget": 0.001}}`,
			Data{Observations: observations, Runs: tableWith("runs", "x a b y", columns...)})
	}
	// distance is Wasserstein's between Gaussian marginals, in the direct posterior's sds.
	distance := func(f *Fit) (total float64) {
		for _, name := range []string{"a", "b"} {
			mean, sd := stat.MeanStdDev(valuesIn(t, f.Draws(), name), nil)
			wantMean, wantSD := stat.MeanStdDev(valuesIn(t, direct.Draws(), name), nil)
			total += math.Hypot(mean-wantMean, sd-wantSD) / wantSD
		}
		return total
	}
	for seed := range uint64(2) {
		filling, err := design.Unit(t.Context(), "sobol", 24, 3, rand.New(rand.NewPCG(seed, 1)))
		if err != nil {
			t.Fatal(err)
		}
		settings := slices.Clone(filling[:16*3])
		runs := succeeds(t)(emulated(settings).SuggestRuns(context.Background(), []byte(`{"count": 8, "random_seed": 1}`)))
		for i := range runs.Rows {
			settings = append(settings, valuesIn(t, runs, "x")[i], valuesIn(t, runs, "a")[i], valuesIn(t, runs, "b")[i])
		}
		suggested, filled := distance(emulated(settings)), distance(emulated(filling))
		if t.Logf("suggested %.2f, space-filling %.2f", suggested, filled); !(suggested < filled) {
			t.Errorf("seed %d: suggested runs leave a distance of %v, and space-filling ones %v", seed, suggested, filled)
		}
	}
}

func TestSuggestRunsForEveryModel(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *modeltest.Problem) {
		runs, err := fitAt(p, p.Point(1), p.Point(2), p.Point(3)).SuggestRuns(context.Background(), []byte(`{"count": 2, "random_seed": 1}`))
		if p.Runs == 0 {
			refusedWith(t, err, "no emulator")
			return
		}
		if succeeds(t)(runs, err).Rows != 2 || !slices.Equal(runs.Names(), p.Model.Columns()) {
			t.Fatalf("%d rows of %v", runs.Rows, runs.Names())
		}
		for c := 0; p.Observations > 0 && c < p.Inputs; c++ {
			if x, err := p.Model.ReadColumn(runs, nil, fmt.Sprint("x", c)); err != nil || !slices.Contains(p.Model.Observed.X[c], x[1]) {
				t.Errorf("input %d is %v, where nothing was observed: %v", c, x, err)
			}
		}
	})
}
