package vine

import "math"

// treeCount is the number of trees in a vine on n rows.
func treeCount(n, truncation int) int {
	if n < 1 || n > math.MaxInt32 || truncation < 0 {
		panic("vine: a vine needs 1 ≤ N < 2³¹ and Truncation ≥ 0")
	}
	return min(truncation, n-1)
}

// edgeCount is l(2n − l − 1)/2, since tree j has n − j edges.
func edgeCount(n, l int) int {
	if l == 0 {
		return n
	}
	return l * (2*n - l - 1) / 2
}

// locate returns the tree of edge k, and its place in that tree. Counted back
// from the end of the full vine, the trees have 1, 2, 3, … edges, so the tree is
// a triangular root. Integer arithmetic mends the rounding of the square root.
func locate(n, l, k int) (tree, place int) {
	if k < 0 || k >= edgeCount(n, l) {
		panic("vine: no such edge")
	}
	if l == 0 {
		return 0, k
	}
	back := triangle(n-1) - 1 - k
	later := int((math.Sqrt(8*float64(back)+1) - 1) / 2)
	if triangle(later) > back {
		later--
	} else if triangle(later+1) <= back {
		later++
	}
	return n - 1 - later, triangle(later+1) - 1 - back
}

func triangle(n int) int { return n * (n + 1) / 2 }

// loop is the edge that stands for a row's marginal in a vine without trees.
func loop(row int) Edge { return Edge{I: row, J: row, WeightI: 0.5, WeightJ: 0.5} }
