package likelihood_test

import (
	"math"
	"testing"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/likelihoodtest"
	"vcal/core/internal/modeltest"
	"vcal/core/internal/structure"
)

func TestErrorsThatAreNotPlainHaveTheDenseDensity(t *testing.T) {
	modeltest.EachError(t, func(t *testing.T, p *modeltest.Problem) {
		l, jacobian := likelihoodtest.Exact(t, p.Model), p.Model.Observed.LogJacobian+p.Model.Runs.LogJacobian
		for seed := range uint64(2) {
			point := p.Point(seed)
			likelihoodtest.CheckClose(t, "the value", likelihoodtest.ValueOf(t, l, point), p.Dense(point).LogDensity()+jacobian, 1e-8)
			for _, kind := range likelihoodtest.LinksOf(p.Model) {
				likelihoodtest.CheckSame(t, likelihoodtest.Nearest(t, p.Model, point, structure.SizeOf(60), kind, 1), l, point)
			}
		}
	})
}

func TestTheirGradientsMatchFiniteDifferences(t *testing.T) {
	check := func(t *testing.T, p *modeltest.Problem) {
		point := p.Point(1)
		likelihoodtest.CheckGradient(t, p, likelihoodtest.Exact(t, p.Model), point)
		for _, kind := range likelihoodtest.LinksOf(p.Model) {
			l := likelihoodtest.Nearest(t, p.Model, p.Point(2), likelihoodtest.Small, kind, 1)
			likelihoodtest.CheckGradient(t, p, l, point)
			likelihoodtest.CheckIdentical(t, l, l, point, 3)
		}
	}
	modeltest.EachError(t, check)
	modeltest.EachFamily(t, check)
}

// Errors along a series are Markov, so the nearest earlier rows on either side leave nothing out.
func TestAnyTruncationOfCorrelatedErrorsIsExact(t *testing.T) {
	vanishing := modeltest.Object{"kernel": modeltest.Object{"family": "matern52", "eta": 1e-9, "ls": 0.3}}
	p := modeltest.New(t, modeltest.Recipe{Inputs: 2, Parameters: 1, Observations: 150, Covariates: true, With: modeltest.Object{
		"discrepancy": vanishing, "noise": modeltest.Object{"family": "noise", "ar1": "x1", "series": "lab"},
	}})
	point := p.Point(1)
	l := likelihoodtest.Nearest(t, p.Model, point, likelihoodtest.Small, likelihood.Shared, 1)
	if _, truncated, _ := l.Truncated(); !truncated {
		t.Fatal("nothing is truncated")
	}
	if got, want := likelihoodtest.ValueOf(t, l, point), p.Dense(point).LogDensity(); !(math.Abs(got-want) < 1e-7) {
		t.Errorf("got %v, want %v", got, want)
	}
}
