package predict

import (
	"slices"

	"vcal/internal/parallel"
	"vcal/internal/seq"
	"vcal/internal/spatial"
)

// Regions cannot be conditioned on each other's draws: their patches disagree a
// little about the correlations, and smooth kernels magnify that. They share the
// standard normals behind the draws instead. A few targets of each region are
// ties, in one coarse-to-fine order, and each tie has its own normals. A region
// begins with the Cholesky factor of the ties about it, in that order. Its own
// covariance is then exact whatever the others do. And since a tie's column of
// such a factor hardly depends on ties far away, adjacent regions nearly agree.

const (
	tiesEach     = 24 // that a region contributes
	tiesPerLevel = 64 // that it takes from each level, the levels growing fourfold
)

// level is a stretch of the ties' order.
type level struct {
	start int
	tree  *spatial.Tree
}

// tie puts ties at the head of each region's first group.
func (s *system) tie(byRegion [][]group) {
	dim, each, taken := s.dim, max(tiesEach/s.channels(), 4), max(tiesPerLevel/s.channels(), 8)
	var ties []int32
	for _, groups := range byRegion {
		ties = append(ties, groups[0].targets[:min(each, len(groups[0].targets))]...)
	}
	ties = seq.Pick(ties, spatial.Spread(seq.Gather(nil, s.scaled, dim, ties), len(ties), dim, len(ties)))
	rank := make(map[int32]int, len(ties))
	for i, tie := range ties {
		rank[tie] = i
	}
	var levels []level
	for start, end := 0, taken; start < len(ties); start, end = end, 4*end {
		members := ties[start:min(end, len(ties))]
		levels = append(levels, level{start, spatial.NewTree(seq.Gather(nil, s.scaled, dim, members), len(members), dim)})
	}
	parallel.For(s.Workers, len(byRegion), func(_, r int) {
		first := &byRegion[r][0]
		own := first.targets
		mine := own[:min(each, len(own))]
		var ranks []int
		for _, tie := range mine {
			ranks = append(ranks, rank[tie])
		}
		queries := seq.Gather(nil, s.scaled, dim, mine)
		for _, l := range levels {
			for _, i := range l.tree.NearestToAny(queries, taken) {
				ranks = append(ranks, l.start+int(i))
			}
		}
		slices.Sort(ranks)
		ranks = slices.Compact(ranks)
		first.ties, first.targets = len(ranks), append(seq.Pick(ties, ranks), own[len(mine):]...)
		for k, target := range own {
			first.own[k] = slices.Index(first.targets, target)
		}
	})
}
