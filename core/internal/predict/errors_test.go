package predict

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
)

func onScale(p *modeltest.Problem, point []float64) Posterior { return at(p, point).OnScale() }

func TestProcessesAreConditionedOnErrorsThatAreNotPlain(t *testing.T) {
	modeltest.EachError(t, func(t *testing.T, p *modeltest.Problem) {
		for _, kind := range kinds[1:] {
			point, r := p.Point(1), request(p, kind)
			r.Draws = 1000
			result := mustPredict(t, onScale(p, point), r)
			mean, k := twin(p, point, r)
			checkMoments(t, result, mean, k)
			checkDraws(t, result, mean, k)
		}
	})
}

// The moments are worked out, and the draws are made, by different code.
func TestNewRowsHaveTheMomentsOfTheirDraws(t *testing.T) {
	check := func(t *testing.T, p *modeltest.Problem) {
		m, point := p.Model, p.Point(1)
		for _, slot := range m.FamilyShapes {
			point[slot] = 9
		}
		for kind, d := range map[Kind]*model.Measured{Observation: &m.Observed, Reality: &m.Observed, Run: &m.Runs} {
			if d.N == 0 {
				continue
			}
			r := Request{Kind: kind, Rows: d.N, Columns: d.X, Covariates: d.Covariates, Draws: 3000, Seed: 1, Workers: 2}
			if !m.Reduced() {
				r.Errors, r.ErrorsScaled = d.KnownErrors(), true
			}
			result := mustPredict(t, at(p, point), r)
			draws := drawsOf(result)
			for cell, sd := range result.SD {
				column := make([]float64, r.Draws)
				for k := range column {
					column[k] = draws.At(k, cell)
				}
				if mean, spread := stat.MeanStdDev(column, nil); !(math.Abs(mean-result.Mean[cell]) <= 0.1*sd+1e-9 && math.Abs(spread-sd) <= 0.13*sd+1e-9) {
					t.Fatalf("%s, cell %d: the draws give %v ± %v, and the moments %v ± %v", kind, cell, mean, spread, result.Mean[cell], sd)
				}
			}
		}
	}
	modeltest.EachError(t, check)
	modeltest.EachFamily(t, check)
}
