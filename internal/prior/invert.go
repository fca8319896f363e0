package prior

import "math"

// invert returns the quantile at p of a prior on the positive numbers, starting
// from a guess. Newton's method runs on logit F against log x, in which a tail
// like a power of x is straight. Where it strays, bisection takes over.
func invert(d Prior, p, guess float64) float64 {
	checkProbability(p)
	x := guess
	for range 30 {
		cdf := d.CDF(x)
		density, _ := d.LogDensity(x)
		miss := math.Log(p / cdf * (1 - cdf) / (1 - p))
		x *= math.Exp(miss * cdf * (1 - cdf) / math.Exp(density+math.Log(x)))
		if _, upper := d.Support(); !(x > 0 && x < upper) {
			break
		}
		if math.Abs(miss) < 1e-8 { // the step squared that error
			return x
		}
	}
	return bisect(d, p)
}

// bisect returns the least x ≥ 0 with F(x) ≥ p. It bisects on the bits of x, whose
// order is that of the numbers, so 64 steps reach full precision at any magnitude,
// as very skewed shapes need.
func bisect(d Prior, p float64) float64 {
	_, upper := d.Support()
	switch p {
	case 0:
		return 0
	case 1:
		return upper
	}
	lo, hi := uint64(0), math.Float64bits(min(upper, math.MaxFloat64))
	for hi-lo > 1 {
		mid := lo + (hi-lo)/2
		if d.CDF(math.Float64frombits(mid)) < p {
			lo = mid
		} else {
			hi = mid
		}
	}
	return math.Float64frombits(hi)
}
