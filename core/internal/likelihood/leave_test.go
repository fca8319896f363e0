package likelihood_test

import (
	"math"
	"testing"

	"vcal/core/internal/likelihoodtest"
	"vcal/core/internal/modeltest"
)

// Leaving a value out lowers the log likelihood by its density given the rest.
func checkLeftOut(t *testing.T, p *modeltest.Problem) {
	m, point, tolerance := p.Model, p.Point(1), 1e-6
	if m.Observed.N < 2 {
		return
	}
	if m.Approximate() {
		tolerance = 0.1
	}
	l := likelihoodtest.Exact(t, m)
	left, err := l.LeaveOut(likelihoodtest.On(2), point, true)
	if left == nil {
		t.Fatal(err)
	}
	whole := likelihoodtest.ValueOf(t, l, point) - m.Observed.LogJacobian
	for j, y := range m.Observed.Y {
		for row := j % 2; row < len(y); row += 3 {
			if math.IsNaN(y[row]) != math.IsNaN(left[j][row].Z) {
				t.Fatalf("output %d, row %d is %v, and its score %v", j, row, y[row], left[j][row].Z)
			}
			if math.IsNaN(y[row]) {
				continue
			}
			rest := m.Without(row, j)
			want := whole - likelihoodtest.ValueOf(t, likelihoodtest.Exact(t, rest), point) + rest.Observed.LogJacobian
			if scale := m.Scales[j]; scale != "" && !m.Family.Counts() {
				_, slope := scale.Apply(scale.Invert(y[row]))
				want += math.Log(slope)
			}
			likelihoodtest.CheckClose(t, "the density given the rest", left[j][row].LogDensity, want, tolerance)
		}
	}
}

func TestLeavingOutAgreesWithTheLikelihoodOfTheRest(t *testing.T) {
	modeltest.Each(t, checkLeftOut)
	modeltest.EachError(t, checkLeftOut)
}
