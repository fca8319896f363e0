package likelihood

import (
	"math"
	"slices"

	"vcal/core/internal/model"
	"vcal/internal/spatial"
)

// liveValues is what a live simulator last returned. Moves that leave θ alone reuse it.
type liveValues struct {
	theta    []float64
	values   []float64 // sites×outputs
	jacobian []float64 // sites×outputs×parameters, or nil
}

// update calls the simulator as needed, and reports whether it was finite.
func (v *liveValues) update(f *frame, m *model.Model) (ok bool, err error) {
	if m.Callback == nil {
		return true, nil
	}
	var calls int
	if theta := spatial.Pick(f.point, slices.Concat(m.Thetas...)); v.values == nil || !slices.Equal(theta, v.theta) {
		v.theta, v.jacobian = theta, nil
		if v.values, calls, err = m.Live(f.Ctx, f.point); err != nil {
			v.values = nil
			return false, err
		}
		f.Tally.SimulatorCalls.Add(int64(calls))
	}
	if slices.ContainsFunc(v.values, math.IsNaN) {
		f.Tally.SimulatorRejections.Add(1)
		return false, nil
	}
	if f.gradient && v.jacobian == nil {
		jacobian, calls, err := m.LiveJacobian(f.Ctx, f.point, v.values)
		f.Tally.SimulatorCalls.Add(int64(calls))
		if err != nil {
			return false, err
		}
		v.jacobian = jacobian
	}
	return true, nil
}
