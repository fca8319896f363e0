package predict

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/modeltest"
	"vcal/core/internal/structure"
	"vcal/internal/fault"
	"vcal/internal/seq"
)

var kinds = []Kind{Observation, Reality, Simulator, Discrepancy}

// newRows draws rows over the range of a problem's inputs.
func newRows(p *modeltest.Problem, rows int, seed uint64) [][]float64 {
	rng, columns := rand.New(rand.NewPCG(seed, 3)), make([][]float64, p.Inputs+p.Parameters)
	for c := range p.Inputs {
		for range rows {
			columns[c] = append(columns[c], float64(c)+float64(c+1)*rng.Float64())
		}
	}
	for row := 0; p.Labels && row < rows; row++ { // the fourth is new
		columns[p.Inputs-1][row] = float64(rng.IntN(4))
	}
	return columns
}

func at(p *modeltest.Problem, points ...[]float64) Posterior {
	return Posterior{Model: p.Model, Points: points, Size: structure.SizeOf(60)}
}

func mustPredict(t testing.TB, p Posterior, r Request) *Result {
	t.Helper()
	result, err := p.Predict(context.Background(), r)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// twin returns the mean and covariance of a request at one point, by gonum.
func twin(p *modeltest.Problem, point []float64, r Request) ([]float64, *mat.Dense) {
	m, q := p.Model, len(p.Model.Noise)
	places := make([][]float64, r.Rows)
	for i := range places {
		for c, column := range r.Columns {
			if level := 0; column == nil {
				if r.Levels != nil {
					level = int(r.Levels[i])
				}
				places[i] = append(places[i], m.Theta(point, level)[c-p.Inputs])
			} else {
				places[i] = append(places[i], column[i])
			}
		}
	}
	mean, k := p.Conditional(point, places, r.Kind != Discrepancy, r.Kind != Simulator)
	for a := range mean {
		for b := a % q; m.Basis != nil && r.Kind != Discrepancy && b < len(mean); b += q {
			if slices.Equal(places[a/q], places[b/q]) {
				k.Set(a, b, k.At(a, b)+m.Basis.Truncation[a%q])
			}
		}
		if r.Kind == Observation {
			k.Set(a, a, k.At(a, a)+m.Noise[a%q].On(r.Covariates).Variance(point, a/q))
			if r.Errors != nil && r.Errors[a%q] != nil {
				sd := r.Errors[a%q][a/q]
				k.Set(a, a, k.At(a, a)+sd*sd)
			}
		}
	}
	return mean, k
}

// drawsOf returns a row per draw and a column per row and output.
func drawsOf(result *Result) *mat.Dense {
	cells, q := len(result.Mean), result.Outputs
	draws := mat.NewDense(len(result.Draws)/cells, cells, nil)
	n, _ := draws.Dims()
	draws.Apply(func(d, i int, _ float64) float64 { return result.Draws[(i/q*n+d)*q+i%q] }, draws)
	return draws
}

func checkMoments(t *testing.T, result *Result, mean []float64, k *mat.Dense) {
	t.Helper()
	for i := range mean {
		if !(math.Abs(result.Mean[i]-mean[i]) < 1e-8 && math.Abs(result.SD[i]*result.SD[i]-k.At(i, i)) < 1e-10) {
			t.Fatalf("cell %d: %v ± %v, want %v ± %v", i, result.Mean[i], result.SD[i], mean[i], math.Sqrt(k.At(i, i)))
		}
	}
}

// checkDraws allows five and a half standard errors.
func checkDraws(t *testing.T, result *Result, mean []float64, k *mat.Dense) {
	t.Helper()
	draws := drawsOf(result)
	n, _ := draws.Dims()
	var got mat.SymDense
	stat.CovarianceMatrix(&got, draws, nil)
	for a := range mean {
		if average := stat.Mean(mat.Col(nil, a, draws), nil); !(math.Abs(average-mean[a]) <= 5.5*math.Sqrt(max(k.At(a, a), 0)/float64(n))+1e-7) {
			t.Fatalf("draws of cell %d average %v, want %v", a, average, mean[a])
		}
		for b := range a + 1 {
			se := math.Sqrt((math.Abs(k.At(a, a)*k.At(b, b)) + k.At(a, b)*k.At(a, b)) / float64(n))
			if !(math.Abs(got.At(a, b)-k.At(a, b)) <= 5.5*se+1e-10) {
				t.Fatalf("draws of cells %d and %d have covariance %v, want %v", a, b, got.At(a, b), k.At(a, b))
			}
		}
	}
}

// request has a repeated row, known errors, and for the simulator one parameter of its own.
func request(p *modeltest.Problem, kind Kind) Request {
	r := Request{Kind: kind, Rows: 5, Columns: newRows(p, 5, 1), Draws: 4000, Seed: 1, Workers: 2}
	for _, column := range r.Columns[:p.Inputs] {
		column[3] = column[1]
	}
	if kind == Simulator && p.Parameters > 0 {
		r.Columns[p.Inputs] = []float64{0.2, 0.7, 0.2, 0.7, 0.5}
	}
	if p.Grouped { // The repeated row is at two levels, unless it may have its own θ.
		r.Levels = []float64{2, 0, 1, map[bool]float64{false: 2}[kind == Simulator], 1}
	}
	r.Errors = make([][]float64, len(p.Model.Noise))
	r.Errors[0] = []float64{0, 0.1, 0.2, 0.3, 0}
	return r
}

func TestOnePointEqualsDenseConditional(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *modeltest.Problem) {
		for _, kind := range kinds {
			point, r := p.Point(1), request(p, kind)
			result := mustPredict(t, at(p, point), r)
			mean, k := twin(p, point, r)
			checkMoments(t, result, mean, k)
			checkDraws(t, result, mean, k)
		}
	})
}

