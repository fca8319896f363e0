package structure_test

import (
	"context"
	"math"
	"testing"

	"vcal/core/internal/likelihoodtest"
	"vcal/core/internal/modeltest"
	"vcal/core/internal/structure"
)

func TestChosenLinksApproachTheExactLikelihood(t *testing.T) {
	p := modeltest.New(t, modeltest.Recipe{Inputs: 2, Parameters: 1, Observations: 301, Runs: 401})
	point := p.Point(1)
	planner, want := structure.NewPlanner(context.Background(), p.Model, point, nil, 1), likelihoodtest.ValueOf(t, likelihoodtest.Exact(t, p.Model), point)
	var gaps []float64
	for _, size := range []structure.Size{structure.SizeOf(3), structure.SizeOf(60)} {
		l, err := planner.Build(size, planner.Links(size, false))
		if err != nil {
			t.Fatal(err)
		}
		gaps = append(gaps, math.Abs(likelihoodtest.ValueOf(t, l, point)-want))
	}
	if !(gaps[1] < gaps[0]/5) {
		t.Errorf("the errors at 3 and 60 neighbours are %v", gaps)
	}
}
