package predict

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
	"vcal/internal/dense"
	"vcal/internal/sample"
	"vcal/internal/seq"
)

// scattered returns points like a posterior's: θ near the truth, and the other variables within a factor of about two.
func scattered(p *modeltest.Problem, count int) (points [][]float64) {
	rng, middle := rand.New(rand.NewPCG(5, 5)), p.Point(1)
	for range count {
		point := slices.Clone(middle)
		for _, s := range p.Model.Scalars {
			if point[s.Slot] *= math.Exp(0.3 * rng.NormFloat64()); s.Role == model.Parameter {
				point[s.Slot] = modeltest.Truth(s.Slot) + 0.05*rng.NormFloat64()
			}
		}
		points = append(points, point)
	}
	return points
}

// denseDraws returns draws at a request's rows, each from the dense conditional of its own point.
func denseDraws(t *testing.T, p *modeltest.Problem, points [][]float64, r Request, each int) (draws [][]float64) {
	rng := rand.New(rand.NewPCG(6, 6))
	for _, point := range points {
		mean, k := twin(p, point, r)
		n := len(mean)
		symmetric := mat.NewSymDense(n, k.RawMatrix().Data)
		for i := range n {
			symmetric.SetSym(i, i, k.At(i, i)*(1+1e-11)+1e-30)
		}
		var factor mat.Cholesky
		if !factor.Factorize(symmetric) {
			t.Fatal("the dense covariance does not factor")
		}
		normals, values := mat.NewDense(each, n, nil), mat.NewDense(each, n, nil)
		normals.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, normals)
		values.Mul(normals, factor.RawU())
		for d := range each {
			floats.Add(values.RawRowView(d), mean)
			draws = append(draws, values.RawRowView(d))
		}
	}
	return draws
}

func sdOf(draws [][]float64, quantity func(draw []float64) float64) float64 {
	values := make([]float64, len(draws))
	for d, draw := range draws {
		values[d] = quantity(draw)
	}
	return stat.StdDev(values, nil)
}

// checkJointly compares draws at many rows with dense ones at a coarser grid of them. That begins with pairs of neighbours.
func checkJointly(t *testing.T, p *modeltest.Problem, kind Kind, rows int, effort Effort) {
	const pairs, grid, draws = 10, 70, 4000
	points, r := scattered(p, 400), Request{Kind: kind, Rows: rows, Columns: newRows(p, rows, 2), Draws: draws, Workers: 2, Effort: effort}
	result := mustPredict(t, at(p, points...), r)
	var some []int
	for row := range pairs {
		some = append(some, nearby(r, row, 2)...)
	}
	for row := range grid {
		some = append(some, pairs+row)
	}
	r.Rows, r.Columns = len(some), seq.PickEach(r.Columns, some)
	twins, got := denseDraws(t, p, points, r, 40), make([][]float64, draws)
	for d := range got {
		for _, row := range some {
			got[d] = append(got[d], result.Draws[row*draws+d])
		}
	}
	ratio := func(quantity func([]float64) float64) float64 { return sdOf(got, quantity) / sdOf(twins, quantity) }
	ratios := map[string]float64{
		"average": ratio(func(x []float64) float64 { return stat.Mean(x[2*pairs:], nil) }),
		"maximum": ratio(func(x []float64) float64 { return floats.Max(x[2*pairs:]) }),
	}
	for k := range pairs {
		ratios["difference"] += ratio(func(x []float64) float64 { return x[2*k] - x[2*k+1] }) / pairs
	}
	for i, row := range some {
		ratios["sd"] += result.SD[row] / sdOf(twins, func(x []float64) float64 { return x[i] }) / float64(len(some))
	}
	var held float64
	for i := range some {
		values := slices.Sorted(slices.Values(sample.Column(got, i)))
		for _, draw := range twins {
			if draw[i] >= sample.Quantile(values, 0.005) && draw[i] <= sample.Quantile(values, 0.995) {
				held += 1 / float64(len(twins)*len(some))
			}
		}
	}
	t.Logf("%d anchors: average %.3f, difference %.3f, maximum %.3f, sd %.3f, held %.4f",
		result.Anchors, ratios["average"], ratios["difference"], ratios["maximum"], ratios["sd"], held)
	for name, ratio := range ratios {
		if !(math.Abs(ratio-1) <= 0.07) {
			t.Errorf("%s: %.3f times the dense sd", name, ratio)
		}
	}
	if !(held >= 0.98 && held <= 0.997) {
		t.Errorf("99%% intervals hold %v", held)
	}
}

var simulators = map[string]modeltest.Recipe{
	"formula":  {Inputs: 1, Parameters: 2, Observations: 25},
	"function": {Inputs: 2, Parameters: 1, Observations: 30, Live: true},
	"runs":     {Inputs: 2, Parameters: 2, Observations: 20, Runs: 50},
}

