package vine

import (
	"math"

	"vcal/internal/seq"
)

// sumGroups adds up log p(own rows | given rows) over the groups of a vine on n rows.
func sumGroups(n int, groups []Group, residuals []float64, covariance func(i, j int) float64) float64 {
	if len(residuals) != n {
		panic("vine: LogDensity needs N residuals")
	}
	var r, k []float64
	sum := 0.0
	for _, group := range groups {
		size := len(group.Rows)
		r, k = seq.Resized(r, size), seq.Resized(k, size*size)
		for a, i := range group.Rows {
			r[a] = residuals[i]
			for b := a; b < size; b++ {
				k[a*size+b] = covariance(int(i), int(group.Rows[b]))
			}
		}
		if !eliminate(r, k, size) {
			return math.Inf(-1)
		}
		for a := group.Given; a < size; a++ {
			sum += logNormal(r[a], k[a*size+a])
		}
	}
	return finiteOrRejected(sum)
}
