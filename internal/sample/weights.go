package sample

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
)

// Normalize returns weights that sum to one, and the log of their sum before.
// A NaN has no weight. If nothing has any, the weights are equal.
func Normalize(logWeights []float64) (weights []float64, logTotal float64) {
	weights = make([]float64, len(logWeights))
	top := math.Inf(-1)
	for _, v := range logWeights {
		if v > top {
			top = v
		}
	}
	if math.IsInf(top, -1) {
		floats.AddConst(1/float64(len(weights)), weights)
		return weights, top
	}
	for i, v := range logWeights {
		if !math.IsNaN(v) {
			weights[i] = math.Exp(v - top)
		}
	}
	total := floats.Sum(weights)
	floats.Scale(1/total, weights)
	return weights, top + math.Log(total)
}

// LogAdd returns log(eᵃ + eᵇ).
func LogAdd(a, b float64) float64 {
	if a < b {
		a, b = b, a
	}
	if !(b-a > -36) {
		return a
	}
	return a + math.Log(1+math.Exp(b-a))
}

// Kish returns the effective size of weights that sum to one.
func Kish(weights []float64) float64 { return 1 / floats.Dot(weights, weights) }

// Flatten raises weights to about the largest power, up to most, that leaves them an
// effective size of at least size. It returns what Normalize does, and the power.
func Flatten(logWeights []float64, most, size float64) (weights []float64, logTotal, power float64) {
	scaled := make([]float64, len(logWeights))
	keeps := func(logPower float64) bool {
		power = most * math.Exp(logPower)
		weights, logTotal = Normalize(floats.ScaleTo(scaled, power, logWeights))
		return Kish(weights) >= size
	}
	low, high := 0.0, 0.0
	for !keeps(low) && low > -300 {
		low, high = 2*low-1, low
	}
	for high-low > 0.05 {
		if middle := (low + high) / 2; keeps(middle) {
			low = middle
		} else {
			high = middle
		}
	}
	keeps(low)
	return weights, logTotal, power
}

// Resample returns count indices, drawn systematically by weight and then shuffled.
func Resample(weights []float64, count int, rng *rand.Rand) []int {
	indices := make([]int, count)
	offset, at, passed := rng.Float64(), 0, weights[0]
	for i := range indices {
		for passed <= (float64(i)+offset)/float64(count) && at < len(weights)-1 {
			at++
			passed += weights[at]
		}
		indices[i] = at
	}
	rng.Shuffle(count, func(i, j int) { indices[i], indices[j] = indices[j], indices[i] })
	return indices
}
