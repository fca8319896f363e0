package likelihood

import (
	"math"
	"slices"

	"vcal/core/internal/model"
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
	if theta := f.point[:m.NumParameters()]; v.values == nil || !slices.Equal(theta, v.theta) {
		v.theta, v.jacobian = append(v.theta[:0], theta...), nil
		if v.values, err = m.Callback.Eval(f.Ctx, m.Called.Columns, m.Called.N, v.theta); err != nil {
			v.values = nil
			return false, err
		}
		f.Tally.SimulatorCalls.Add(1)
	}
	if slices.ContainsFunc(v.values, math.IsNaN) {
		f.Tally.SimulatorRejections.Add(1)
		return false, nil
	}
	if f.gradient && v.jacobian == nil {
		jacobian, calls, err := m.Callback.Jacobian(f.Ctx, m.Called.Columns, m.Called.N, v.theta, v.values)
		f.Tally.SimulatorCalls.Add(int64(calls))
		if err != nil {
			return false, err
		}
		v.jacobian = jacobian
	}
	return true, nil
}
