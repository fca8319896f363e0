package spatial

import "math"

// Above exactDim dimensions, the i-th of n points updates the gaps of at most
// spreadBase + spreadShare·n/i others: a few times its own share of the cloud.
const (
	spreadBase  = 1024
	spreadShare = 8
)

// Spread returns the first count points, or all if there are fewer, of a
// coarse-to-fine order. See Tree.Spread.
func Spread(x []float64, n, dim, count int) []int32 { return NewTree(x, n, dim).Spread(count) }

// Spread returns the first count points of the maximin order: it starts nearest
// to the mean, and each next point is the farthest from all before it. Like a
// search, it is approximate on large clouds in more than four dimensions.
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
	s.chosen = t.central()
	for i := range order {
		order[i] = t.ids[s.chosen]
		s.budget = math.MaxInt
		if t.dim > exactDim {
			s.budget = spreadBase + spreadShare*n/(i+1)
		}
		s.gaps[s.chosen] = -1
		s.update(1, t.point(int(s.chosen)))
		s.chosen = s.widest[1].at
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
	budget int
}

func (s *spreader) reset(at int) {
	if !s.tree.isLeaf(at) {
		s.reset(2 * at)
		s.reset(2*at + 1)
	}
	s.widest[at] = gap{size: math.Inf(1), at: s.tree.nodes[at].from}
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
