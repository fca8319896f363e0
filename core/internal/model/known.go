package model

import "math"

// KnownErrors returns, per output, the known standard deviations of a table's rows, on
// the outputs' scales: those of an error column, with the diagonal of a known covariance.
func (d *Measured) KnownErrors() [][]float64 {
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
func (d *Measured) TypicalErrors() []float64 {
	typical := make([]float64, len(d.Y))
	for j, errors := range d.KnownErrors() {
		var sum, count float64
		for row, sd := range errors {
			if !math.IsNaN(d.Y[j][row]) {
				sum, count = sum+sd*sd, count+1
			}
		}
		typical[j] = math.Sqrt(sum / max(count, 1))
	}
	return typical
}