// A small budget makes few rows share anchors, textures and variances, as many rows do.
func TestJointDrawsWhenMuchIsShared(t *testing.T) {
	for name, kind := range map[string]Kind{"formula": Discrepancy, "function": Reality, "runs": Reality} {
		t.Run(name, func(t *testing.T) {
			checkJointly(t, modeltest.New(t, simulators[name]), kind, 1000, Effort{Exact: Full.Exact, Budget: 3e8, Least: 16})
		})
	}
}

func TestLongJointDraws(t *testing.T) {
	if os.Getenv("VCAL_STUDIES") == "" {
		t.Skip("set VCAL_STUDIES to run it")
	}
	for name, recipe := range simulators {
		for _, kind := range kinds {
			for _, rows := range []int{100, 2000, 20_000} {
				t.Run(fmt.Sprint(name, " ", kind, " ", rows), func(t *testing.T) { checkJointly(t, modeltest.New(t, recipe), kind, rows, Full) })
			}
		}
	}
}

// wholeCovariance returns that of a request's rows given all the data. TestFactorOfDrawsEqualsDenseCovariance checks it.
func wholeCovariance(t *testing.T, p *modeltest.Problem, point []float64, r Request) *dense.Matrix {
	j := newJob(context.Background(), at(p, point), r)
	j.targets = newTargets(p.Model, r)
	j.targets.columns = r.Columns
	s, c, w := j.systems[0], new(conditional), new(workspace)
	if err := c.set(s, s.overview(load{s.observed.n, s.runs.N}), point, nil); err != nil {
		t.Fatal(err)
	}
	c.project(w, seq.Rows(r.Rows))
	c.covary(&w.covariance, w, w)
	dense.Symmetrize(&w.covariance)
	return &w.covariance
}

// wholeRatios returns the draws' sd over the exact one, for the average of all rows and for the differences of
// nearest neighbours. Of the latter it gives the mean and the largest.
func wholeRatios(t *testing.T, recipe modeltest.Recipe, family string, kind Kind, rows int, effort Effort) (average, difference, worst float64) {
	const draws = 4000
	p, point := large(t, recipe, family)
	r := Request{Kind: kind, Rows: rows, Columns: newRows(p, rows, 2), Draws: draws, Workers: 2, Smooth: true, Effort: effort}
	result, k := mustPredict(t, at(p, point), r), wholeCovariance(t, p, point, r)
	sums, gaps, exact := make([]float64, draws), make([]float64, draws), 0.0
	for a := range rows {
		floats.Add(sums, result.Draws[a*draws:][:draws])
		exact += floats.Sum(k.Row(a))
		b, least := 0, math.Inf(1)
		for other := range rows {
			if variance := k.At(a, a) + k.At(other, other) - 2*k.At(a, other); other != a && variance < least {
				b, least = other, variance
			}
		}
		floats.SubTo(gaps, result.Draws[a*draws:][:draws], result.Draws[b*draws:][:draws])
		ratio := stat.StdDev(gaps, nil) / math.Sqrt(max(least, 1e-13))
		difference, worst = difference+ratio/float64(rows), max(worst, ratio)
	}
	return stat.StdDev(sums, nil) / math.Sqrt(exact), difference, worst
}

func TestLongRangeHoldsAcrossRegions(t *testing.T) {
	sparse := modeltest.Recipe{Inputs: 2, Parameters: 6, Observations: 1200, Runs: 300}
	if average, _, _ := wholeRatios(t, sparse, "matern52", Simulator, 600, truncated); !(math.Abs(average-1) <= 0.05) {
		t.Errorf("the average has %v times its sd", average)
	}
}

func TestNeighboursDifferAsTheyShould(t *testing.T) {
	for _, family := range []string{"exp_quad", "matern52", "matern12"} {
		average, difference, worst := wholeRatios(t, modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 40}, family, Reality, 1500, Full)
		if !(math.Abs(average-1) <= 0.05 && math.Abs(difference-1) <= 0.05 && worst <= 1.1) {
			t.Errorf("%s: the average has %v times its sd, and differences %v times and at most %v", family, average, difference, worst)
		}
	}
}

func TestLongWholeCovariance(t *testing.T) {
	if os.Getenv("VCAL_STUDIES") == "" {
		t.Skip("set VCAL_STUDIES to run it")
	}
	for name, recipe := range map[string]modeltest.Recipe{
		"8 inputs":    {Inputs: 8, Parameters: 1, Observations: 400, Runs: 300},
		"sparse runs": {Inputs: 2, Parameters: 6, Observations: 2400, Runs: 300},
		"dense runs":  {Inputs: 2, Parameters: 1, Observations: 1500, Runs: 1500},
	} {
		for _, kind := range kinds[1:] {
			average, difference, _ := wholeRatios(t, recipe, "matern52", kind, 2000, Full)
			inRegions, across, worst := wholeRatios(t, recipe, "matern52", kind, 2000, truncated)
			t.Logf("%s, %s: average %.3f, difference %.3f; in regions %.3f, %.3f and at most %.1f", name, kind, average, difference, inRegions, across, worst)
			if !(math.Abs(average-1) <= 0.05 && math.Abs(difference-1) <= 0.05 && math.Abs(inRegions-1) <= 0.07) {
				t.Fail()
			}
		}
	}
}
