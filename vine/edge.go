package vine

import "math"

// Edge joins rows I < J, given the Tree−1 consecutive rows that start at FirstGiven.
//
// A row's weight is one over the number of edges that join it, so the terms of
// a vine hold each marginal density once in all. A vine without trees (one row,
// or truncation 0) has in their place an edge of tree 0 from each row to itself,
// whose term is that row's marginal.
type Edge struct {
	Tree             int
	I, J             int
	FirstGiven       int
	WeightI, WeightJ float64
}

// Rows appends the edge's Tree+1 rows to dst: those that it is given, then I
// and J. In a D-vine that is not ascending order.
func (e Edge) Rows(dst []int32) []int32 {
	for row := e.FirstGiven; row < e.FirstGiven+e.Tree-1; row++ {
		dst = append(dst, int32(row))
	}
	if e.Tree > 0 {
		dst = append(dst, int32(e.I))
	}
	return append(dst, int32(e.J))
}

// Term returns the edge's share of the log density,
//
//	log c(I, J | given) + WeightI·log p(I) + WeightJ·log p(J),
//
// from the residuals and covariance of its rows, in the order of [Edge.Rows]. It
// overwrites both, and allocates nothing. It is -Inf unless the residuals are
// finite and the covariance is positive definite.
func (e Edge) Term(residuals, covariance []float64) float64 {
	n := e.Tree + 1
	if len(residuals) != n || len(covariance) != n*n {
		panic("vine: Edge.Term needs a residual for each of the edge's rows, and their covariance")
	}
	i, j := max(n-2, 0), n-1
	term := e.WeightI*logNormal(residuals[i], covariance[i*n+i]) + e.WeightJ*logNormal(residuals[j], covariance[j*n+j])
	if e.Tree > 0 {
		if !eliminate(residuals, covariance, n-2) {
			return math.Inf(-1)
		}
		sdI, sdJ := math.Sqrt(covariance[i*n+i]), math.Sqrt(covariance[j*n+j])
		term += Gaussian{covariance[i*n+j] / (sdI * sdJ)}.LogDensity(residuals[i]/sdI, residuals[j]/sdJ)
	}
	return finiteOrRejected(term)
}

// eliminate conditions each row, in place, on those of the first count rows that
// come before it. This is the recursion of Condition without its square roots.
func eliminate(residuals, covariance []float64, count int) bool {
	n := len(residuals)
	for v := range count {
		pivot := covariance[v*n : (v+1)*n]
		if !(pivot[v] > 0) {
			return false
		}
		for i := v + 1; i < n; i++ {
			slope := pivot[i] / pivot[v]
			residuals[i] -= slope * residuals[v]
			row := covariance[i*n+i : (i+1)*n]
			for j, p := range pivot[i:] {
				row[j] -= slope * p
			}
		}
	}
	return true
}

func logNormal(residual, variance float64) float64 {
	return -(math.Log(2*math.Pi*variance) + residual*residual/variance) / 2
}

func finiteOrRejected(logDensity float64) float64 {
	if logDensity < math.Inf(1) {
		return logDensity
	}
	return math.Inf(-1)
}
