package importance

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat"

	"vcal/internal/sample/mixture"
)

// splitT joins two halves of Student t densities, each with its own scale and
// degrees of freedom, continuously at their mode.
type splitT struct {
	mode     float64
	scale    [2]float64 // below and above the mode
	tail     [2]int     // indices into tailDOF
	constant float64    // the log density at the mode
}

// Even the lightest tail is heavier than a Gaussian's, which keeps weights bounded.
var (
	tailDOF   = [...]int{40, 12, 6, 4}
	halfWidth = func() (w [len(tailDOF)]float64) { // the area under a half of height one
		for i, dof := range tailDOF {
			w[i] = math.Exp(-mixture.StudentConstant(dof, 1)) / 2
		}
		return w
	}()
	standardSplit = splitT{scale: [2]float64{1, 1}}.normalized()
)

func (t splitT) area(side int) float64 { return t.scale[side] * halfWidth[t.tail[side]] }

func (t splitT) normalized() splitT {
	t.constant = -math.Log(t.area(0) + t.area(1))
	return t
}

func (t splitT) logDensity(x float64) float64 {
	side := 0
	if x > t.mode {
		side = 1
	}
	z, nu := (x-t.mode)/t.scale[side], float64(tailDOF[t.tail[side]])
	return t.constant - (nu+1)/2*math.Log(1+z*z/nu)
}

func (t splitT) draw(rng *rand.Rand) float64 {
	side, sign := 0, -1.0
	if rng.Float64()*(t.area(0)+t.area(1)) > t.area(0) {
		side, sign = 1, 1
	}
	dof := float64(tailDOF[t.tail[side]])
	return t.mode + sign*t.scale[side]*math.Abs(rng.NormFloat64())*math.Sqrt(dof/mixture.ChiSquared(dof, rng))
}

// histogram summarises weighted values by the mass and the mean of narrow bins.
type histogram struct{ at, mass []float64 }

func newHistogram(x, weights []float64, mean, sd float64) histogram {
	const half, perSD = 60, 6
	var sum, mass [2*half + 1]float64
	for i, v := range x {
		if position := (v - mean) / sd * perSD; !math.IsNaN(position) {
			bin := half + int(math.Round(min(max(position, -half), half)))
			sum[bin] += weights[i] * v
			mass[bin] += weights[i]
		}
	}
	var h histogram
	for bin, m := range mass {
		if m > 0 {
			h.at, h.mass = append(h.at, sum[bin]/m), append(h.mass, m)
		}
	}
	return h
}

func (h histogram) score(t splitT) float64 {
	sum := 0.0
	for i, x := range h.at {
		sum += h.mass[i] * t.logDensity(x)
	}
	return sum
}

// leastVariance keeps a coordinate that never varies from dividing by zero.
const leastVariance = 1e-24

// fitSplit returns the standard shape, a shifted and scaled one, or a fully
// fitted one, whichever size effective draws support, and its number of parameters.
func fitSplit(x, weights []float64, size float64) (splitT, int) {
	mean, variance := stat.PopMeanVariance(x, weights)
	sd := math.Sqrt(max(variance, leastVariance))
	h := newHistogram(x, weights, mean, sd)
	plain := splitT{mode: mean, scale: [2]float64{sd, sd}}.normalized()
	best, parameters := standardSplit, 0
	for i, t := range []splitT{plain, h.climb(plain, sd)} {
		if count := 2 + 2*i; size*(h.score(t)-h.score(best)) > float64(count-parameters) {
			best, parameters = t, count
		}
	}
	return best, parameters
}

// climb maximises the likelihood by a pattern search.
func (h histogram) climb(t splitT, sd float64) splitT {
	best := h.score(t)
	try := func(other splitT) {
		other = other.normalized()
		if score := h.score(other); score > best {
			t, best = other, score
		}
	}
	for step := 0.3; step > 0.02; step *= 0.75 {
		for _, move := range []float64{step, -step} {
			// Moving the mode while the flanks stay put follows the likelihood's ridge.
			skewed := t
			skewed.mode += move * sd
			skewed.scale[0] *= math.Exp(0.6 * move * sd / t.scale[0])
			skewed.scale[1] *= math.Exp(-0.6 * move * sd / t.scale[1])
			try(skewed)
			shifted := t
			shifted.mode += move * sd / 2
			try(shifted)
			for side := range 2 {
				scaled := t
				scaled.scale[side] *= math.Exp(move)
				try(scaled)
				tailed, change := t, math.Copysign(1, move)
				tailed.tail[side] = min(max(t.tail[side]+int(change), 0), len(tailDOF)-1)
				tailed.scale[side] *= math.Exp(-0.06 * change)
				try(tailed)
			}
		}
	}
	return t
}
