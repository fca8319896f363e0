package validate

import (
	"math/rand/v2"
	"slices"

	"vcal/core/internal/predict"
)

// fold is one way to cut a table's rows.
type fold struct {
	kept   []int // predict
	scored []int // are predicted; they are some or all of the rest
}

// groupsOf returns the rows that are held out together: those linked by equal
// settings in the columns x, or by equal labels. labels may be nil.
func groupsOf(x [][]float64, n int, labels []int32) (groups [][]int) {
	sites := predict.Distinct(x, n)
	parent := make([]int, len(sites))
	root := func(site int) int {
		for parent[site] != site {
			parent[site] = parent[parent[site]]
			site = parent[site]
		}
		return site
	}
	firstWith := map[int32]int{}
	for site, rows := range sites {
		parent[site] = site
		for i := 0; labels != nil && i < len(rows); i++ {
			if other, seen := firstWith[labels[rows[i]]]; seen {
				a, b := root(site), root(other)
				parent[max(a, b)] = min(a, b)
			} else {
				firstWith[labels[rows[i]]] = site
			}
		}
	}
	groups = make([][]int, len(sites))
	for site, rows := range sites {
		for _, row := range rows {
			groups[root(site)] = append(groups[root(site)], int(row))
		}
	}
	return slices.DeleteFunc(groups, func(rows []int) bool { return rows == nil })
}

// deal shares the groups at random among count folds of nearly equal size, and
// returns the first few of those. Each scores a sample of at most scored rows.
func deal(groups [][]int, count, first, scored int, rng *rand.Rand) []fold {
	count = min(count, len(groups))
	held, n := make([][]int, count), 0
	for i, g := range rng.Perm(len(groups)) {
		k := i % count
		if other := rng.IntN(count); i >= count && len(held[other]) < len(held[k]) {
			k = other
		}
		held[k], n = append(held[k], groups[g]...), n+len(groups[g])
	}
	folds := make([]fold, min(first, count))
	for k := range folds {
		out, rows := make([]bool, n), held[k]
		for _, row := range rows {
			out[row] = true
		}
		for row := range n {
			if !out[row] {
				folds[k].kept = append(folds[k].kept, row)
			}
		}
		rng.Shuffle(len(rows), func(a, b int) { rows[a], rows[b] = rows[b], rows[a] })
		folds[k].scored = rows[:min(len(rows), scored)]
	}
	return folds
}
