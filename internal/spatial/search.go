package spatial

import "math"

// Above exactDim dimensions, a search for k points stops once it has them and
// has read searchBase + searchPerPoint·k.
const (
	exactDim       = 4
	searchBase     = 1024
	searchPerPoint = 16
)

// searcher is the working memory of one search at a time.
type searcher struct {
	tree    *Tree
	filter  Filter
	taken   []bool      // by index; all false between searches
	found   []candidate // the best points so far, nearest first
	pending queue       // nodes still to visit
	lists   []candidate // each query's found, one after another
	batch   []candidate // one leaf's or one rank's
}

// candidate is a point, or the best that a node could hold.
type candidate struct {
	distance float64 // squared
	id       int32
	node     int32
}

func (c candidate) before(d candidate) bool {
	return c.distance < d.distance || c.distance == d.distance && c.id < d.id
}

// share extends chosen to k points, taking the queries' neighbours rank by rank.
// How many ranks that needs depends on how much the queries' neighbours overlap,
// so it starts with a guess and searches deeper if that falls short.
func (s *searcher) share(chosen []int32, queries []float64, k int) []int32 {
	dim, count := s.tree.dim, 1
	if dim > 0 {
		count = len(queries) / dim
	}
	if count == 0 {
		return chosen
	}
	s.mark(chosen, true)
	for depth := firstDepth(k, count, dim); len(chosen) < k; depth = min(k, 2*depth) {
		s.lists = s.lists[:0]
		for q := range count {
			s.search(queries[q*dim:(q+1)*dim], depth)
			s.lists = append(s.lists, s.found...)
		}
		chosen = s.deal(chosen, count, k)
		if len(s.found) < depth {
			break // the filter admits no more
		}
	}
	s.mark(chosen, false)
	return chosen
}

// firstDepth guesses how many ranks give k points. If the queries fill a ball
// about as densely as the points do, each one's neighbours must reach from that
// ball's edge to the edge of a ball of k points.
func firstDepth(k, count, dim int) int {
	d := float64(max(dim, 1))
	reach := max(0, math.Pow(float64(k), 1/d)-math.Pow(float64(count), 1/d)/2)
	return min(k, k/count+1+max(k/count, int(math.Pow(reach, d))))
}

func (s *searcher) mark(ids []int32, taken bool) {
	for _, id := range ids {
		if int(id) < len(s.taken) {
			s.taken[id] = taken
		}
	}
}

// deal takes new points from count equally long lists, a rank at a time. Within
// a rank the nearest go first, so that the order of the queries does not matter.
func (s *searcher) deal(chosen []int32, count, k int) []int32 {
	depth := len(s.lists) / count
	for rank := 0; rank < depth && len(chosen) < k; rank++ {
		s.batch = s.batch[:0]
		for q := range count {
			if c := s.lists[q*depth+rank]; !s.taken[c.id] {
				s.batch = insert(s.batch, c)
			}
		}
		for _, c := range s.batch {
			if !s.taken[c.id] && len(chosen) < k {
				s.taken[c.id] = true
				chosen = append(chosen, c.id)
			}
		}
	}
	return chosen
}

// search leaves the k nearest admitted points in found. It visits the most
// promising node first, which is what makes stopping early cost little.
func (s *searcher) search(query []float64, k int) {
	t := s.tree
	budget := math.MaxInt
	if t.dim > exactDim {
		budget = searchBase + searchPerPoint*k
	}
	s.found, s.pending = s.found[:0], append(s.pending[:0], s.promise(query, 1))
	for len(s.pending) > 0 && (budget > 0 || len(s.found) < k) {
		next := s.pending.pop()
		if !s.improves(next, k) {
			return
		}
		if leaf, ok := s.descend(query, int(next.node), k); ok {
			s.scan(query, leaf, k)
			budget -= int(leaf.to - leaf.from)
		}
	}
}

// descend follows the nearer child down to a leaf and queues the farther ones.
func (s *searcher) descend(query []float64, at, k int) (node, bool) {
	for !s.tree.isLeaf(at) {
		near, far := s.promise(query, 2*at), s.promise(query, 2*at+1)
		if far.before(near) {
			near, far = far, near
		}
		if !s.improves(near, k) {
			return node{}, false
		}
		if s.improves(far, k) {
			s.pending.push(far)
		}
		at = int(near.node)
	}
	return s.tree.nodes[at], true
}

func (s *searcher) scan(query []float64, leaf node, k int) {
	t, rank, better := s.tree, s.filter.Rank, s.batch[:0]
	for i := int(leaf.from); i < int(leaf.to); i++ {
		c := candidate{distance: SquaredDistance(query, t.point(i)), id: t.ids[i]}
		if s.improves(c, k) && (rank == nil || rank[c.id] < s.filter.Below) {
			better = insert(better, c)
		}
	}
	s.found, s.batch = merge(s.found, better), better
	s.found = s.found[:min(k, len(s.found))]
}

func (s *searcher) promise(query []float64, at int) candidate {
	return candidate{squaredDistanceToBox(query, s.tree.box(at)), s.tree.nodes[at].least, int32(at)}
}

func (s *searcher) improves(c candidate, k int) bool {
	return len(s.found) < k || c.before(s.found[k-1])
}

// merge adds one sorted list to another.
func merge(list, more []candidate) []candidate {
	i := len(list) - 1
	list = append(list, more...)
	for j := len(more) - 1; j >= 0; j-- {
		for ; i >= 0 && more[j].before(list[i]); i-- {
			list[i+j+1] = list[i]
		}
		list[i+j+1] = more[j]
	}
	return list
}

// insert adds c to a short sorted list.
func insert(list []candidate, c candidate) []candidate {
	list = append(list, c)
	i := len(list) - 1
	for ; i > 0 && c.before(list[i-1]); i-- {
		list[i] = list[i-1]
	}
	list[i] = c
	return list
}
