package spatial

import "math"

// Above exactDim dimensions, the i-th of n points updates the gaps of at most
// spreadBase + spreadShare·n/i others: a few times its own share of the cloud.
const (
	spreadBase  = 1024
	spreadShare = 8
)

// The order stays within a region of at most regionSize points, which fits in the
// cache, while the widest squared gap there is at least regionSlack of the widest of all.
const (
	regionSize  = 4096
	regionSlack = 0.9
)

// Spread returns the first count points, or all if there are fewer, of a
// coarse-to-fine order. See Tree.Spread.
func Spread(x []float64, n, dim, count int) []int32 { return NewTree(x, n, dim).Spread(count) }

// Spread returns the first count points of the maximin order: it starts nearest
// to the mean, and each next point is the farthest from all before it. Among
// thousands of points it may settle for one 5% nearer, and in more than four
// dimensions it is approximate in the way that a search is.
func (t *Tree) Spread(count int) []int32 {
	n := len(t.ids)
	order := make([]int32, max(0, min(count, n)))
	if len(order) == 0 {
		return order
	}
	s := spreader{tree: t, gaps: make([]float64, n), widest: make([]gap, len(t.nodes))}
	for i := range s.gaps {
		s.gaps[i] = math.Inf(1)
	}
	s.reset(1)
	s.chosen, s.region = t.central(), 1
	for i := range order {
		order[i] = t.ids[s.chosen]
		s.budget = math.MaxInt
		if t.dim > exactDim {
			s.budget = spreadBase + spreadShare*n/(i+1)
		}
		s.gaps[s.chosen] = -1
		s.update(1, t.point(int(s.chosen)))
		s.chooseNext()
	}
	return order
}

// central returns the position of the point nearest to the mean.
func (t *Tree) central() int32 {
	mean := Mean(make([]float64, t.dim), t.x)
	best, at := candidate{distance: math.Inf(1)}, 0
	for i, id := range t.ids {
		if c := (candidate{distance: SquaredDistance(mean, t.point(i)), id: id}); c.before(best) {
			best, at = c, i
		}
	}
	return int32(at)
}

// gap is a point's squared distance from the points chosen so far.
type gap struct {
	size float64
	tie  uint32 // a scrambled index: on a grid, plain indices would fill one side first
	at   int32  // position in the tree
}

func wider(g, h gap) gap {
	if h.size > g.size || h.size == g.size && h.tie < g.tie {
		return h
	}
	return g
}

// spreader keeps each node's widest gap. A new point can narrow the gaps only
// of nodes that are nearer to it than that, so the whole order costs about n log n.
type spreader struct {
	tree   *Tree
	gaps   []float64 // by position; -1 once chosen
	widest []gap     // by node
	chosen int32     // position of the newest point
	region int       // the node that it was chosen from
	budget int
}

func (s *spreader) reset(at int) {
	if !s.tree.isLeaf(at) {
		s.reset(2 * at)
		s.reset(2*at + 1)
	}
	s.widest[at] = gap{size: math.Inf(1), at: s.tree.nodes[at].from}
}

func (s *spreader) chooseNext() {
	if s.region > 1 && s.widest[s.region].size >= regionSlack*s.widest[1].size {
		s.chosen = s.widest[s.region].at
		return
	}
	s.chosen, s.region = s.widest[1].at, 1
	for s.tree.nodes[s.region].to-s.tree.nodes[s.region].from > regionSize {
		if s.region *= 2; !s.holdsChosen(s.region) {
			s.region++
		}
	}
}

// update narrows the gaps under a node for the newest point p.
func (s *spreader) update(at int, p []float64) {
	t := s.tree
	if t.isLeaf(at) {
		s.updateLeaf(at, p)
		return
	}
	near, far := 2*at, 2*at+1
	toNear, toFar := squaredDistanceToBox(p, t.box(near)), squaredDistanceToBox(p, t.box(far))
	if toFar < toNear || s.holdsChosen(far) {
		near, far, toNear, toFar = far, near, toFar, toNear
	}
	if s.holdsChosen(near) || toNear < s.widest[near].size {
		s.update(near, p)
	}
	if s.budget > 0 && toFar < s.widest[far].size {
		s.update(far, p)
	}
	s.widest[at] = wider(s.widest[2*at], s.widest[2*at+1])
}

func (s *spreader) updateLeaf(at int, p []float64) {
	t, leaf := s.tree, s.tree.nodes[at]
	widest := gap{size: math.Inf(-1)}
	for i := leaf.from; i < leaf.to; i++ {
		if d := SquaredDistance(p, t.point(int(i))); d < s.gaps[i] {
			s.gaps[i] = d
		}
		if s.gaps[i] >= widest.size {
			widest = wider(widest, gap{s.gaps[i], scramble(uint32(t.ids[i])), i})
		}
	}
	s.widest[at] = widest
	s.budget -= int(leaf.to - leaf.from)
}

func (s *spreader) holdsChosen(at int) bool {
	return s.tree.nodes[at].from <= s.chosen && s.chosen < s.tree.nodes[at].to
}
