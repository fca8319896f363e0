package structure

import (
	"vcal/core/internal/model"
	"vcal/internal/spatial"
	"vcal/vine"
)

// grouper orders some sites once, and remembers its groups for each truncation.
type grouper struct {
	sites    *model.Sites
	factors  []float64
	ordering *vine.Ordering
	known    map[int][]vine.Group
}

func (g *grouper) groups(neighbours, workers int) []vine.Group {
	if whole(g.sites.N, neighbours) {
		return []vine.Group{{Rows: spatial.Sequence(g.sites.N)}}
	}
	if g.ordering == nil {
		g.ordering = vine.NewOrdering(scaled(g.sites.Points, g.factors), g.sites.N, g.sites.Dim, workers)
		g.known = map[int][]vine.Group{}
	}
	if g.known[neighbours] == nil {
		g.known[neighbours] = g.ordering.Groups(neighbours, groupSize(neighbours), workers)
	}
	return g.known[neighbours]
}

// whole reports whether n rows form a single block, because that costs no more than
// groups with this many neighbours would.
func whole(n, neighbours int) bool { return n <= 2*min(neighbours, All/2) }

// groupSize returns the number of rows that share one factorisation.
func groupSize(neighbours int) int { return max(neighbours/3, 1) }
