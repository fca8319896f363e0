package likelihood

import (
	"math"
	"slices"

	"vcal/core/internal/model"
	"vcal/internal/seq"
)

// Source answers in a live simulator's place, as the model's Live and LiveJacobian would.
type Source interface {
	Values(m *model.Model, point []float64) []float64
	Jacobian(m *model.Model, point []float64) []float64
}

// Known is a Source for one point, at which the values are known. It takes them for constants.
type Known []float64

// Values returns them.
func (k Known) Values(*model.Model, []float64) []float64 { return k }

// Jacobian returns zeros.
func (k Known) Jacobian(m *model.Model, _ []float64) []float64 {
	return make([]float64, len(k)*m.NumParameters())
}

// liveValues is what a live simulator last returned. Moves that leave θ alone reuse it.
type liveValues struct {
	theta    []float64 // nil if a Source gave the values
	values   []float64 // sites×outputs
	jacobian []float64 // sites×outputs×parameters, or nil
}

// update calls the simulator as needed, and reports whether it was finite.
func (v *liveValues) update(f *frame, m *model.Model) (ok bool, err error) {
	if m.Callback == nil {
		return true, nil
	}
	if f.Source != nil {
		*v = liveValues{values: f.Source.Values(m, f.point)}
	} else if theta := seq.Pick(f.point, slices.Concat(m.Thetas...)); v.theta == nil || !slices.Equal(theta, v.theta) {
		*v = liveValues{}
		if v.values, err = m.Live(f.Ctx, f.point); err != nil {
			return false, err
		}
		v.theta = theta
	}
	switch {
	case slices.ContainsFunc(v.values, math.IsNaN):
		f.Tally.SimulatorRejections.Add(1)
		return false, nil
	case !f.gradient || v.jacobian != nil:
	case f.Source != nil:
		v.jacobian = f.Source.Jacobian(m, f.point)
	default:
		v.jacobian, err = m.LiveJacobian(f.Ctx, f.point, v.values)
	}
	return err == nil, err
}
