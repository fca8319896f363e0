package structure_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/likelihoodtest"
	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
	"vcal/core/internal/structure"
)

// shifted is the simulator k + sin 3x on the unit square, with fixed kernels. Many
// observations lean on the same noisy runs, and so share the emulator's error.
type shifted struct {
	runNoise, eta float64 // no eta means no discrepancy
}

const shiftedPrior = 0.3

var shiftedSize = structure.Size{Observations: 30, Set: 75}

func (s shifted) planner(t *testing.T) (*structure.Planner, *modeltest.Problem, []float64) {
	type object = modeltest.Object
	with := object{
		"parameters": []object{{"name": "p0", "prior": modeltest.Normal(0.5, shiftedPrior)}}, "noise": 0.1, "discrepancy": nil,
		"emulator": object{"kernel": object{"family": "exp_quad", "eta": 1, "ls": 1}, "mean": 0, "nugget": s.runNoise},
	}
	if s.eta > 0 {
		with["discrepancy"] = object{"kernel": object{"family": "exp_quad", "eta": s.eta, "ls": 0.3}, "mean": 0}
	}
	p, rng := modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 750, Runs: 600, With: with}.Generate(), rand.New(rand.NewPCG(1, 1))
	runs, observations := p.Data.Runs.Columns, p.Data.Observations.Columns
	for i, x := range runs[0].Values {
		runs[2].Values[i] = runs[1].Values[i] + math.Sin(3*x) + s.runNoise*rng.NormFloat64()
	}
	for i, x := range observations[0].Values {
		observations[1].Values[i] = 0.5 + math.Sin(3*x) + 0.1*rng.NormFloat64()
	}
	p.Model = p.MustBuild(t)
	point := p.Model.Point([]float64{0.5})
	return structure.NewPlanner(context.Background(), p.Model, point, nil, 1), p, point
}

// widthOf returns the posterior's standard deviation in k, from its curvature.
func widthOf(t *testing.T, l *likelihood.Likelihood, point []float64) float64 {
	const step = 0.005
	curvature := 1 / (shiftedPrior * shiftedPrior)
	for i, weight := range []float64{-1, 2, -1} {
		moved := slices.Clone(point)
		moved[0] += float64(i-1) * step
		curvature += weight * likelihoodtest.ValueOf(t, l, moved) / (step * step)
	}
	return 1 / math.Sqrt(curvature)
}

func widthUnder(t *testing.T, planner *structure.Planner, size structure.Size, links []structure.Link, point []float64) float64 {
	l, err := planner.Build(size, links)
	if err != nil {
		t.Fatal(err)
	}
	return widthOf(t, l, point)
}

func TestChosenLinksGiveTheDenseWidth(t *testing.T) {
	for _, s := range []shifted{{0.1, 0}, {0.1, 0.001}, {0.1, 0.01}, {0.1, 0.1}, {0.1, 1}, {0.04, 0}, {0.04, 0.001}, {0.04, 1}} {
		t.Run(fmt.Sprintf("%+v", s), func(t *testing.T) {
			planner, p, point := s.planner(t)
			links, size := planner.Links(shiftedSize, false), shiftedSize
			want := widthOf(t, likelihoodtest.Exact(t, p.Model), point)
			if got := widthUnder(t, planner, size, links, point); !(got >= 0.9*want) {
				t.Errorf("%v gives ± %.3g, which is surer than the dense ± %.3g", links, got, want)
			}
			size.Set = 250 // a fit enlarges the sets and keeps the links
			got := widthUnder(t, planner, size, links, point)
			t.Logf("%v gives ± %.3g against the dense ± %.3g", links, got, want)
			if !(math.Abs(got/want-1) <= 0.08) {
				t.Errorf("with larger sets the width is %.3g of the dense one", got/want)
			}
		})
	}
}

