package predict

import (
	"slices"

	"vcal/internal/parallel"
	"vcal/internal/spatial"
)

// Regions cannot be conditioned on each other's draws: their patches disagree a
// little about the correlations, and smooth kernels magnify that. They share the
// standard normals behind the draws instead. A few targets of each region are
// knots, in one coarse-to-fine order, and each knot has its own normals. A region
// begins with the Cholesky factor of the knots about it, in that order. Its own
// covariance is then exact whatever the others do. And since a knot's column of
// such a factor hardly depends on knots far away, adjacent regions nearly agree.

const (
	knotsEach     = 24 // that a region contributes
	knotsPerLevel = 64 // that it takes from each level, the levels growing fourfold
)

// level is a stretch of the knots' order.
type level struct {
	start int
	tree  *spatial.Tree
}

// tie puts knots at the head of each region's first group.
func (s *system) tie(byRegion [][]group) {
	dim, each, taken := len(s.scales), max(knotsEach/len(s.parts), 4), max(knotsPerLevel/len(s.parts), 8)
	var knots []int32
	for _, groups := range byRegion {
		knots = append(knots, groups[0].targets[:min(each, len(groups[0].targets))]...)
	}
	knots = spatial.Pick(knots, spatial.Spread(spatial.Gather(nil, s.scaled, dim, knots), len(knots), dim, len(knots)))
	rank := make(map[int32]int, len(knots))
	for i, knot := range knots {
		rank[knot] = i
	}
	var levels []level
	for start, end := 0, taken; start < len(knots); start, end = end, 4*end {
		members := knots[start:min(end, len(knots))]
		levels = append(levels, level{start, spatial.NewTree(spatial.Gather(nil, s.scaled, dim, members), len(members), dim)})
	}
	parallel.For(s.Workers, len(byRegion), func(_, r int) {
		first := &byRegion[r][0]
		own := first.targets
		mine := own[:min(each, len(own))]
		var ranks []int
		for _, knot := range mine {
			ranks = append(ranks, rank[knot])
		}
		queries := spatial.Gather(nil, s.scaled, dim, mine)
		for _, l := range levels {
			for _, i := range l.tree.NearestToAny(nil, queries, taken) {
				ranks = append(ranks, l.start+int(i))
			}
		}
		slices.Sort(ranks)
		ranks = slices.Compact(ranks)
		first.knots, first.targets = len(ranks), append(spatial.Pick(knots, ranks), own[len(mine):]...)
		for k, target := range own {
			first.own[k] = slices.Index(first.targets, target)
		}
	})
}
