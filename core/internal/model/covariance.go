package model

import (
	"fmt"
	"math"

	"vcal/internal/dense"
	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/internal/table"
)

// Rounding in the user's own arithmetic leaves errors of this size in a correlation.
const correlationSlack = 1e-6

// readCovariance checks the known covariance of the observation errors. It has a
// row and a column for each output y of each observation. Those of a value that was
// not measured, or is to be dropped, may hold anything: only a usable variance is kept.
func readCovariance(from *table.Table, y [][]float64, dropped []bool) ([]float64, error) {
	q := len(y)
	n := len(dropped) * q
	if len(from.Columns) != 1 || from.Rows != n*n {
		got := fmt.Sprintf("%d values in %d columns, in place of one column of %d", from.Rows*len(from.Columns), len(from.Columns), n*n)
		if side := int(math.Sqrt(float64(from.Rows))); len(from.Columns) == 1 && side*side == from.Rows {
			got = fmt.Sprintf("%d×%[1]d", side)
		}
		return nil, fault.Input("error_covariance: needs a %d×%[1]d matrix, with a row for each output (%d) of each observation (%d), "+
			"measured or not; got %s", n, q, len(dropped), got)
	}
	given, err := from.Numbers(from.Columns[0].Name)
	if err != nil {
		return nil, err
	}
	const copies = 3 // the values, their correlations, and the rows that are kept
	if err := limits.Memory(fmt.Sprintf("error_covariance: a %d×%[1]d matrix", n), copies*8*float64(n)*float64(n),
		"use fewer observations, or give independent errors in error="); err != nil {
		return nil, err
	}
	values, used := make([]float64, n*n), make([]int, 0, n)
	for i := range n {
		variance := given[i*n+i]
		usable := variance >= 0 && !math.IsInf(variance, 0)
		if usable {
			values[i*n+i] = variance
		}
		if dropped[i/q] || math.IsNaN(y[i%q][i/q]) {
			continue
		}
		if used = append(used, i); !usable {
			return nil, fault.Input("error_covariance: entry (%d, %[1]d), counting from 0, is %v; a variance is finite and not negative", i, variance)
		}
	}
	for k, i := range used {
		for _, j := range used[k+1:] {
			upper, lower := given[i*n+j], given[j*n+i]
			if !(math.Abs(upper-lower) <= correlationSlack*math.Sqrt(values[i*n+i])*math.Sqrt(values[j*n+j])) {
				return nil, fault.Input("error_covariance: entries (%d, %d) and (%d, %d), counting from 0, are %v and %v; "+
					"the matrix must be finite and symmetric", i, j, j, i, upper, lower)
			}
			values[i*n+j], values[j*n+i] = upper, lower
		}
	}
	if !definite(values, n, used, correlationSlack) {
		return nil, fault.Input("error_covariance: the matrix is not positive semi-definite; " +
			"check that its diagonal holds variances and not standard deviations")
	}
	return values, nil
}

// definite reports whether the correlations among some cells of an n×n covariance are
// positive definite, once shift is added to their diagonal.
func definite(covariance []float64, n int, cells []int, shift float64) bool {
	correlation := dense.New(len(cells), len(cells))
	for a, i := range cells {
		for b := a; b < len(cells); b++ {
			j := cells[b]
			if value := covariance[i*n+j]; value != 0 {
				correlation.Set(a, b, value/math.Sqrt(covariance[i*n+i])/math.Sqrt(covariance[j*n+j]))
			}
		}
		correlation.Set(a, a, correlation.At(a, a)+shift)
	}
	return len(cells) == 0 || dense.Cholesky(correlation)
}

// warnSingularCovariance warns if some combination of the measurements has no error at all.
func (b *builder) warnSingularCovariance() {
	d, q := &b.Observed, len(b.Observed.Y)
	if d.Covariance == nil {
		return
	}
	var bare []int // the measurements that have no other error
	for j, y := range d.Y {
		if !b.isFixedAtZero(b.Noise[j].Sigma) {
			continue
		}
		for _, row := range measuredRows(y) {
			if d.Error[j] == nil || d.Error[j][row] == 0 {
				bare = append(bare, int(row)*q+j)
			}
		}
	}
	if !definite(d.Covariance, d.N*q, bare, -1e-10) {
		b.warn("error_covariance: the matrix is singular and noise is fixed at 0, so some combinations of the measurements " +
			"count as exact, and the posterior may be far too narrow. Leave noise out, or give it a positive value.")
	}
}

// KnownCovariance returns the known covariance of two errors, each given by its
// row of the observations and its output.
func (d *Measured) KnownCovariance(row, output, otherRow, otherOutput int) float64 {
	q := len(d.Y)
	return d.Covariance[(row*q+output)*d.N*q+otherRow*q+otherOutput]
}
