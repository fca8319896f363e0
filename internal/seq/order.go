package seq

import (
	"cmp"
	"slices"
)

// Compare orders two rows by the first of the columns in which they differ. A nil one is skipped.
func Compare[I Index](columns [][]float64, a, b I) int {
	for _, column := range columns {
		if column == nil || column[a] == column[b] {
			continue
		}
		if order := cmp.Compare(column[a], column[b]); order != 0 {
			return order
		}
	}
	return 0
}

// Order returns n rows as Compare orders them, with ties by number.
func Order[I Index](n int, columns ...[]float64) []I {
	rows := upTo[I](n)
	slices.SortFunc(rows, func(a, b I) int { return cmp.Or(Compare(columns, a, b), cmp.Compare(a, b)) })
	return rows
}

// Groups cuts that Order into the rows that agree in every column.
func Groups[I Index](n int, columns ...[]float64) (groups [][]I) {
	rows := Order[I](n, columns...)
	for start, i := 0, 1; i <= n; i++ {
		if i == n || Compare(columns, rows[start], rows[i]) != 0 {
			groups, start = append(groups, rows[start:i]), i
		}
	}
	return groups
}

// Firsts returns the first row of each group.
func Firsts[I Index](groups [][]I) []I {
	firsts := make([]I, len(groups))
	for i, rows := range groups {
		firsts[i] = rows[0]
	}
	return firsts
}
