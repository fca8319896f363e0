package vine

import (
	"slices"

	"vcal/internal/parallel"
	"vcal/internal/seq"
	"vcal/internal/spatial"
)

// Group is one factor of a density: p(Rows[Given:] | Rows[:Given]).
type Group struct {
	Rows  []int32
	Given int
}

// One neighbour in coarseShare comes from the coarser levels alone. Under noise
// the nearest rows do not screen off farther ones, and this lowers the divergence
// from the exact density by up to 15%; without noise it raises it by about 2%.
const coarseShare = 8

// groupsPerTask is how many adjacent groups a worker takes at once, so that it
// finds their part of the tree in its cache.
const groupsPerTask = 32

// Groups factorises a density over the points, as in Vecchia's approximation.
// The first group is the leading neighbours+size rows, given nothing, so
// neighbours ≥ n−1 gives the exact density. Every other group is at most size
// rows of one level that lie close together, given neighbours rows of earlier
// groups: each member's nearest, then each member's second nearest, and so on,
// and lastly a few rows of coarser levels, which reach farther.
//
// The result does not depend on workers. Groups panics unless neighbours ≥ 0
// and size ≥ 1.
func (o *Ordering) Groups(neighbours, size, workers int) []Group {
	if neighbours < 0 || size < 1 {
		panic("vine: Ordering.Groups needs neighbours ≥ 0 and size ≥ 1")
	}
	n := len(o.rows)
	if n == 0 {
		return nil
	}
	lead := min(n, min(n, neighbours)+min(n, size))
	cells := o.cells(lead, size, workers)
	groups := make([]Group, 1+len(cells))
	storage := make([]int32, n+len(cells)*neighbours)
	groups[0].Rows, storage = storage[:lead:lead], storage[lead:]
	copy(groups[0].Rows, o.rows)
	owner := make([]int32, n) // the group of each position
	for c, cell := range cells {
		length := neighbours + len(cell.members)
		groups[1+c], storage = Group{Rows: storage[:length:length], Given: neighbours}, storage[length:]
		for _, position := range cell.members {
			owner[position] = int32(1 + c)
		}
	}
	parallel.For(workers, (len(cells)+groupsPerTask-1)/groupsPerTask, func(_, task int) {
		points, centre := []float64(nil), make([]float64, o.dim)
		for c := task * groupsPerTask; c < min(len(cells), (task+1)*groupsPerTask); c++ {
			points = seq.Gather(points, o.x, o.dim, cells[c].members)
			o.fill(groups[1+c], cells[c], points, centre, spatial.Filter{Rank: owner, Below: int32(1 + c)})
		}
	})
	return groups
}

// cell is the positions that a group owns.
type cell struct {
	level   int
	members []int32
}

// cells splits the positions from lead onwards, level by level.
func (o *Ordering) cells(lead, size, workers int) []cell {
	byLevel := make([][]cell, len(o.levels))
	parallel.For(workers, len(o.levels), func(_, fromFinest int) {
		l, start := len(o.levels)-1-fromFinest, lead
		if l > 0 {
			start = max(lead, o.levels[l-1].end)
		}
		positions := make([]int32, max(0, o.levels[l].end-start))
		for i := range positions {
			positions[i] = int32(start + i)
		}
		for _, members := range spatial.Split(o.x, o.dim, positions, size) {
			byLevel[l] = append(byLevel[l], cell{l, members})
		}
	})
	return slices.Concat(byLevel...)
}

// fill writes a group's rows, given its cell and the points of that cell.
// centre is room for one point.
func (o *Ordering) fill(group Group, c cell, points, centre []float64, earlier spatial.Filter) {
	far := 0
	if c.level > 0 && o.levels[c.level-1].end >= group.Given {
		far = group.Given / coarseShare
	}
	given := o.levels[c.level].tree.Extend(group.Rows[:0], points, group.Given-far, earlier)
	if far > 0 {
		o.levels[c.level-1].tree.Extend(given, spatial.Mean(centre, points), group.Given, spatial.Filter{})
	}
	copy(group.Rows[group.Given:], c.members)
	for i, position := range group.Rows {
		group.Rows[i] = o.rows[position]
	}
}
