package decide

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/internal/prior"
	"vcal/internal/sample"
)

// box is where the free parameters may lie: within their priors and the runs.
type box struct {
	slots               []int
	lower, upper, units []float64
	priors              []prior.Prior
	middle              []float64 // the posterior's, with the fixed parameters too
}

func newBox(m *model.Model, points [][]float64) box {
	b := box{middle: predict.Center(points)[:m.ParameterSlots]}
	for _, s := range m.ParameterValues() {
		x := sample.Column(points, s.Slot)
		lower, upper := s.Prior.Support()
		if m.Runs.N > 0 { // The posterior itself may reach beyond them.
			from, to := m.RunRange(m.NumInputs() + s.Of)
			lower, upper = max(lower, min(from, floats.Min(x))), min(upper, max(to, floats.Max(x)))
		}
		unit := cmp.Or(max(stat.PopStdDev(x, nil), 1e-7*math.Abs(b.middle[s.Slot])), 1)
		// A simulator need not be defined at the very end of a prior.
		b.slots, b.units, b.priors = append(b.slots, s.Slot), append(b.units, unit), append(b.priors, s.Prior)
		b.lower, b.upper = append(b.lower, lower+1e-6*unit), append(b.upper, upper-1e-6*unit)
	}
	return b
}

func (b box) clamp(theta []float64) []float64 {
	for k, slot := range b.slots {
		theta[slot] = min(max(theta[slot], b.lower[k]), b.upper[k])
	}
	return theta
}

func (b box) moved(theta, step []float64) []float64 {
	theta = slices.Clone(theta)
	for k, slot := range b.slots {
		theta[slot] += step[k] * b.units[k]
	}
	return b.clamp(theta)
}
