package likelihood

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"vcal/core/internal/modeltest"
	"vcal/internal/fault"
	"vcal/vine"
)

// denseVine applies the vine to each output's share of the dense distribution.
func denseVine(p *problem, v FileOrder, point []float64) (total float64) {
	g, m := p.Dense(point), p.Model.InOrder()
	for j, part := range m.Parts {
		var rows []int
		observations, runs := v.rows(m, part)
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
func eachFileOrder(truncations []int, check func(v FileOrder)) {
	for _, order := range []string{"given", "sorted", "maximin", "random"} {
		for _, truncation := range truncations {
			check(FileOrder{Truncation: truncation, Order: order})
			check(FileOrder{Canonical: true, Truncation: truncation, Order: order})
		}
	}
}

func TestFileOrderVinesMatchTheirDenseForm(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *problem) {
		if p.Model.Basis != nil {
			if _, err := (FileOrder{Truncation: 1}).Build(p.Model.InOrder(), 1); !fault.IsInput(err) {
				t.Errorf("under a basis the error is %v", err)
			}
			return
		}
		point := p.Point(1)
		eachFileOrder([]int{0, 3}, func(v FileOrder) {
			checkClose(t, fmt.Sprint(v), valueOf(t, fileOrder(t, p.Model, v), point), denseVine(p, v, point), 1e-9)
		})
		eachFileOrder([]int{1000}, func(v FileOrder) { checkSame(t, fileOrder(t, p.Model, v), exact(t, p.Model), point) })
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
	structures := map[string]*Likelihood{"exact": exact(t, p.Model)}
	for _, l := range []int{1, 3, 5} {
		structures[fmt.Sprint("dvine_", l)] = fileOrder(t, p.Model, FileOrder{Truncation: l})
		structures[fmt.Sprint("cvine_", l)] = fileOrder(t, p.Model, FileOrder{Canonical: true, Truncation: l})
	}
	for name, l := range structures {
		var want float64
		if err := json.Unmarshal(reference.LogLikelihood[name], &want); err != nil {
			t.Fatal(err)
		}
		checkClose(t, name, valueOf(t, l, point), want, 1e-8)
	}
}
