package predict

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/modeltest"
	"vcal/internal/seq"
)

// truncated never conditions on all the data, and has too little to spend on larger patches.
var truncated = Effort{Exact: 1, Budget: 3e9, Least: 16}

const manyRows = 6 * mostKnots

type object = modeltest.Object

func process(family string, eta, ls float64) object {
	return object{"kernel": object{"family": family, "eta": eta, "ls": ls}}
}

// large returns a problem whose hyperparameters suit its data, and its true point.
func large(t testing.TB, r modeltest.Recipe, family string) (*modeltest.Problem, []float64) {
	r.With = object{"discrepancy": process(family, 0.05, 0.4), "noise": 0.05}
	if r.Runs > 0 {
		emulator := process(family, 1, 2)
		emulator["nugget"], r.With["emulator"] = 0.01, emulator
	}
	p := modeltest.New(t, r)
	point := slices.Clone(p.Model.Values)
	for k := range r.Parameters {
		point[k] = modeltest.Truth(k)
	}
	return p, point
}

// averageSD returns the standard deviation, over the draws, of the mean of some cells.
func averageSD(result *Result, cells []int) float64 {
	draws := drawsOf(result)
	n, _ := draws.Dims()
	averages := make([]float64, n)
	for d := range averages {
		averages[d] = stat.Mean(seq.Pick(draws.RawRowView(d), cells), nil)
	}
	return stat.StdDev(averages, nil)
}

// nearby returns the count rows nearest to one, in the first two columns.
func nearby(r Request, row, count int) []int {
	distances, order := make([]float64, r.Rows), make([]int, r.Rows)
	for i := range distances {
		for _, column := range r.Columns[:2] {
			if column != nil {
				distances[i] = math.Hypot(distances[i], column[i]-column[row])
			}
		}
	}
	floats.Argsort(distances, order)
	return order[:count]
}

// checkSpread compares each cell's draws with its stated sd, allowing 3% and chance.
func checkSpread(t *testing.T, result *Result) {
	t.Helper()
	draws := drawsOf(result)
	n, _ := draws.Dims()
	for i, want := range result.SD {
		if got := stat.StdDev(mat.Col(nil, i, draws), nil); !(math.Abs(got-want) <= want*(0.03+5/math.Sqrt(2*float64(n)))) {
			t.Fatalf("cell %d: the draws' sd is %v, but the stated one is %v", i, got, want)
		}
	}
}

func TestPatchesAgreeWithAllTheData(t *testing.T) {
	for name, recipe := range map[string]modeltest.Recipe{
		"dense runs":  {Inputs: 2, Parameters: 1, Observations: 800, Runs: 1200},
		"sparse runs": {Inputs: 2, Parameters: 6, Observations: 1400, Runs: 600},
		"formula":     {Inputs: 2, Parameters: 1, Observations: 2000},
	} {
		t.Run(name, func(t *testing.T) {
			p, point := large(t, recipe, "matern52")
			r := Request{Kind: Reality, Rows: 300, Columns: newRows(p, 300, 2), Draws: 4000, Workers: 2}
			exact := mustPredict(t, at(p, point), r)
			r.Effort = truncated
			local := mustPredict(t, at(p, point), r)
			var shift, width float64
			for i, sd := range exact.SD {
				moved := (local.Mean[i] - exact.Mean[i]) / sd
				shift += moved * moved / 300
				if width += local.SD[i] / sd / 300; !(local.SD[i] >= sd*(1-1e-6)) {
					t.Fatalf("row %d: less data gave a smaller sd, %v against %v", i, local.SD[i], sd)
				}
			}
			t.Logf("shift %.3f sd, width %.3f", math.Sqrt(shift), width)
			if shift == 0 || !(math.Sqrt(shift) <= 0.4) || !(width <= 1.08) {
				t.Errorf("the means moved %v sd, and the sds grew %v times", math.Sqrt(shift), width)
			}
			checkSpread(t, local)
			for _, count := range []int{2, 10, 50, 300} {
				cells := nearby(r, count%7, count)
				ratio := averageSD(local, cells) / averageSD(exact, cells)
				if t.Logf("%d rows: %.3f", count, ratio); !(ratio >= 0.93) || !(ratio <= 1.12) {
					t.Errorf("the average of %d nearby rows has %v times its sd", count, ratio)
				}
			}
		})
	}
}

func TestManyRowsHaveTheDenseCovariance(t *testing.T) {
	recipes := map[string]modeltest.Recipe{
		"exp_quad": {Inputs: 2, Parameters: 1, Observations: 40, Runs: 50},
		"matern32": {Inputs: 2, Parameters: 1, Observations: 40, Runs: 50},
		"matern52": {Inputs: 2, Parameters: 1, Outputs: 2, Observations: 20, Runs: 30, Covariance: true},
	}
	for family, recipe := range recipes {
		p, point := large(t, recipe, family)
		for _, kind := range kinds[1:] {
			t.Run(fmt.Sprint(family, " ", kind), func(t *testing.T) {
				r := Request{Kind: kind, Rows: manyRows, Columns: newRows(p, manyRows, 2), Draws: 1500, Workers: 2}
				result := mustPredict(t, at(p, point), r)
				checkSpread(t, result)
				rows, q := append(nearby(r, 0, 15), 1, 2, 3, 4, 5, 6, 7, 8, 9, 10), result.Outputs
				some := &Result{Outputs: q}
				for _, row := range rows {
					some.Mean, some.SD = append(some.Mean, result.Mean[row*q:][:q]...), append(some.SD, result.SD[row*q:][:q]...)
					some.Draws = append(some.Draws, result.Draws[row*q*r.Draws:][:q*r.Draws]...)
				}
				r.Rows, r.Columns = len(rows), seq.PickEach(r.Columns, rows)
				mean, k := twin(p, point, r)
				checkMoments(t, some, mean, k)
				checkDraws(t, some, mean, k)
			})
		}
	}
}

