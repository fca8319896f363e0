package likelihood

import (
	"math"
	"slices"
	"testing"

	"vcal/core/internal/modeltest"
)

func TestASketchIsCloseAndHasItsOwnGradient(t *testing.T) {
	for name, with := range map[string]modeltest.Object{"independent": nil, "components": {"components": 2}} {
		p := modeltest.New(t, modeltest.Recipe{Seed: 1, Parameters: 3, Outputs: 3, Observations: 1, Runs: 37, With: with})
		run, centre := Run{Ctx: t.Context(), Workers: 1, Tally: &Tally{}}, p.Point(1)
		exact, err := Exact(t.Context(), p.Model, 1)
		if err != nil {
			t.Fatal(err)
		}
		held := exact.Holding(run, centre)
		var points [][]float64
		for i := range 60 {
			point := slices.Clone(centre)
			for k := range 3 {
				point[k] += 0.02 * math.Sin(float64((i+1)*(i+k+2)*(k+1)))
			}
			points = append(points, point)
		}
		if !held.CanSketch() || exact.CanSketch() {
			t.Fatalf("%s: only the held likelihood can be sketched", name)
		}
		sketched, grad := held.Sketch(run, points), make([]float64, len(centre))
		want, _ := held.Eval(run, points[0], nil)
		if got, _ := sketched.Eval(run, points[0], grad); !(math.Abs(got-want) < 0.05) {
			t.Errorf("%s: the sketch gives %v, want about %v", name, got, want)
		}
		for k := range 3 {
			slope := modeltest.Slope(func(point []float64) float64 {
				value, _ := sketched.Eval(run, point, nil)
				return value
			}, points[0], k)
			if math.Abs(grad[k]-slope) > 1e-5*(1+math.Abs(slope)) {
				t.Errorf("%s: slope %d is %v, want %v", name, k, grad[k], slope)
			}
		}
	}
}
