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
		bySlot = make([][]float64, l.Model.NumParameters())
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
		for _, scalar := range l.Model.Scalars {
			if slopes && scalar.Role == model.Parameter {
				bySlot[scalar.Slot] = append(bySlot[scalar.Slot], s.residualSlopes(scalar.Slot, scales)...)
			}
		}
	}
	for _, column := range append([][]float64{residuals}, bySlot...) {
		if slices.ContainsFunc(column, func(v float64) bool { return v-v != 0 }) {
			return nil, nil, nil
		}
	}
	return residuals, bySlot, nil
}

func (s *state) residualSlopes(slot int, scales []float64) []float64 {
	column := make([]float64, len(scales))
	for k, formula := range s.Formulas {
		for i := 0; formula.Uses(slot) && i < len(column); i++ {
			column[i] -= scales[i] * s.jacobians[k][slot][i]
		}
	}
	for i, row := range s.liveRows {
		column[i] -= scales[i] * s.frame.live.jacobian[(int(row)*len(s.model.Parts)+s.index)*len(s.theta)+slot]
	}
	return column
}