func TestSmoothDrawsKeepTheirVarianceAcrossRegions(t *testing.T) {
	for _, inputs := range []int{1, 2} {
		p, point := large(t, modeltest.Recipe{Inputs: inputs, Parameters: 1, Observations: 1000, Runs: 500}, "exp_quad")
		r := Request{Kind: Reality, Rows: 5000, Columns: newRows(p, 5000, 2), Draws: 500, Workers: 2, Effort: truncated}
		checkSpread(t, mustPredict(t, at(p, point), r))
	}
}

func TestEveryModelWorksInPatches(t *testing.T) {
	for name, recipe := range map[string]modeltest.Recipe{
		"basis":      {Inputs: 1, Parameters: 1, Outputs: 4, Observations: 250, Runs: 300, Gaps: true, With: object{"components": 2}},
		"no inputs":  {Parameters: 2, Outputs: 3, Observations: 200, Runs: 300, With: object{"components": 2}},
		"covariance": {Inputs: 1, Parameters: 1, Observations: 250, Covariance: true, With: object{"noise": 0.05}},
		"live":       {Inputs: 2, Parameters: 1, Outputs: 2, Observations: 700, Live: true, Gaps: true, Replicates: true},
		"runs alone": {Inputs: 2, Parameters: 1, Runs: 400},
	} {
		t.Run(name, func(t *testing.T) {
			p := modeltest.New(t, recipe)
			points := [][]float64{p.Point(1), p.Point(2)}
			for k := range p.Parameters {
				points[0][k], points[1][k] = modeltest.Truth(k), modeltest.Truth(k)+0.01
			}
			posterior, r := at(p, points...), Request{Kind: Observation, Rows: 40, Columns: newRows(p, 40, 2), Draws: 300}
			exact := mustPredict(t, posterior, r)
			r.Effort = Effort{Exact: 1, Budget: 1, Least: 2}
			local := mustPredict(t, posterior, r)
			for i, sd := range exact.SD {
				if !(math.Abs(local.Mean[i]-exact.Mean[i]) < sd && math.Abs(local.SD[i]/sd-1) < 0.3) {
					t.Fatalf("cell %d: %v ± %v, want about %v ± %v", i, local.Mean[i], local.SD[i], exact.Mean[i], sd)
				}
			}
			checkSpread(t, local)
			if r.Workers = 3; !reflect.DeepEqual(local, mustPredict(t, posterior, r)) {
				t.Error("three workers gave another result than one")
			}
			r.Draws, r.Seed = 0, 9
			if alone := mustPredict(t, posterior, r); !slices.Equal(alone.Mean, local.Mean) || !slices.Equal(alone.SD, local.SD) {
				t.Error("the mean or sd depends on the draws or the seed")
			}
		})
	}
}

func TestBorrowedVariancesStayClose(t *testing.T) {
	p := modeltest.New(t, modeltest.Recipe{Inputs: 2, Parameters: 1, Observations: 30, Runs: 40})
	var points [][]float64
	for seed := range uint64(32) {
		points = append(points, p.Point(seed))
	}
	r := Request{Kind: Reality, Rows: manyRows, Columns: newRows(p, manyRows, 2)}
	own := mustPredict(t, at(p, points...), r)
	r.Effort = Effort{Exact: Full.Exact, Budget: 1, Least: 32}
	borrowed := mustPredict(t, at(p, points...), r)
	if !floats.EqualApprox(own.Mean, borrowed.Mean, 1e-12) {
		t.Error("the means differ")
	}
	if gap := floats.Distance(own.SD, borrowed.SD, 2) / floats.Norm(own.SD, 2); gap == 0 || !(gap <= 0.05) {
		t.Errorf("the sds differ by %v", gap)
	}
}

// BenchmarkJointDraws shows how time and memory grow with the new rows.
func BenchmarkJointDraws(b *testing.B) {
	p, point := large(b, modeltest.Recipe{Inputs: 2, Parameters: 2, Observations: 10_000, Runs: 10_000}, "matern52")
	points := make([][]float64, 2000)
	for i := range points {
		points[i] = slices.Clone(point)
		points[i][0] += 0.01 * math.Sin(float64(i))
	}
	for _, rows := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			r := Request{Kind: Observation, Rows: rows, Columns: newRows(p, rows, 2), Draws: 1000, Workers: 2}
			for b.ReportAllocs(); b.Loop(); {
				mustPredict(b, at(p, points...), r)
			}
		})
	}
}
