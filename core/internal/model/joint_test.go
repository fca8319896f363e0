package model_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/distuv"

	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
)

// tied returns a model with three pooled groups, two of them by one column, a joint normal and a constraint, under random hints.
func tied(t *testing.T, rng *rand.Rand) *model.Model {
	pooled := func(column string, log bool) modeltest.Object {
		return modeltest.Object{"family": "by_group", "column": column, "mu": modeltest.Normal(0.3, 0.5), "sigma": modeltest.Gamma(3, 6), "log": log}
	}
	m := modeltest.New(t, modeltest.Recipe{Inputs: 1, Parameters: 5, Outputs: 2, Observations: 12, Grouped: true, With: modeltest.Object{
		"parameters": []modeltest.Object{
			{"name": "p0", "prior": pooled("batch", false)}, {"name": "p1", "prior": pooled("site", false)}, {"name": "p2", "prior": pooled("batch", true)},
			{"name": []string{"p3", "p4"}, "prior": modeltest.Object{"family": "mv_normal", "mu": []float64{1, 2}, "cov": [][]float64{{4, -1.5}, {-1.5, 1}}}},
		},
		"constraints": []string{"p0*p1 - 9 < p3 + p2"},
	}}).Model
	var hints []*model.Hint
	for _, p := range m.Populations() {
		random := func(n int) (x []float64) {
			for range n {
				x = append(x, rng.Float64())
			}
			return x
		}
		h := &model.Hint{Centres: random(len(p)), Holds: random(len(p)), Elasticity: 0.7, Sigmas: random(2)}
		for range p[0].Slots {
			var precision mat.Dense
			root := mat.NewDense(len(p), len(p), random(len(p)*len(p)))
			precision.Mul(root, root.T())
			precision.Scale(5, &precision)
			h.Precisions, h.Pulls = append(h.Precisions, precision.RawMatrix().Data), append(h.Pulls, random(len(p)))
		}
		hints = append(hints, h)
	}
	return m.Hinted(hints)
}

func eachTied(t *testing.T, check func(m *model.Model, space model.Space, u []float64)) {
	for seed := range uint64(5) {
		rng := rand.New(rand.NewPCG(seed, 1))
		m := tied(t, rng)
		space := m.Space(m.Values, nil)
		check(m, space, space.Coordinates(space.DrawPrior(rng)))
	}
}

var central = &fd.Settings{Formula: fd.Central, Step: 1e-6}

func TestAJointPriorIsTheDensityOfItsPointTimesTheJacobian(t *testing.T) {
	eachTied(t, func(m *model.Model, space model.Space, u []float64) {
		point, slopes := space.Point(u), mat.NewDense(len(u), len(u), nil)
		fd.Jacobian(slopes, func(x, u []float64) {
			for i, s := range space.Scalars {
				x[i] = space.Point(u)[s.Slot]
			}
		}, u, &fd.JacobianSettings{Formula: fd.Central, Step: 1e-6})
		want, _ := mat.LogDet(slopes)
		pair, _ := distmv.NewNormal([]float64{1, 2}, mat.NewSymDense(2, []float64{4, -1.5, -1.5, 1}), nil)
		want += pair.LogProb(m.Theta(point, 0)[3:])
		for _, s := range m.Scalars {
			if s.Of == model.None {
				own, _ := s.Prior.LogDensity(point[s.Slot])
				want += own
			} else if g := m.Groups[s.Of]; g != nil && g.Log {
				want += distuv.LogNormal{Mu: point[g.Mu], Sigma: point[g.Sigma]}.LogProb(point[s.Slot])
			} else if g != nil {
				want += distuv.Normal{Mu: point[g.Mu], Sigma: point[g.Sigma]}.LogProb(point[s.Slot])
			}
		}
		if got := space.LogPrior(u, nil); !(math.Abs(got-want) <= 1e-6) {
			t.Errorf("the log prior is %v, want %v", got, want)
		}
		if back := space.Coordinates(point); !floats.EqualApprox(back, u, 1e-9) {
			t.Errorf("the coordinates come back as %v, want %v", back, u)
		}
	})
}

func TestAJointPriorsGradientsMatchFiniteDifferences(t *testing.T) {
	eachTied(t, func(m *model.Model, space model.Space, u []float64) {
		weights := make([]float64, len(m.Values))
		for slot := range weights {
			weights[slot] = math.Sin(float64(slot + 1))
		}
		for name, f := range map[string]func(u, grad []float64) float64{
			"prior": space.LogPrior, "barrier": space.Barrier,
			"point": func(u, grad []float64) float64 {
				if grad != nil {
					space.AddGradient(grad, u, slices.Clone(weights))
				}
				return floats.Dot(weights, space.Point(u))
			},
		} {
			got := make([]float64, len(u))
			f(u, got)
			if want := fd.Gradient(nil, func(u []float64) float64 { return f(u, nil) }, u, central); !floats.EqualApprox(got, want, 1e-5) {
				t.Errorf("the gradient of the %s is %v, want %v", name, got, want)
			}
		}
	})
}
