package paper_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/likelihoodtest"
	"vcal/core/internal/modeltest"
	"vcal/core/internal/paper"
	"vcal/internal/fault"
	"vcal/vine"
)

// denseVine applies the vine to each output's share of the dense distribution.
func denseVine(p *modeltest.Problem, v paper.FileOrder, point []float64) (total float64) {
	g, m := p.Dense(point), p.Model.InOrder()
	for j, part := range m.Parts {
		var rows []int
		observations, runs := v.Rows(m, part)
		for _, site := range observations {
			rows = append(rows, slices.Index(g.Part, j)+int(site))
		}
		for _, site := range runs {
			rows = append(rows, g.Measured+slices.Index(g.Part[g.Measured:], j)+int(site))
		}
		residuals := make([]float64, len(rows))
		for i, row := range rows {
			residuals[i] = g.Residuals[row]
		}
		density := vine.DVine{N: len(rows), Truncation: v.Truncation}.LogDensity
		if v.Canonical {
			density = vine.CVine{N: len(rows), Truncation: v.Truncation}.LogDensity
		}
		total += density(residuals, func(a, b int) float64 { return g.Covariance.At(rows[a], rows[b]) })
	}
	return total
}

// eachFileOrder runs check on both vines in every order, at these truncations.
func eachFileOrder(truncations []int, check func(v paper.FileOrder)) {
	for _, order := range []string{"given", "sorted", "maximin", "random"} {
		for _, truncation := range truncations {
			check(paper.FileOrder{Truncation: truncation, Order: order})
			check(paper.FileOrder{Canonical: true, Truncation: truncation, Order: order})
		}
	}
}

func TestFileOrderVinesMatchTheirDenseForm(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *modeltest.Problem) {
		if p.Model.Basis != nil {
			if _, err := (paper.FileOrder{Truncation: 1}).Build(p.Model.InOrder(), 1); !fault.IsInput(err) {
				t.Errorf("under a basis the error is %v", err)
			}
			return
		}
		point := p.Point(1)
		eachFileOrder([]int{0, 3}, func(v paper.FileOrder) {
			likelihoodtest.CheckClose(t, fmt.Sprint(v), likelihoodtest.ValueOf(t, likelihoodtest.FileOrder(t, p.Model, v), point), denseVine(p, v, point), 1e-9)
		})
		eachFileOrder([]int{1000}, func(v paper.FileOrder) {
			likelihoodtest.CheckSame(t, likelihoodtest.FileOrder(t, p.Model, v), likelihoodtest.Exact(t, p.Model), point)
		})
	})
}

func TestPublishedSimulationLikelihoods(t *testing.T) {
	p, reference := modeltest.Simulation(t, "sim225")
	var at map[string]float64
	if err := json.Unmarshal(reference.LogLikelihood["at"], &at); err != nil {
		t.Fatal(err)
	}
	point := slices.Clone(p.Model.Values)
	for _, s := range p.Model.Scalars {
		point[s.Slot] = at[s.Name]
	}
	structures := map[string]*likelihood.Likelihood{"exact": likelihoodtest.Exact(t, p.Model)}
	for _, l := range []int{1, 3, 5} {
		structures[fmt.Sprint("dvine_", l)] = likelihoodtest.FileOrder(t, p.Model, paper.FileOrder{Truncation: l})
		structures[fmt.Sprint("cvine_", l)] = likelihoodtest.FileOrder(t, p.Model, paper.FileOrder{Canonical: true, Truncation: l})
	}
	for name, l := range structures {
		var want float64
		if err := json.Unmarshal(reference.LogLikelihood[name], &want); err != nil {
			t.Fatal(err)
		}
		likelihoodtest.CheckClose(t, name, likelihoodtest.ValueOf(t, l, point), want, 1e-8)
	}
}