func TestFactorOfDrawsEqualsDenseCovariance(t *testing.T) {
	p := modeltest.New(t, modeltest.Recipe{Inputs: 2, Parameters: 2, Observations: 60, Runs: 90})
	for _, kind := range kinds[1:] {
		point, r := p.Point(1), Request{Kind: kind, Rows: 20, Columns: newRows(p, 20, 1)}
		j := newJob(context.Background(), at(p, point), r)
		j.targets = newTargets(p.Model, r)
		j.targets.columns = r.Columns // in their own order
		var c conditional
		var w workspace
		if err := c.set(j.systems[0], patch{seq.Rows(60), [][]int32{seq.Rows(90)}}, point, nil); err != nil {
			t.Fatal(err)
		}
		c.project(&w, seq.Rows(r.Rows))
		c.covary(&w.covariance, &w, &w)
		if err := w.factorize(0, 0); err != nil {
			t.Fatal(err)
		}
		var got mat.Dense
		root := mat.NewDense(r.Rows, r.Rows, nil)
		root.Apply(func(i, j int, _ float64) float64 { return w.root.At(i, j) }, root)
		got.Mul(root.T(), root)
		for i := 0; kind != Discrepancy && i < r.Rows; i++ {
			got.Set(i, i, got.At(i, i)+p.Model.Parts[0].Emulator.MisfitAt(point))
		}
		if _, want := twin(p, point, r); !mat.EqualApprox(&got, want, 1e-11) {
			t.Errorf("%s: the factor's square is not the dense covariance", kind)
		}
	}
}

func TestMixtureKeepsEachPointWithItsConditional(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *modeltest.Problem) {
		points, r := [][]float64{p.Point(1), p.Point(2)}, request(p, Observation)
		result := mustPredict(t, at(p, points...), r)
		a, ka := twin(p, points[0], r)
		b, kb := twin(p, points[1], r)
		mean, gap := make([]float64, len(a)), mat.NewVecDense(len(a), nil)
		for i := range a {
			mean[i] = (a[i] + b[i]) / 2
			gap.SetVec(i, (a[i]-b[i])/2)
		}
		var k mat.Dense
		k.Add(ka, kb)
		k.Scale(0.5, &k)
		k.RankOne(&k, 1, gap, gap)
		checkMoments(t, result, mean, &k)
		second, q := &Result{Outputs: result.Outputs, Mean: b}, result.Outputs
		for i := q; i < len(result.Draws); i += 2 * q {
			second.Draws = append(second.Draws, result.Draws[i:i+q]...)
		}
		checkDraws(t, second, b, kb)
	})
}

