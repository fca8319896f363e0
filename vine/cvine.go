package vine

import "vcal/internal/seq"

// CVine is a canonical vine on N rows. Its tree j joins row j−1 to each later
// row, given the rows before j−1. Only the first Truncation trees are kept; N−1
// or more is the full vine, whose density is the dense one.
type CVine struct{ N, Truncation int }

// Edges returns the number of edges.
func (v CVine) Edges() int { return edgeCount(v.N, v.trees()) }

// Edge returns edge k, for 0 ≤ k < Edges(), in constant time and memory. Edges
// are numbered tree by tree.
func (v CVine) Edge(k int) Edge {
	tree, place := locate(v.N, v.trees(), k)
	if tree == 0 {
		return loop(place)
	}
	return Edge{Tree: tree, I: tree - 1, J: tree + place, WeightI: v.weight(tree - 1), WeightJ: v.weight(tree + place)}
}

// Groups returns the same density as a product of conditionals: the first
// Truncation+1 rows jointly, then each row given the first Truncation rows.
func (v CVine) Groups() []Group {
	l := v.trees()
	roots := seq.Rows(l)
	rows := make([]int32, 0, (v.N-l)*(l+1))
	groups := make([]Group, v.N-l)
	for i := range groups {
		rows = append(append(rows, roots...), int32(l+i))
		groups[i] = Group{Rows: rows[i*(l+1) : len(rows) : len(rows)], Given: l}
	}
	groups[0].Given = 0
	return groups
}

// LogDensity returns the sum of the edges' terms, for N residuals whose
// covariance at rows i ≤ j is covariance(i, j).
func (v CVine) LogDensity(residuals []float64, covariance func(i, j int) float64) float64 {
	return sumGroups(v.N, v.Groups(), residuals, covariance)
}

func (v CVine) trees() int { return treeCount(v.N, v.Truncation) }

// weight uses that the root of a tree meets every other row, and that any other
// row meets the roots alone.
func (v CVine) weight(row int) float64 {
	if l := v.trees(); row >= l {
		return 1 / float64(l)
	}
	return 1 / float64(v.N-1)
}
