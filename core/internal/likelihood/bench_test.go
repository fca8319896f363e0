package likelihood_test

import (
	"fmt"
	"testing"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/likelihoodtest"
	"vcal/core/internal/modeltest"
	"vcal/core/internal/structure"
	"vcal/internal/simd"
)

// BenchmarkLikelihood times a whole evaluation on 5,000 rows with 60 neighbours.
func BenchmarkLikelihood(b *testing.B) {
	p := modeltest.New(b, modeltest.Recipe{Inputs: 2, Parameters: 2, Observations: 2500, Runs: 2500})
	point := p.Point(1)
	l := likelihoodtest.Nearest(b, p.Model, point, structure.SizeOf(60), likelihood.Local, 2)
	for _, path := range simd.Available() {
		for _, workers := range []int{1, 2} {
			for _, grad := range [][]float64{nil, make([]float64, len(point))} {
				b.Run(fmt.Sprintf("path=%s/workers=%d/gradient=%t", path, workers, grad != nil), func(b *testing.B) {
					defer simd.Use(path)()
					b.ReportAllocs()
					for run := likelihoodtest.On(workers); b.Loop(); {
						if _, err := l.Eval(run, point, grad); err != nil {
							b.Fatal(err)
						}
					}
				})
			}
		}
	}
}
