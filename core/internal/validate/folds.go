package validate

import (
	"math/rand/v2"

	"vcal/core/internal/model"
	"vcal/core/internal/predict"
)

// fold is one way to cut a table's rows.
type fold struct {
	kept   []int // predict
	scored []int // are predicted; they are some or all of the rest
}

// groupsOf returns the rows that are held out together: those with equal labels or, without labels, equal settings in the columns x.
func groupsOf(x [][]float64, n int, labels []int32) (groups [][]int) {
	if labels != nil {
		x = [][]float64{make([]float64, n)}
		for row, label := range labels[:n] {
			x[0][row] = float64(label)
		}
	}
	for _, members := range predict.Distinct(x, n) {
		rows := make([]int, len(members))
		for i, row := range members {
			rows[i] = int(row)
		}
		groups = append(groups, rows)
	}
	return groups
}

// runGroups returns whole runs, which are the rows that share their parameters, or single settings if there are not that many.
func runGroups(m *model.Model, least int) [][]int {
	if groups := groupsOf(m.Runs.X[m.NumInputs():], m.Runs.N, nil); len(groups) >= least {
		return groups
	}
	return groupsOf(m.Runs.X, m.Runs.N, nil)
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
