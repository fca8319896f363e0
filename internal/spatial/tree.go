package spatial

import (
	"context"
	"slices"
	"sync"

	"vcal/internal/seq"
)

const leafSize = 16

// Tree is a k-d tree in a few flat arrays. gonum's tree holds every point behind
// an interface and every node behind a pointer, which is too slow for a million rows.
//
// Searches are exact in up to four dimensions, and in any dimension on up to a
// thousand points. Beyond that an exact search would read most of the tree, so
// it reads only the most promising leaves and may miss a neighbour.
type Tree struct {
	cloud // in the order of the leaves

	// Node 1 is the root, and node i has children 2i and 2i+1.
	nodes     []node
	boxes     []float64 // len(nodes) × 2·dim
	searchers sync.Pool
}

type node struct {
	from, to int32 // its points
	least    int32 // the lowest index among them, which prunes ties
}

// NewTree copies n points of dim coordinates each; dim may be 0.
func NewTree(x []float64, n, dim int) *Tree {
	t, _ := NewTreeContext(context.Background(), x, n, dim)
	return t
}

// NewTreeContext is NewTree until ctx ends. The tree is of no use after an error.
func NewTreeContext(ctx context.Context, x []float64, n, dim int) (*Tree, error) {
	leaves := 1
	for leaves*leafSize < n {
		leaves *= 2
	}
	t := &Tree{
		cloud: cloud{x: slices.Clone(x[:n*dim]), ids: seq.Rows(n), dim: dim},
		nodes: make([]node, 2*leaves),
		boxes: make([]float64, 2*leaves*2*dim),
	}
	if n > 0 {
		t.build(ctx, 1, 0, n)
	}
	return t, ctx.Err()
}

func (t *Tree) build(ctx context.Context, at, from, to int) {
	if ctx.Err() != nil {
		return
	}
	t.bound(t.box(at), from, to)
	if t.isLeaf(at) {
		t.nodes[at] = node{int32(from), int32(to), slices.Min(t.ids[from:to])}
		return
	}
	cut := (from + to) / 2
	t.partition(t.box(at), from, cut, to)
	t.build(ctx, 2*at, from, cut)
	t.build(ctx, 2*at+1, cut, to)
	t.nodes[at] = node{int32(from), int32(to), min(t.nodes[2*at].least, t.nodes[2*at+1].least)}
}

func (t *Tree) isLeaf(at int) bool   { return 2*at >= len(t.nodes) }
func (t *Tree) box(at int) []float64 { return t.boxes[2*at*t.dim : 2*(at+1)*t.dim] }

// Nearest returns the k points nearest to query, or all if there are
// fewer: nearest first, with ties by index. It is safe for concurrent use.
func (t *Tree) Nearest(query []float64, k int) []int32 {
	return t.NearestToAny(query[:t.dim], k)
}

// NearestToAny returns k distinct points, or all if there are fewer,
// shared fairly among the row-major queries: every query's nearest point, then
// every query's second nearest, and so on. It is safe for concurrent use.
func (t *Tree) NearestToAny(queries []float64, k int) []int32 {
	return t.Extend(nil, queries, k, Filter{})
}

// Filter admits the points i with Rank[i] < Below. A nil Rank admits all.
// Searches stay fast as long as a good share of the points everywhere is admitted.
type Filter struct {
	Rank  []int32
	Below int32
}

// Extend is NearestToAny for a choice already begun: it appends points that the
// filter admits and that are not yet in chosen, until there are k in all.
// chosen may hold indices beyond the tree's.
func (t *Tree) Extend(chosen []int32, queries []float64, k int, filter Filter) []int32 {
	s, ok := t.searchers.Get().(*searcher)
	if !ok {
		s = &searcher{tree: t, taken: make([]bool, len(t.ids))}
	}
	s.filter = filter
	chosen = s.share(chosen, queries, min(k, len(chosen)+len(t.ids)))
	s.filter = Filter{}
	t.searchers.Put(s)
	return chosen
}

// Neighbours pairs each of at most count of the n row-major points with its nearest. No pair is there twice.
func Neighbours(x []float64, n, dim, count int) (pairs [][2]int32) {
	tree, seen := NewTree(x, n, dim), map[[2]int32]bool{}
	for _, i := range seq.Evenly(seq.Rows(n), count) {
		for _, j := range tree.Nearest(x[int(i)*dim:][:dim], 2) {
			if pair := [2]int32{min(i, j), max(i, j)}; i != j && !seen[pair] {
				seen[pair], pairs = true, append(pairs, pair)
			}
		}
	}
	return pairs
}
