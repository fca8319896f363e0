package spatial

import (
	"slices"

	"vcal/internal/seq"
)

// Split cuts rows into the fewest groups of at most size, which must be positive.
// The groups are compact, their lengths differ by at most one, and each is sorted.
// Consecutive groups tend to be adjacent. rows is left as it is.
func Split(x []float64, dim int, rows []int32, size int) [][]int32 {
	if size < 1 {
		panic("spatial: Split needs a positive size")
	}
	if len(rows) == 0 {
		return nil
	}
	c := cloud{x: seq.Gather(nil, x, dim, rows), ids: slices.Clone(rows), dim: dim}
	groups := make([][]int32, (len(rows)-1)/size+1)
	start := func(group int) int { return int(int64(group) * int64(len(rows)) / int64(len(groups))) }
	box := make([]float64, 2*dim)
	var halve func(first, end int)
	halve = func(first, end int) {
		from, to := start(first), start(end)
		if end-first == 1 {
			groups[first] = c.ids[from:to:to]
			slices.Sort(groups[first])
			return
		}
		middle := (first + end) / 2
		c.bound(box, from, to)
		c.partition(box, from, start(middle), to)
		halve(first, middle)
		halve(middle, end)
	}
	halve(0, len(groups))
	return groups
}

// Bisect halves rows along their longest side until each group is a single row or is
// accepted. Each group is sorted, and rows is left as it is.
func Bisect(x []float64, dim int, rows []int32, accept func(group []int32) bool) (groups [][]int32) {
	c := cloud{x: seq.Gather(nil, x, dim, rows), ids: slices.Clone(rows), dim: dim}
	box := make([]float64, 2*dim)
	var halve func(from, to int)
	halve = func(from, to int) {
		if group := c.ids[from:to:to]; len(group) == 1 || accept(group) {
			slices.Sort(group)
			groups = append(groups, group)
			return
		}
		c.bound(box, from, to)
		c.partition(box, from, (from+to)/2, to)
		halve(from, (from+to)/2)
		halve((from+to)/2, to)
	}
	if len(rows) > 0 {
		halve(0, len(rows))
	}
	return groups
}
