package sample

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// ParetoLimit returns the heaviest tail with which the average of that many weights
// has settled: min(1 − 1/log₁₀ count, 0.7).
func ParetoLimit(count int) float64 { return min(1-1/math.Log10(float64(max(count, 2))), 0.7) }

// Smooth turns log weights into Pareto-smoothed weights that sum to one (Vehtari,
// Simpson, Gelman, Yao and Gabry, 2024). It also returns the shape k̂ of their tail,
// and the lesser of the effective sample sizes before and after smoothing. k̂ is +Inf
// when too few weights count to fit a tail. If every log weight is -Inf, the weights
// are equal and the size is zero.
func Smooth(logWeights []float64) (weights []float64, k, ess float64) {
	weights, logTotal := Normalize(logWeights)
	if math.IsInf(logTotal, -1) {
		return weights, math.Inf(1), 0
	}
	ess, k = Kish(weights), smoothTail(weights)
	floats.Scale(1/floats.Sum(weights), weights)
	return weights, k, min(ess, Kish(weights))
}

// smoothTail replaces the largest weights by quantiles of a generalised Pareto
// distribution fitted to them, and returns its shape.
func smoothTail(weights []float64) float64 {
	n := len(weights)
	count := int(math.Ceil(min(float64(n)/5, 3*math.Sqrt(float64(n)))))
	if count < 5 {
		return math.Inf(1)
	}
	sorted, order := slices.Clone(weights), make([]int, n)
	floats.ArgsortStable(sorted, order)
	cutoff, largest := sorted[n-count-1], sorted[n-1]
	for count > 0 && sorted[n-count] == cutoff {
		count--
	}
	if count < 5 {
		return math.Inf(1)
	}
	excess := sorted[n-count:]
	floats.AddConst(-cutoff, excess)
	k, scale := fitPareto(excess)
	if math.IsNaN(0 * k * scale) {
		return math.Inf(1)
	}
	for i, index := range order[n-count:] {
		p := (float64(i) + 0.5) / float64(count)
		weights[index] = min(largest, cutoff+scale*math.Expm1(-k*math.Log1p(-p))/k)
	}
	return k
}

// fitPareto is Zhang and Stephens's (2009) estimate from ascending values: a
// posterior mean of b = −k/σ over a grid. Ten pseudo-draws then pull k towards 0.5.
func fitPareto(x []float64) (k, scale float64) {
	n := float64(len(x))
	shape := func(b float64) float64 {
		sum := 0.0
		for _, v := range x {
			sum += math.Log1p(-b * v)
		}
		return sum / n
	}
	grid := make([]float64, 30+int(math.Sqrt(n)))
	profile := make([]float64, len(grid))
	quartile := x[int(n/4+0.5)-1]
	for i := range grid {
		grid[i] = 1/x[len(x)-1] + (1-math.Sqrt(float64(len(grid))/(float64(i)+0.5)))/(3*quartile)
		k = shape(grid[i])
		profile[i] = n * (math.Log(-grid[i]/k) - k - 1)
	}
	posterior, _ := Normalize(profile)
	b := floats.Dot(posterior, grid)
	k = shape(b)
	return (n*k + 5) / (n + 10), -k / b
}
