package model

import (
	"math"

	"vcal/internal/dense"
	"vcal/internal/fault"
	"vcal/internal/table"
)

// readCovariance checks the known covariance of the observation errors. It has a
// row and a column for each output of each observation.
func readCovariance(from *table.Table, rows, outputs int) ([]float64, error) {
	n := rows * outputs
	if len(from.Columns) != 1 || from.Rows != n*n {
		return nil, fault.Input("error_covariance: %d observations of %d outputs need a %d×%d matrix, "+
			"passed as one column of %d values; got %d values in %d columns",
			rows, outputs, n, n, n*n, from.Rows*len(from.Columns), len(from.Columns))
	}
	values, err := from.Numbers(from.Columns[0].Name)
	if err != nil {
		return nil, err
	}
	// Rounding in the user's own arithmetic leaves errors of this size in a correlation.
	const slack = 1e-6
	correlation := dense.New(n, n)
	for i := range n {
		for j := i; j < n; j++ {
			upper, lower := values[i*n+j], values[j*n+i]
			scale := math.Sqrt(values[i*n+i]) * math.Sqrt(values[j*n+j])
			if !(math.Abs(upper-lower) <= slack*scale) {
				return nil, fault.Input("error_covariance: entries (%d, %d) and (%d, %d), counting from 0, are %v and %v; "+
					"the matrix must be finite and symmetric, with no negative variance", i, j, j, i, upper, lower)
			}
			if upper != 0 {
				correlation.Set(i, j, upper/scale)
			}
		}
		correlation.Set(i, i, 1+slack)
	}
	if !dense.Cholesky(correlation) {
		return nil, fault.Input("error_covariance: the matrix is not positive semi-definite; " +
			"check that its diagonal holds variances and not standard deviations")
	}
	return values, nil
}

// KnownCovariance returns the known covariance of two errors, each given by its
// row of the observations and its output.
func (d *Measured) KnownCovariance(row, output, otherRow, otherOutput int) float64 {
	q := len(d.Y)
	return d.Covariance[(row*q+output)*d.N*q+otherRow*q+otherOutput]
}
