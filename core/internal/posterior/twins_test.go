package posterior

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/core/internal/modeltest"
)

// Three columns that move together, and one that does not.
var (
	triplets  = Twins{{0, 1, 0.4}, {0, 3, -1.2}}
	somewhere = []float64{0.3, -0.8, 1.1, 0.5}
)

func bend(v []float64) []float64 { return triplets.Bend([][]float64{v})[0] }

func TestStraighteningIsAShearThatCanBeUndone(t *testing.T) {
	if again := bend(triplets.Straighten([][]float64{somewhere})[0]); !floats.EqualApprox(again, somewhere, 1e-12) {
		t.Errorf("%v came back as %v", somewhere, again)
	}
	slopes := mat.NewDense(4, 4, nil)
	fd.Jacobian(slopes, func(u, v []float64) { copy(u, bend(v)) }, somewhere, &fd.JacobianSettings{Formula: fd.Central})
	if det := mat.Det(slopes); !(math.Abs(det-1) < 1e-6) {
		t.Errorf("volumes change by %g", det)
	}
}

func TestGradientsArePulledToStraightCoordinates(t *testing.T) {
	weights := []float64{1, -2, 3, 0.5}
	got := slices.Clone(weights)
	triplets.pull(got, somewhere)
	want := fd.Gradient(nil, func(v []float64) float64 { return floats.Dot(weights, bend(v)) }, somewhere, &fd.Settings{Formula: fd.Central})
	if !floats.EqualApprox(got, want, 1e-6) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestOnlyColumnsThatMoveTogetherAreTwins(t *testing.T) {
	p := modeltest.New(t, modeltest.Recipe{Seed: 1, Inputs: 3, Parameters: 1, Observations: 30})
	m := p.Model
	if found := TwinsOf(m, m.Space(m.Values, nil)); len(found) != 0 {
		t.Errorf("unrelated columns gave %v", found)
	}
	floats.ScaleTo(m.Observed.X[2], -1000, m.Observed.X[0])
	space := m.Space(m.Values, nil)
	found := TwinsOf(m, space)
	if len(found) != 1 || space.Scalars[found[0].a].Name != "discrepancy_ls[x0]" || space.Scalars[found[0].b].Name != "discrepancy_ls[x2]" {
		t.Errorf("one column in two units gave %v", found)
	}
}
