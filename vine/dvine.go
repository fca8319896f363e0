package vine

import "vcal/internal/seq"

// DVine is a D-vine on N rows. Its tree j joins each row i to row i+j, given the
// rows between them. Only the first Truncation trees are kept; N−1 or more is
// the full vine, whose density is the dense one.
type DVine struct{ N, Truncation int }

// Edges returns the number of edges.
func (v DVine) Edges() int { return edgeCount(v.N, v.trees()) }

// Edge returns edge k, for 0 ≤ k < Edges(), in constant time and memory. Edges
// are numbered tree by tree.
func (v DVine) Edge(k int) Edge {
	tree, i := locate(v.N, v.trees(), k)
	if tree == 0 {
		return loop(i)
	}
	return Edge{Tree: tree, I: i, J: i + tree, FirstGiven: i + 1, WeightI: v.weight(i), WeightJ: v.weight(i + tree)}
}

// Groups returns the same density as a product of conditionals: the first
// Truncation+1 rows jointly, then each row given the Truncation rows before it.
// The groups share storage, so do not write to their rows.
func (v DVine) Groups() []Group {
	l, rows := v.trees(), seq.Rows(v.N)
	groups := make([]Group, v.N-l)
	for i := range groups {
		groups[i] = Group{Rows: rows[i : i+l+1 : i+l+1], Given: l}
	}
	groups[0].Given = 0
	return groups
}

// LogDensity returns the sum of the edges' terms, for N residuals whose
// covariance at rows i ≤ j is covariance(i, j).
func (v DVine) LogDensity(residuals []float64, covariance func(i, j int) float64) float64 {
	return sumGroups(v.N, v.Groups(), residuals, covariance)
}

func (v DVine) trees() int { return treeCount(v.N, v.Truncation) }

// weight counts the edges that reach back from a row and those that reach on.
func (v DVine) weight(row int) float64 {
	return 1 / float64(min(v.Truncation, row)+min(v.Truncation, v.N-1-row))
}
