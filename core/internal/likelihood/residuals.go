package likelihood

import (
	"math"
	"slices"

	"vcal/core/internal/model"
)

// Direct reports whether the simulator is called at the observations, so that there are Residuals.
func (l *Likelihood) Direct() bool {
	return l.Model.Runs.N == 0 && l.Model.Basis == nil && l.Model.Observed.N > 0
}

// Residuals returns the observations less the simulator and the means, in units of their
// noise at the point, or nil where that is not finite. With slopes it also returns their
// derivative for each of the parameters' slots.
func (l *Likelihood) Residuals(run Run, point []float64, slopes bool) (residuals []float64, bySlot [][]float64, err error) {
	f := l.borrow(run, point, slopes)
	defer l.giveBack(f)
	f.Tally.Evaluations.Add(1)
	if ok, err := f.live.update(f, l.Model); !ok {
		return nil, nil, err
	}
	if slopes {
		bySlot = make([][]float64, len(point))
	}
	for _, s := range f.states {
		s.centreObservations()
		scales := slices.Clone(s.observations.noise[:s.Observed.N])
		for i, variance := range scales {
			if s.Observed.Apart {
				variance = s.Observed.Working(point, i)
			}
			if scales[i] = 1; variance > 0 {
				scales[i] = 1 / math.Sqrt(variance)
			}
			residuals = append(residuals, s.observations.residual[i]*scales[i])
		}
		if slopes {
			s.appendResidualSlopes(bySlot, scales)
		}
	}
	for _, column := range append([][]float64{residuals}, bySlot...) {
		if slices.ContainsFunc(column, func(v float64) bool { return v-v != 0 }) {
			return nil, nil, nil
		}
	}
	return residuals, bySlot, nil
}

// appendResidualSlopes extends each free parameter's column by the part's sites, whose residuals have those scales.
func (s *state) appendResidualSlopes(bySlot [][]float64, scales []float64) {
	var first int
	for _, scalar := range s.model.Scalars {
		if scalar.Role == model.Parameter {
			first = len(bySlot[scalar.Slot])
			bySlot[scalar.Slot] = append(bySlot[scalar.Slot], make([]float64, len(scales))...)
		}
	}
	s.eachSlope(func(c int, slopes []float64) {
		for i, scale := range scales {
			if column := bySlot[s.model.Thetas[s.Observed.Level(i)][c]]; column != nil {
				column[first+i] -= scale * slopes[i]
			}
		}
	})
}
