package predict

import (
	"math"

	"vcal/core/internal/model"
)

// KnownErrors returns, per output, the known standard deviations of a table's rows, on
// the outputs' scales: those of an error column, with the diagonal of a known covariance.
func KnownErrors(d *model.Measured) [][]float64 {
	if d.Covariance == nil {
		return d.Error
	}
	errors := make([][]float64, len(d.Y))
	for j := range errors {
		errors[j] = make([]float64, d.N)
		for row := range errors[j] {
			variance := d.KnownCovariance(row, j, row, j)
			if sd := d.Error[j]; sd != nil && !math.IsNaN(sd[row]) {
				variance += sd[row] * sd[row]
			}
			errors[j][row] = math.Sqrt(variance)
		}
	}
	return errors
}

// TypicalErrors returns, per output, the root mean square of the KnownErrors of the values that a table has.
func TypicalErrors(d *model.Measured) []float64 {
	typical := make([]float64, len(d.Y))
	for j, errors := range KnownErrors(d) {
		var squares moment
		for row, sd := range errors {
			if !math.IsNaN(d.Y[j][row]) {
				squares.add(sd*sd, 0)
			}
		}
		typical[j] = math.Sqrt(squares.mean)
	}
	return typical
}

// ObservedVariances returns, per output, about the variance of each observation's error at a point, or NaN where there is no value.
func ObservedVariances(m *model.Model, point []float64) (variances [][]float64) {
	known := KnownErrors(&m.Observed)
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
