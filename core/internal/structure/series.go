package structure

import (
	"slices"

	"vcal/core/internal/model"
	"vcal/vine"
)

// withSeries adds to each group's neighbours the nearest earlier rows on either side of its own, in their series.
// Those carry all that earlier errors say of the group's, however many rows of other series lie nearer.
func withSeries(groups []vine.Group, rows *model.Rows) []vine.Group {
	const none = -1
	sides := [2][]int32{slices.Repeat([]int32{none}, rows.N), slices.Repeat([]int32{none}, rows.N)}
	for k := 1; k < rows.N; k++ {
		if a, b := rows.Order[k-1], rows.Order[k]; rows.Own.SameSeries(int(a), int(b)) {
			sides[0][b], sides[1][a] = a, b
		}
	}
	// Going backwards, each group's own rows leave their series, so that only earlier ones remain.
	groups, left := slices.Clone(groups), make([]bool, rows.N)
	for i, g := range slices.Backward(groups) {
		given, own := slices.Clone(g.Rows[:g.Given]), g.Rows[g.Given:]
		for _, row := range own {
			for side := range sides {
				if next := sides[side][row]; next != none {
					sides[1-side][next] = sides[1-side][row]
				}
			}
			left[row] = true
		}
		for _, row := range own {
			for _, side := range sides {
				next := side[row]
				for next != none && left[next] {
					next = side[next]
				}
				if next != none && !slices.Contains(given, next) {
					given = append(given, next)
				}
			}
		}
		groups[i] = vine.Group{Rows: append(given, own...), Given: len(given)}
	}
	return groups
}
