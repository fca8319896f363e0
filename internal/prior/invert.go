package prior

import "math"

// invert returns the least x in [0, upper] with cdf(x) ≥ p. It bisects on the
// bits of x, whose order is that of the numbers, so 64 steps reach full
// precision at any magnitude, as very skewed shapes need.
func invert(cdf func(float64) float64, p, upper float64) float64 {
	checkProbability(p)
	switch p {
	case 0:
		return 0
	case 1:
		return upper
	}
	lo, hi := uint64(0), math.Float64bits(min(upper, math.MaxFloat64))
	for hi-lo > 1 {
		mid := lo + (hi-lo)/2
		if cdf(math.Float64frombits(mid)) < p {
			lo = mid
		} else {
			hi = mid
		}
	}
	return math.Float64frombits(hi)
}
