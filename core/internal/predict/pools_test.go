package predict

import (
	"context"
	"math"
	"reflect"
	"testing"

	"vcal/core/internal/modeltest"
	"vcal/internal/seq"
)

// pooled returns the first system of a request, with pools of at most largest sites.
func pooled(p *modeltest.Problem, point []float64, r Request, largest int) *system {
	j := newJob(context.Background(), at(p, point), r)
	j.targets = newTargets(p.Model, r)
	j.plan([][]float64{point})
	s := j.systems[0]
	s.pool([][]float64{point}, largest)
	return s
}

// givenAll returns the moments of a system's first output, given all its pools and runs.
func givenAll(t *testing.T, s *system) (moments []moment) {
	s.regions = []*region{{patch: s.overview(load{s.observed.n, s.runs.N}), targets: seq.Rows(s.targets.n)}}
	all, err := s.mix()
	if err != nil {
		t.Fatal(err)
	}
	for i := 0; i < len(all.byTarget); i += s.outputs {
		moments = append(moments, all.byTarget[i])
	}
	return moments
}

func TestPoolsAgreeWithSingleObservations(t *testing.T) {
	for name, recipe := range map[string]modeltest.Recipe{
		"formula":    {Inputs: 1, Parameters: 1, Observations: 1500},
		"emulator":   {Inputs: 1, Parameters: 1, Observations: 1500, Runs: 60},
		"live":       {Inputs: 1, Parameters: 1, Outputs: 2, Observations: 1500, Live: true, Gaps: true},
		"replicates": {Inputs: 1, Parameters: 1, Observations: 2400, Replicates: true, Errors: true},
	} {
		for _, family := range []string{"exp_quad", "matern32"} {
			t.Run(name+" "+family, func(t *testing.T) {
				p, point := large(t, recipe, family)
				r := Request{Kind: Reality, Rows: 100, Columns: newRows(p, 100, 2), Workers: 2}
				single, merged := pooled(p, point, r, 1), pooled(p, point, r, maxPool)
				if merged.observed.n > single.observed.n/10 {
					t.Errorf("%d pools of %d sites", merged.observed.n, single.observed.n)
				}
				got, shift := givenAll(t, merged), 0.0
				for i, want := range givenAll(t, single) {
					gap := got[i].mean - want.mean
					shift += gap * gap / want.squares / 100
					if ratio := math.Sqrt(got[i].squares / want.squares); !(math.Abs(ratio-1) < 0.05) {
						t.Fatalf("target %d has %v times its sd", i, ratio)
					}
				}
				if shift = math.Sqrt(shift); !(shift < 0.25) {
					t.Errorf("the means moved %v sd", shift)
				}
				t.Logf("%d pools, shift %.3f sd", merged.observed.n, shift)
			})
		}
	}
}

func TestNoiselessObservationsAreNotPooled(t *testing.T) {
	with := object{"discrepancy": process("matern32", 0.05, 0.4), "noise": 0}
	p := modeltest.New(t, modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 500, With: with})
	if s := pooled(p, p.Point(1), Request{Kind: Reality, Rows: 1, Columns: newRows(p, 1, 1)}, maxPool); s.observed.n != 500 {
		t.Errorf("%d pools of 500 observations", s.observed.n)
	}
}

func TestDenseObservationsSharpenAPrediction(t *testing.T) {
	p, point := large(t, modeltest.Recipe{Inputs: 2, Parameters: 1, Observations: 60_000}, "exp_quad")
	r := Request{Kind: Discrepancy, Rows: 400, Columns: newRows(p, 400, 2), Draws: 300, Workers: 1, Effort: truncated}
	result := mustPredict(t, at(p, point), r)
	var squares, variance float64
	for i, sd := range result.SD {
		miss := result.Mean[i] - 0.05*math.Cos(3*(r.Columns[0][i]+r.Columns[1][i]/2))
		squares, variance = squares+miss*miss/400, variance+sd*sd/400
	}
	// The plain average of a patch of 160 single observations has an sd of 0.004.
	if rmse, sd := math.Sqrt(squares), math.Sqrt(variance); !(sd < 0.002 && rmse < 1.3*sd) {
		t.Errorf("the errors are %v, and the sds %v", rmse, sd)
	}
	checkSpread(t, result)
	if r.Workers = 3; !reflect.DeepEqual(result, mustPredict(t, at(p, point), r)) {
		t.Error("three workers gave another result than one")
	}
}
