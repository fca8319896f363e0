// Package seq has what package slices lacks: picking, ordering and grouping rows by their numbers, and reusing storage.
package seq

import (
	"math"
	"slices"
)

// Index is the type of a row's number. Lists that grow with the data use int32.
type Index interface{ int | int32 }

// Rows returns 0 to n−1.
func Rows(n int) []int32 { return upTo[int32](n) }

// Indices is Rows in ints.
func Indices(n int) []int { return upTo[int](n) }

func upTo[I Index](n int) []I {
	rows := make([]I, n)
	for i := range rows {
		rows[i] = I(i)
	}
	return rows
}

// Gather overwrites dst with the given rows of x, which has dim values in each.
func Gather[T any, I Index](dst, x []T, dim int, rows []I) []T {
	dst = slices.Grow(dst[:0], len(rows)*dim)
	for _, row := range rows {
		dst = append(dst, x[int(row)*dim:(int(row)+1)*dim]...)
	}
	return dst
}

// Pick returns the values at some rows. Nil values stay nil.
func Pick[T any, I Index](values []T, rows []I) []T {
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
func PickEach[I Index](columns [][]float64, rows []I) [][]float64 {
	picked := make([][]float64, len(columns))
	for c, column := range columns {
		picked[c] = Pick(column, rows)
	}
	return picked
}

// Steps returns count indices at even steps below n, from 0. They repeat if count is above n.
func Steps(n, count int) []int {
	indices := make([]int, count)
	for i := range indices {
		indices[i] = i * n / count
	}
	return indices
}

// Evenly returns a copy of at most count of the values, at even steps. It keeps the first, which is the best of a ranked list.
func Evenly[T any](values []T, count int) []T {
	return Pick(values, Steps(len(values), min(count, len(values))))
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
