package core

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"vcal/core/internal/modeltest"
)

// The values are checked against dense twins from Python, and the covariances in package predict.
func TestEveryModelHasDecisions(t *testing.T) {
	check := func(t *testing.T, p *modeltest.Problem) {
		var points [][]float64
		for seed := range uint64(12) {
			points = append(points, p.Point(seed))
		}
		f := fitAt(p, points...)
		if p.Observations == 0 || len(p.Model.ParameterValues()) == 0 {
			return
		}
		best := succeeds(t)(f.BestFit(t.Context(), nil, []byte(`{"cores": 1}`)))
		if again := succeeds(t)(f.BestFit(t.Context(), nil, []byte(`{"cores": 3}`))); !reflect.DeepEqual(best, again) {
			t.Error("three cores gave another best fit than one")
		}
		if sds := valuesIn(t, succeeds(t)(Summarize(best, 0.9)), "sd"); best.Rows != len(points) || slices.ContainsFunc(sds, math.IsNaN) {
			t.Errorf("%d draws, with the sds %v", best.Rows, sds)
		}
		count, options := 2, `{"count": 2}`
		if p.Observations == 1 {
			count, options = 1, "{}"
		}
		for _, target := range []*Table{nil, p.Data.Observations} {
			picks := succeeds(t)(f.SuggestMeasurements(t.Context(), p.Data.Observations, target, []byte(options)))
			gains := valuesIn(t, picks, "gain")
			if picks.Rows != count || !(slices.Min(gains) >= 0 && gains[0] > 0) || target != nil && !(gains[0] <= 1+1e-9) {
				t.Errorf("the gains are %v", gains)
			}
		}
	}
	modeltest.Each(t, check)
	modeltest.EachError(t, check)
	modeltest.EachFamily(t, check)
}
