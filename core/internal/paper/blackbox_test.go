package paper_test

import (
	"strings"
	"testing"

	"vcal/core/internal/modeltest"
	"vcal/core/internal/paper"
	"vcal/core/internal/posterior"
)

func TestADistanceIsGivenOnlyFromASettledOptimum(t *testing.T) {
	m := modeltest.New(t, modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 5}).Model
	space := m.Space(m.Values, nil)
	best := posterior.PriorMode(space)
	far := posterior.PriorMode(space)
	far.U[0] += 3 * far.SD(0)
	if doubt := paper.Unrest(space, best, best, best, true); doubt != "" {
		t.Errorf("at the optimum: %s", doubt)
	}
	for settled, want := range map[bool]string{true: "p0 is 3 standard deviations from", false: "it cannot be confirmed"} {
		if doubt := paper.Unrest(space, far, best, best, settled); !strings.HasPrefix(doubt, want) {
			t.Errorf("got %q, want %q", doubt, want)
		}
	}
}
