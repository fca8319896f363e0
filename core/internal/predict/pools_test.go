package predict

import (
	"context"
	"math"
	"reflect"
	"testing"

	"vcal/core/internal/modeltest"
)

// pooled returns the observations as a request in patches would read them.
func pooled(p *modeltest.Problem, point []float64, r Request) *pools {
	j := newJob(context.Background(), at(p, point), r)
	j.targets = newTargets(p.Model, r.Columns, r.Rows)
	s := j.systems[0]
	s.measure()
	s.pool([][]float64{point})
	return s.observed
}

func TestPoolsAgreeWithSingleObservations(t *testing.T) {
	for name, recipe := range map[string]modeltest.Recipe{
		"formula":    {Inputs: 1, Parameters: 1, Observations: 1800},
		"emulator":   {Inputs: 1, Parameters: 1, Observations: 1800, Runs: 60},
		"live":       {Inputs: 1, Parameters: 1, Outputs: 2, Observations: 1500, Live: true, Gaps: true},
		"replicates": {Inputs: 1, Parameters: 1, Observations: 1800, Replicates: true, Errors: true},
	} {
		for _, family := range []string{"exp_quad", "matern32"} {
			t.Run(name+" "+family, func(t *testing.T) {
				p, point := large(t, recipe, family)
				r := Request{Kind: Reality, Rows: 100, Columns: newRows(p, 100, 2), Workers: 2}
				if n := pooled(p, point, r).n; n > p.Model.Parts[0].Observed.N/4 {
					t.Errorf("%d pools", n)
				}
				exact := mustPredict(t, at(p, point), r)
				r.Effort = truncated
				local := mustPredict(t, at(p, point), r)
				for i, sd := range exact.SD {
					if !(math.Abs(local.Mean[i]-exact.Mean[i]) < 0.15*sd && math.Abs(local.SD[i]/sd-1) < 0.03) {
						t.Fatalf("cell %d: %v ± %v, want %v ± %v", i, local.Mean[i], local.SD[i], exact.Mean[i], sd)
					}
				}
				if r.Workers = 3; !reflect.DeepEqual(local, mustPredict(t, at(p, point), r)) {
					t.Error("three workers gave another result than two")
				}
			})
		}
	}
}

func TestNoiselessObservationsAreNotPooled(t *testing.T) {
	with := object{"discrepancy": process("matern32", 0.05, 0.4), "noise": 0}
	p := modeltest.New(t, modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 500, With: with})
	if n := pooled(p, p.Point(1), Request{Kind: Reality, Rows: 1, Columns: newRows(p, 1, 1)}).n; n != 500 {
		t.Errorf("%d pools of 500 observations", n)
	}
}