func TestRunsOnlyIgnoresObservations(t *testing.T) {
	p := modeltest.New(t, modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 9, Runs: 12})
	point, r := p.Point(1), request(p, Observation)
	r.RunsOnly = true
	result := mustPredict(t, at(p, point), r)
	p.Model = p.Model.WithRows([]int{}, nil)
	mean, k := twin(p, point, r)
	checkMoments(t, result, mean, k)
}

func TestDrawsPassThroughNoiselessRuns(t *testing.T) {
	exact := modeltest.Object{"emulator": modeltest.Object{"nugget": 0}}
	p := modeltest.New(t, modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 5, Runs: 15, With: exact})
	m := p.Model
	result := mustPredict(t, at(p, m.Values), Request{Kind: Simulator, Rows: 15, Columns: m.Runs.X, Draws: 10})
	for i, draw := range result.Draws {
		if !(math.Abs(draw-m.Runs.Y[0][i/10]) < 1e-5 && result.SD[i/10] < 1e-5) {
			t.Fatalf("run %d is %v, but a draw is %v and the sd %v", i/10, m.Runs.Y[0][i/10], draw, result.SD[i/10])
		}
	}
}

func TestRepresentativePointsMatchANarrowPosterior(t *testing.T) {
	rng, points := rand.New(rand.NewPCG(1, 1)), make([][]float64, 2000)
	for i := range points {
		a := rng.NormFloat64()
		points[i] = []float64{a, 5 + 3*a + 0.01*rng.NormFloat64(), rng.ExpFloat64(), 7, rng.ExpFloat64()}
	}
	few := Representative(points, 4, 32)
	for _, direction := range [][]float64{{1, 0, 0, 0, 0}, {-3, 1, 0, 0, 0}, {0, 0, 1, 0, 0}} {
		along := func(points [][]float64) (mean, sd float64) {
			var x []float64
			for _, point := range points {
				x = append(x, floats.Dot(point, direction))
			}
			return stat.PopMeanStdDev(x, nil)
		}
		mean, sd := along(points)
		if m, s := along(few); len(few) != 32 || !(math.Abs(m-mean) <= 0.02*sd) || !(math.Abs(s/sd-1) <= 0.02) {
			t.Errorf("along %v: %v ± %v, want %v ± %v", direction, m, s, mean, sd)
		}
	}
}

func TestLiveSimulatorIsCalledOncePerTheta(t *testing.T) {
	p := modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 9, Live: true}.Generate()
	calls, eval, failure := 0, p.Data.Simulator.Eval, error(nil)
	p.Data.Simulator.Eval = func(inputs [][]float64, rows int, theta, out []float64) error {
		calls++
		return errors.Join(failure, eval(inputs, rows, theta, out))
	}
	p.Model = p.MustBuild(t)
	posterior, r := at(p, p.Point(1), p.Point(2), p.Point(3)), request(p, Simulator)
	if mustPredict(t, posterior, r); calls != 3 {
		t.Errorf("%d calls for three values of θ", calls)
	}
	calls, failure = 0, errors.New("the solver diverged")
	if _, err := posterior.Predict(context.Background(), request(p, Reality)); !errors.Is(err, failure) || calls != 1 {
		t.Errorf("got %v after %d calls, want the simulator's own error after one", err, calls)
	}
}

func TestRefusalsAndCancellation(t *testing.T) {
	p := modeltest.New(t, modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 400, Runs: 400})
	r := Request{Kind: Reality, Rows: 100_000, Columns: newRows(p, 100_000, 1), Draws: 10_000_000}
	if _, err := at(p, p.Point(1)).Predict(context.Background(), r); !fault.IsInput(err) {
		t.Errorf("8 TB of draws: got %v", err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	r.Rows, r.Draws = 3000, 10
	for _, r.Effort = range []Effort{Full, truncated} {
		if _, err := at(p, p.Point(1)).Predict(ctx, r); !errors.Is(err, context.Canceled) {
			t.Errorf("cancelled: got %v", err)
		}
	}
}
