package predict

import (
	"context"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/modeltest"
	"vcal/internal/prior"
	"vcal/internal/seq"
)

// withThetas returns points that differ in θ alone.
func withThetas(p *modeltest.Problem, count int) [][]float64 {
	points := scattered(p, count)
	for _, point := range points {
		copy(point[p.Parameters:], points[0][p.Parameters:])
	}
	return points
}

// With one anchor for all, each draw's mean is still that of its own θ, whether or not it is interpolated.
func TestSharedAnchorsKeepEachMean(t *testing.T) {
	for name, recipe := range map[string]modeltest.Recipe{
		"formula":  {Inputs: 2, Parameters: 3, Observations: 60},
		"function": {Inputs: 1, Parameters: 2, Outputs: 2, Observations: 40, Live: true, Gaps: true},
		"runs":     {Inputs: 1, Parameters: 2, Observations: 20, Runs: 120},
		"basis":    {Inputs: 1, Parameters: 2, Outputs: 4, Observations: 15, Runs: 100, With: object{"components": 2}},
	} {
		t.Run(name, func(t *testing.T) {
			p := modeltest.New(t, recipe)
			posterior := at(p, withThetas(p, 300)...)
			r := Request{Kind: Reality, Rows: 30, Columns: newRows(p, 30, 2), Draws: 300}
			sd := mustPredict(t, posterior, r).SD
			r.MeanOnly = true
			exact := mustPredict(t, posterior, r)
			for _, budget := range []float64{Full.Budget, 3e7} {
				r.Effort = Effort{Exact: Full.Exact, Budget: budget, Least: 1, Shared: true}
				shared, squares := mustPredict(t, posterior, r), 0.0
				for i, mean := range shared.Draws {
					gap := (mean - exact.Draws[i]) / sd[i/(300*shared.Outputs)*shared.Outputs+i%shared.Outputs]
					squares += gap * gap / float64(len(shared.Draws))
				}
				if shared.Anchors != 1 || !(math.Sqrt(squares) < 0.1) {
					t.Errorf("%d anchors leave the means %v sd off", shared.Anchors, math.Sqrt(squares))
				}
			}
		})
	}
}

func TestUncertainInputsHaveTheMeansOfTheirValues(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *modeltest.Problem) {
		if p.Inputs == 0 {
			return
		}
		point, r := p.Point(1), Request{Kind: Reality, Rows: 2, Columns: newRows(p, 2, 2), Draws: 5, MeanOnly: true}
		r.Columns[0], r.Uncertain = nil, make([]prior.Prior, len(r.Columns))
		r.Uncertain[0], r.Effort = prior.Uniform{Lower: 0, Upper: 1}, Effort{Exact: Full.Exact, Budget: Full.Budget, Least: 1, Most: 1}
		result := mustPredict(t, at(p, point), r)
		r.Effort.Shared = true
		for _, result := range []*Result{result, mustPredict(t, at(p, point), r)} {
			for d, value := range result.Taken[0] {
				r.Columns[0] = []float64{value, value}
				mean, _ := twin(p, point, r)
				for cell, got := range drawsOf(result).RawRowView(d) {
					if !(math.Abs(got-mean[cell]) < 1e-7) {
						t.Fatalf("draw %d, cell %d: %v, want %v", d, cell, got, mean[cell])
					}
				}
			}
		}
	})
}

func TestGaussianAndSimulationEqualTheirDenseTwins(t *testing.T) {
	check := func(t *testing.T, p *modeltest.Problem) {
		point, r := p.Point(1), request(p, Reality)
		r.Kind, r.Covariates = Observation, p.Model.Observed.Covariates
		if p.Observations < r.Rows {
			return
		}
		q, outputs := len(p.Model.Noise), []int(nil)
		for j := (q - 1) % 2; j < q; j += 2 {
			outputs = append(outputs, j)
		}
		g, err := at(p, point).Gaussian(context.Background(), r, outputs)
		if err != nil {
			t.Fatal(err)
		}
		with, _ := g.With([]int32{4, 0})
		blocks, _ := g.Blocks()
		r.Kind = Reality
		_, k := twin(p, point, r)
		cell := func(i int) int { return i/len(outputs)*q + outputs[i%len(outputs)] }
		for a := range with.Rows {
			for b := range outputs {
				// At the same place the twin has what is independent from one place to the next.
				if own := a/len(outputs) == 0 || p.Inputs == 0; !own && !(math.Abs(with.At(a, len(outputs)+b)-k.At(cell(a), cell(b))) < 1e-9) {
					t.Fatalf("cells %d and %d: %v, want %v", a, b, with.At(a, len(outputs)+b), k.At(cell(a), cell(b)))
				}
				if a/len(outputs) == 4 && !(math.Abs(blocks[a*len(outputs)+b]-with.At(a, b)) < 1e-9) {
					t.Fatalf("cell %d: the block has %v, want %v", a, blocks[a*len(outputs)+b], with.At(a, b))
				}
			}
		}
		other := slices.Concat(p.Point(2)[:p.Model.ParameterSlots], point[p.Model.ParameterSlots:])
		sim, err := at(p, point).Simulation(context.Background(), r.Columns, r.Levels, r.Rows, [][]float64{point}, 1)
		if err != nil {
			t.Fatal(err)
		}
		values, _ := sim.At(other[:p.Model.ParameterSlots])
		want := mustPredict(t, onScale(p, other), Request{Kind: Simulator, Rows: r.Rows, Columns: r.Columns, Levels: r.Levels, RunsOnly: true})
		for _, i := range seq.Rows(len(want.Mean)) {
			if !(math.Abs(values[i]-want.Mean[i]) < 1e-8) {
				t.Fatalf("cell %d of the simulator: %v, want %v", i, values[i], want.Mean[i])
			}
		}
	}
	modeltest.Each(t, check)
	modeltest.EachError(t, check)
}

func TestUncertainInputsHaveTheSpreadOfTheirValues(t *testing.T) {
	p, point := large(t, modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 200}, "matern52")
	r := Request{Kind: Reality, Rows: 1, Columns: make([][]float64, 2), Uncertain: []prior.Prior{prior.Normal{Mu: 0.7, Sigma: 0.3}, nil}, Draws: 3000}
	r.Effort = Effort{Exact: Full.Exact, Budget: Full.Budget, Least: 1, Shared: true}
	result := mustPredict(t, at(p, point), r)
	exact := mustPredict(t, at(p, point), Request{Kind: Reality, Rows: r.Draws, Columns: result.Taken})
	var beyond []float64
	for d, x := range result.Taken[0] {
		if x > 1.1 {
			beyond = append(beyond, (result.Draws[d]-exact.Mean[d])/exact.SD[d])
		}
	}
	if sd := stat.StdDev(beyond, nil); !(math.Abs(sd-1) < 0.15) {
		t.Errorf("beyond the data, draws have %v times their sd", sd)
	}
}
