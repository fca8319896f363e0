package predict

import (
	"math"

	"vcal/core/internal/model"
)

// ObservedVariances returns, per output, about the variance of each observation's error at a point, or NaN where there is no value.
func ObservedVariances(m *model.Model, point []float64) (variances [][]float64) {
	known := m.Observed.KnownErrors()
	for j, y := range m.Observed.Y {
		noise, own := m.Noise[j].On(m.Observed.Covariates), make([]float64, len(y))
		for row, value := range y {
			if own[row] = value - value + noise.Variance(point, row) + noise.Following(point, value); known[j] != nil {
				own[row] += known[j][row] * known[j][row]
			}
			if m.Basis != nil {
				own[row] += m.Basis.Truncation[j]
			}
			if m.Family.Counts() {
				own[row] += math.Exp(-value) + m.FamilyAt(point, j).Dispersion()
			}
		}
		variances = append(variances, own)
	}
	return variances
}
