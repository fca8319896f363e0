package validate

import (
	"math/rand/v2"
	"slices"

	"vcal/core/internal/model"
	"vcal/internal/seq"
)

// fold is one way to cut a table's rows.
type fold struct {
	kept   []int // predict
	scored []int // are predicted; they are some or all of the rest
}

// groupsOf returns the rows that are held out together: those with equal labels or, without labels, equal settings in the columns x.
func groupsOf(x [][]float64, n int, labels []int32) [][]int {
	if labels != nil {
		x = [][]float64{make([]float64, n)}
		for row, label := range labels[:n] {
			x[0][row] = float64(label)
		}
	}
	return seq.Groups[int](n, x...)
}

// runGroups returns whole runs, which are the rows that share their parameters, or single settings if there are not that many.
func runGroups(m *model.Model, least int) [][]int {
	if groups := groupsOf(m.Runs.X[m.NumInputs():], m.Runs.N, nil); len(groups) >= least {
		return families(m.Runs.X, m.Runs.N, groups)
	}
	return groupsOf(m.Runs.X, m.Runs.N, nil)
}

// families joins curves that were derived from one another, as by rescaling a simulation, and so would give each other away.
// They show as a column that is constant along most curves, and has many values, each of which several curves share.
func families(x [][]float64, n int, curves [][]int) [][]int {
	const leastValues, leastAlong, mostUneven = 30, 0.8, 5
	best := curves
	for c := 0; 2*len(curves) <= n && c < len(x); c++ {
		var along int
		for _, rows := range curves {
			if !slices.ContainsFunc(rows, func(row int) bool { return x[c][row] != x[c][rows[0]] }) {
				along += len(rows)
			}
		}
		if float64(along) < leastAlong*float64(n) {
			continue
		}
		groups := groupsOf(x[c:c+1], n, nil)
		even := !slices.ContainsFunc(groups, func(rows []int) bool { return len(rows)*len(groups) > mostUneven*n })
		if even && len(groups) >= leastValues && len(groups) < len(best) && 2*len(groups) <= len(curves) {
			best = groups
		}
	}
	return best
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
