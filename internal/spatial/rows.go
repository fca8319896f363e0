package spatial

import (
	"math"
	"slices"
)

// Sequence returns the rows 0 to n−1.
func Sequence(n int) []int32 {
	rows := make([]int32, n)
	for i := range rows {
		rows[i] = int32(i)
	}
	return rows
}

// Gather overwrites dst with the given rows of x.
func Gather(dst, x []float64, dim int, rows []int32) []float64 {
	dst = slices.Grow(dst[:0], len(rows)*dim)
	for _, row := range rows {
		dst = append(dst, x[int(row)*dim:(int(row)+1)*dim]...)
	}
	return dst
}

// Pick returns the values at some rows. Nil values stay nil.
func Pick[T any, I int | int32](values []T, rows []I) []T {
	if values == nil {
		return nil
	}
	picked := make([]T, len(rows))
	for i, row := range rows {
		picked[i] = values[row]
	}
	return picked
}

// PickEach returns those rows of each column.
func PickEach[I int | int32](columns [][]float64, rows []I) [][]float64 {
	picked := make([][]float64, len(columns))
	for c, column := range columns {
		picked[c] = Pick(column, rows)
	}
	return picked
}

// Evenly returns at most count of the values, at even steps.
func Evenly[T any](values []T, count int) []T {
	if count >= len(values) {
		return values
	}
	picked := make([]T, count)
	for i := range picked {
		picked[i] = values[(2*i+1)*len(values)/(2*count)]
	}
	return picked
}

// Scattered is Evenly with each value at another place in its step, so that it does not fall in step with a regular layout.
func Scattered[T any](values []T, count int) []T {
	if count >= len(values) {
		return values
	}
	picked := make([]T, count)
	for i := range picked {
		from, to := i*len(values)/count, (i+1)*len(values)/count
		_, within := math.Modf(float64(i+1) * math.Phi)
		picked[i] = values[from+int(within*float64(to-from))]
	}
	return picked
}
