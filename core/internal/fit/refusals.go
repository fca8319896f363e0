package fit

import (
	"fmt"

	"vcal/core/internal/model"
	"vcal/core/internal/spec"
	"vcal/core/internal/structure"
	"vcal/internal/fault"
	"vcal/internal/limits"
)

// checkMethod refuses one that cannot respect the model's prior.
func checkMethod(m *model.Model, kind string) error {
	name := map[string]string{"nuts": "NUTS", "pathwise": "Pathwise", "black_box": "BlackBox"}[kind]
	switch {
	case name != "" && m.Constrained():
		return fault.Input("method: %s cannot respect constraints, which cut the posterior off where no gradient warns of it; leave out method, or use SMC()", name)
	case kind == "black_box" && (m.Grouped() || m.Correlated()):
		return fault.Input("method: BlackBox takes one value and one prior for each parameter, and so neither ByGroup nor MvNormal; leave out method")
	}
	return nil
}

// checkMemory refuses a fit whose rows, draws and method cannot be held together, and blames
// the largest of them. The blocks of a likelihood are checked as it is built.
func checkMemory(m *model.Model, r Request) error {
	o, d := r.Options, float64(len(m.Scalars))
	shares := []struct {
		bytes        float64
		what, remedy string
	}{
		{structure.RowBytes(m, r.Workers), fmt.Sprintf("%d rows", m.Observed.N+m.Runs.N), "use fewer rows, or fewer cores"},
		{8 * float64(o.Draws) * (float64(len(m.Values)) + 12*d + 40), "this many draws", "ask for fewer draws"},
		{8 * float64(o.Method.Particles) * (12*d + 40), "this many particles", "ask for fewer particles"},
		{sampleBytes(o.Method, d), "this many samples a step", "ask for fewer samples"},
	}
	total, largest := 0.0, shares[0]
	for _, share := range shares {
		if total += share.bytes; share.bytes > largest.bytes {
			largest = share
		}
	}
	return limits.Memory("a fit with "+largest.what, total, largest.remedy)
}

// sampleBytes returns what a step of a variational method holds, for d variables. The black box
// keeps two scored draws of each variable, and the values of up to 32 terms at each of d+1 points.
func sampleBytes(o spec.Method, d float64) float64 {
	if o.Kind != "black_box" {
		return 8 * float64(o.Samples) * (4*d + 8)
	}
	return 8 * float64(o.Samples+o.ControlVariates) * (12*d + 1 + float64(min(o.Edges, 32))*(d+1))
}
