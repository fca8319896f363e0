package likelihood

import (
	"math"
	"slices"
)

// Direct reports whether the simulator is called at the observations, so that there are Residuals.
func (l *Likelihood) Direct() bool {
	return l.Model.Runs.N == 0 && l.Model.Basis == nil && l.Model.Observed.N > 0
}

// Residuals returns the observations less the simulator and the means, in units of their
// noise at the point, or nil where that is not finite. With slopes it also returns their
// derivative for each parameter, at their own ResidualLevels.
func (l *Likelihood) Residuals(run Run, point []float64, slopes bool) (residuals []float64, columns [][]float64, err error) {
	f := l.borrow(run, point, slopes)
	defer l.giveBack(f)
	f.Tally.Evaluations.Add(1)
	if ok, err := f.live.update(f, l.Model); !ok {
		return nil, nil, err
	}
	if slopes {
		columns = make([][]float64, l.Model.NumParameters())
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
			s.appendResidualSlopes(columns, scales)
		}
	}
	for _, column := range append([][]float64{residuals}, columns...) {
		if slices.ContainsFunc(column, func(v float64) bool { return v-v != 0 }) {
			return nil, nil, nil
		}
	}
	return residuals, columns, nil
}

// ResidualLevels returns the level of each of the Residuals.
func (l *Likelihood) ResidualLevels() (levels []int) {
	for _, p := range l.parts {
		for site := range p.Observed.N {
			levels = append(levels, p.Observed.Level(site))
		}
	}
	return levels
}

// appendResidualSlopes extends each parameter's column by the part's sites, whose residuals have those scales.
func (s *state) appendResidualSlopes(columns [][]float64, scales []float64) {
	for c := range columns {
		columns[c] = append(columns[c], make([]float64, len(scales))...)
	}
	s.eachSlope(func(c int, slopes []float64) {
		own := columns[c][len(columns[c])-len(scales):]
		for i, scale := range scales {
			own[i] -= scale * slopes[i]
		}
	})
}
