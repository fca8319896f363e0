package likelihood_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"vcal/core/internal/likelihoodtest"
	"vcal/core/internal/modeltest"
	"vcal/internal/simd"
)

// Every other problem has a θ for each level, every third a design that hides an effect, and half have labels.
func TestRandomKernelsAreTheirDenseTwinsOnEveryPath(t *testing.T) {
	for seed := range uint64(24) {
		rng := rand.New(rand.NewPCG(seed, 9))
		inputs, labels := []string{"x0", "x1"}, []string(nil)
		if seed%4 >= 2 {
			inputs, labels = []string{"x0"}, []string{"x1"}
		}
		p := modeltest.New(t, modeltest.Recipe{Seed: seed, Inputs: 2, Parameters: 2, Observations: 13, Runs: 19, Corners: seed%3 == 0, Labels: labels != nil, Grouped: seed%2 == 1, With: modeltest.Object{
			"emulator":    modeltest.Object{"kernel": modeltest.RandomKernel(rng, 1+rng.IntN(5), append(inputs, "p0", "p1"), labels)},
			"discrepancy": modeltest.Object{"kernel": modeltest.RandomKernel(rng, 1+rng.IntN(5), inputs, labels)},
		}})
		point := p.Point(seed)
		want := p.Dense(point).LogDensity()
		for _, path := range simd.Available() {
			t.Run(fmt.Sprint(seed, "/", path), func(t *testing.T) {
				defer simd.Use(path)()
				exact := likelihoodtest.Exact(t, p.Model)
				likelihoodtest.CheckClose(t, "the value", likelihoodtest.ValueOf(t, exact, point), want, 1e-8)
				likelihoodtest.CheckGradient(t, p, exact, point)
				links := likelihoodtest.LinksOf(p.Model)
				likelihoodtest.CheckGradient(t, p, likelihoodtest.Nearest(t, p.Model, point, likelihoodtest.Small, links[int(seed/6)%len(links)], 1), point)
				if t.Failed() {
					t.Logf("%s", p.Document)
				}
			})
		}
	}
}