func TestAnAccurateEmulatorKeepsItsLocalLink(t *testing.T) {
	for _, s := range []shifted{{0.003, 0}, {0.003, 0.001}, {0.003, 0.03}} {
		planner, p, point := s.planner(t)
		links := planner.Links(shiftedSize, false)
		got, want := widthUnder(t, planner, shiftedSize, links, point), widthOf(t, likelihoodtest.Exact(t, p.Model), point)
		if !links[0].Ample() || !(math.Abs(got/want-1) <= 0.05) {
			t.Errorf("for %+v, %v gives ± %.3g against the dense ± %.3g", s, links, got, want)
		}
	}
}

// localResiduals returns the map from all raw values to the observations' residuals under a Local link.
func localResiduals(t *testing.T, m *model.Model, s likelihood.PartStructure, g modeltest.Gaussian) *mat.Dense {
	part, residuals := m.Parts[0], mat.NewDense(g.Measured, len(g.Residuals), nil)
	for _, chunk := range s.Chunks {
		var runs []int
		for _, site := range s.Sets[chunk.Set] {
			runs = append(runs, g.Measured+int(part.Runs.Members(int(site))[0]))
		}
		var among mat.SymDense
		var factor mat.Cholesky
		if among.SubsetSym(g.Covariance, runs); !factor.Factorize(&among) {
			t.Fatal("a set's covariance is singular")
		}
		for _, site := range chunk.Observations {
			row, weights := int(part.Observed.Members(int(site))[0]), mat.NewVecDense(len(runs), nil)
			for i, run := range runs {
				weights.SetVec(i, g.Covariance.At(row, run))
			}
			if err := factor.SolveVecTo(weights, weights); err != nil {
				t.Fatal(err)
			}
			residuals.Set(row, row, 1)
			for i, run := range runs {
				residuals.Set(row, run, -weights.AtVec(i))
			}
		}
	}
	return residuals
}

// With small discrepancies the unearned precision is all in the errors that are shared:
// it is wᵀ(their true covariance − Σ)w over H, for w = Σ⁻¹G and every observation.
func TestUnearnedPrecisionMatchesItsDenseForm(t *testing.T) {
	for _, s := range []shifted{{0.1, 0}, {0.1, 0.003}, {0.03, 0.001}} {
		planner, p, point := s.planner(t)
		l, err := planner.Build(shiftedSize, []structure.Link{{Kind: likelihood.Local, RunsEach: 2.5}})
		if err != nil {
			t.Fatal(err)
		}
		const step = 1e-4
		g, moved := p.Dense(point), slices.Clone(point)
		moved[0] += step
		m, built := p.Model, l.Structure().Parts[0]
		residuals := localResiduals(t, m, built, g)
		var change, dropped mat.Dense
		var slopes, weights mat.VecDense
		change.Sub(residuals, localResiduals(t, m, built, p.Dense(moved)))
		slopes.MulVec(&change, mat.NewVecDense(len(g.Residuals), g.Residuals))
		slopes.ScaleVec(1/step, &slopes)

		dropped.Product(residuals, g.Covariance, residuals.T())
		assumed, x := mat.NewDense(g.Measured, g.Measured, nil), m.Observed.X[0]
		assumed.Apply(func(i, j int, actual float64) float64 {
			if i == j {
				return actual
			}
			return s.eta * s.eta * math.Exp(-(x[i]-x[j])*(x[i]-x[j])/(2*0.3*0.3))
		}, &dropped)
		dropped.Sub(&dropped, assumed)
		if err := weights.SolveVec(assumed, &slopes); err != nil {
			t.Fatal(err)
		}
		want := mat.Inner(&weights, &dropped, &weights) / (mat.Dot(&slopes, &weights) + 1/(shiftedPrior*shiftedPrior))
		if got := planner.Unearned(shiftedSize.Set, 2.5); !(math.Abs(got/want-1) <= 0.05) {
			t.Errorf("for %+v the unearned precision is %.3g, want %.3g", s, got, want)
		}
	}
}
