package structure

import (
	"slices"

	"vcal/core/internal/model"
	"vcal/internal/kernel"
	"vcal/internal/parallel"
	"vcal/internal/seq"
	"vcal/internal/spatial"
	"vcal/vine"
)

// atlas says which rows are near each other.
type atlas struct {
	kernel.Chart                // near under every term of the kernels
	terms        []kernel.Chart // near under one; nil unless some kernel is a sum
}

// newAtlas returns that of some processes, over their first columns. A nil one is skipped.
func newAtlas(point []float64, columns int, processes ...*model.Process) (a atlas) {
	var sums bool
	for _, p := range processes {
		for i, chart := range p.Charts(point) {
			if a.Chart, sums = a.Join(chart), sums || i > 0; chart != nil && chart[0].Column < columns {
				a.terms = append(a.terms, chart.Over(columns))
			}
		}
	}
	if a.Chart = a.Over(columns); !sums {
		a.terms = nil
	}
	return a
}

// grouper orders some sites once, and remembers its groups for each truncation.
type grouper struct {
	sites    *model.Sites
	atlas    atlas
	ordering *vine.Ordering
	known    map[int][]vine.Group
}

func (g *grouper) groups(neighbours, workers int) []vine.Group {
	if whole(g.sites.N, neighbours) {
		return []vine.Group{{Rows: seq.Rows(g.sites.N)}}
	}
	if g.ordering == nil {
		g.ordering = vine.NewOrdering(g.atlas.Map(g.sites.Points, g.sites.Dim), g.sites.N, g.atlas.Dim(), workers)
		g.known = map[int][]vine.Group{}
	}
	if g.known[neighbours] == nil {
		groups := g.ordering.Groups(neighbours-g.atlas.forTerms(neighbours), groupSize(neighbours), workers)
		g.known[neighbours] = g.serveTerms(groups, neighbours, workers)
	}
	return g.known[neighbours]
}

// forTerms returns how many of some neighbours are chosen for one term of a sum each. Rows that are
// near under all terms at once may be few, while each term has close ones of its own.
func (a atlas) forTerms(neighbours int) int {
	if a.terms == nil {
		return 0
	}
	return neighbours / 2
}

// serveTerms brings the groups' neighbours up to that many, with the earlier rows that are nearest under each term in turn.
func (g *grouper) serveTerms(groups []vine.Group, neighbours, workers int) []vine.Group {
	if g.atlas.terms == nil {
		return groups
	}
	owner := make([]int32, g.sites.N)
	for i, group := range groups {
		for _, row := range group.Rows[group.Given:] {
			owner[row] = int32(i)
		}
	}
	for k, chart := range g.atlas.terms {
		x := chart.Map(g.sites.Points, g.sites.Dim)
		tree := spatial.NewTree(x, g.sites.N, chart.Dim())
		parallel.For(workers, len(groups), func(_, i int) {
			given, own := slices.Clone(groups[i].Rows[:groups[i].Given]), groups[i].Rows[groups[i].Given:]
			count := len(given) + (neighbours-len(given))/(len(g.atlas.terms)-k)
			given = tree.Extend(given, seq.Gather(nil, x, chart.Dim(), own), count, spatial.Filter{Rank: owner, Below: int32(i)})
			groups[i] = vine.Group{Rows: append(given, own...), Given: len(given)}
		})
	}
	return groups
}

// whole reports whether n rows form a single block, because that costs no more than
// groups with this many neighbours would.
func whole(n, neighbours int) bool { return n <= 2*min(neighbours, All/2) }

// groupSize returns the number of rows that share one factorisation.
func groupSize(neighbours int) int { return max(neighbours/3, 1) }
