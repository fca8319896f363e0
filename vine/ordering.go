package vine

import (
	"slices"

	"vcal/internal/parallel"
	"vcal/internal/seq"
	"vcal/internal/spatial"
)

// levelGrowth is how many times the rows multiply from one level to the next.
const levelGrowth = 4

// Ordering is a coarse-to-fine (maximin) order of points, cut into levels that
// grow fourfold. It never changes once built, and serves any number of truncations.
type Ordering struct {
	dim    int
	rows   []int32   // the row at each position of the order
	x      []float64 // len(rows) × dim, by position
	levels []level   // coarsest first
}

// level is the positions from the end of the level before it up to end.
type level struct {
	end  int
	tree *spatial.Tree // of positions [0, end)
}

// NewOrdering orders n points, x[i*dim : (i+1)*dim], which must be finite and
// should be in units of length scales. It copies x. The result does not depend
// on workers, the number of goroutines to use.
func NewOrdering(x []float64, n, dim, workers int) *Ordering {
	// Groups rearranges the rows within a level, so the finest needs no order.
	rows := withRemainingRows(spatial.Spread(x, n, dim, n/levelGrowth), n)
	o := &Ordering{dim: dim, rows: rows, x: seq.Gather(nil, x, dim, rows)}
	for end := n; end > 0; end /= levelGrowth {
		o.levels = append(o.levels, level{end: end})
	}
	parallel.For(workers, len(o.levels), func(_, l int) {
		o.levels[l].tree = spatial.NewTree(o.x, o.levels[l].end, dim)
	})
	slices.Reverse(o.levels)
	return o
}

// withRemainingRows completes rows to a permutation of [0, n).
func withRemainingRows(rows []int32, n int) []int32 {
	present := make([]bool, n)
	for _, row := range rows {
		present[row] = true
	}
	rows = slices.Grow(rows, n-len(rows))
	for row := range n {
		if !present[row] {
			rows = append(rows, int32(row))
		}
	}
	return rows
}
