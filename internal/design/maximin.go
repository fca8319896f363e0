package design

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"vcal/internal/spatial"
)

const (
	maximinRounds = 100 // at most
	maximinBatch  = 256 // the most crowded points, which a round tries to move
	maximinTries  = 16  // swaps tried for each of them
	maximinWork   = 2e9 // coordinates compared over all rounds, roughly
)

// maximin starts from a Latin hypercube of stratum centres and pushes its closest
// points apart, by swapping a coordinate between two points. A swap keeps the
// strata, and is kept only if it cannot lower the least distance. Large designs
// get fewer rounds, down to one, whose cost is near linear in count.
func maximin(ctx context.Context, count, dim int, rng *rand.Rand) []float64 {
	x := latin(ctx, count, dim, rng, func() float64 { return 0.5 })
	if dim == 1 || count < 3 {
		return x // all such hypercubes have the same distances
	}
	batch := min(count/4+1, maximinBatch)
	searches := float64(count + 2*maximinTries*batch)
	perSearch := float64(dim * (batch + min(count, 16<<min(dim, 6))))
	for range max(1, min(maximinRounds, int(maximinWork/searches/perSearch))) {
		tree, err := spatial.NewTreeContext(ctx, x, count, dim)
		if err != nil {
			break
		}
		s := swapper{x: x, dim: dim, tree: tree, stale: make([]int32, count)}
		for _, i := range s.mostCrowded(ctx, batch) {
			if ctx.Err() == nil {
				s.relieve(i, rng)
			}
		}
	}
	return x
}

// swapper is one round. Its tree holds the points as they were at the start, so
// it leaves those that have since moved out of searches and compares them directly.
type swapper struct {
	x       []float64
	dim     int
	tree    *spatial.Tree
	stale   []int32 // by point: 1 if the tree is wrong about it
	moved   []int
	nearest []int32
}

func (s *swapper) point(i int) []float64 { return s.x[i*s.dim : (i+1)*s.dim] }

// mostCrowded returns that many points, those with the nearest neighbours first.
func (s *swapper) mostCrowded(ctx context.Context, count int) (order []int) {
	gaps := make([]float64, len(s.stale))
	before := func(i, j int) int { return cmp.Or(cmp.Compare(gaps[i], gaps[j]), i-j) }
	for i := 0; i < len(gaps) && ctx.Err() == nil; i++ {
		gaps[i] = s.gap(i, i)
		if at, _ := slices.BinarySearchFunc(order, i, before); at < count {
			order = slices.Insert(order[:min(len(order), count-1)], at, i)
		}
	}
	return order
}

// relieve tries swaps between point i and others until one moves both to
// places less crowded than i's. Their distance from each other does not change.
func (s *swapper) relieve(i int, rng *rand.Rand) {
	gap := s.gap(i, i)
	for range maximinTries {
		j, axis := (i+1+rng.IntN(len(s.stale)-1))%len(s.stale), rng.IntN(s.dim)
		p, q := s.point(i), s.point(j)
		p[axis], q[axis] = q[axis], p[axis]
		if spatial.SquaredDistance(p, q) > gap && s.gap(i, j) > gap && s.gap(j, i) > gap {
			s.markMoved(i)
			s.markMoved(j)
			return
		}
		p[axis], q[axis] = q[axis], p[axis]
	}
}

func (s *swapper) markMoved(i int) {
	if s.stale[i] == 0 {
		s.stale[i], s.moved = 1, append(s.moved, i)
	}
}

// gap is the squared distance from point i to the nearest other, leaving out partner.
func (s *swapper) gap(i, partner int) float64 {
	p, least := s.point(i), math.Inf(1)
	wasI, wasPartner := s.stale[i], s.stale[partner]
	s.stale[i], s.stale[partner] = 1, 1
	s.nearest = s.tree.Extend(s.nearest[:0], p, 1, spatial.Filter{Rank: s.stale, Below: 1})
	s.stale[i], s.stale[partner] = wasI, wasPartner
	for _, j := range s.nearest {
		least = spatial.SquaredDistance(p, s.point(int(j)))
	}
	for _, j := range s.moved {
		if j != i && j != partner {
			least = min(least, spatial.SquaredDistance(p, s.point(j)))
		}
	}
	return least
}
