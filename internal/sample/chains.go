package sample

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// Diagnose returns the rank-normalised split R-hat and the bulk and tail
// effective sample sizes (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021)
// of one quantity, given by chain and draw. Chains must be equally long. All
// three are NaN with under four draws a chain, or if the quantity never changes.
func Diagnose(chains [][]float64) (rHat, bulkESS, tailESS float64) {
	sorted := slices.Concat(chains...)
	slices.Sort(sorted)
	if len(chains) == 0 || len(chains[0]) < 4 || !(sorted[0] < sorted[len(sorted)-1]) {
		return math.NaN(), math.NaN(), math.NaN()
	}
	var halves [][]float64
	for _, c := range chains {
		halves = append(halves, c[:len(c)/2], c[len(c)-len(c)/2:])
	}
	median := Quantile(sorted, 0.5)
	bulk := normalScores(halves)
	rHat = scaleReduction(bulk)
	if folded := scaleReduction(normalScores(mapped(halves, func(x float64) float64 { return math.Abs(x - median) }))); folded > rHat {
		rHat = folded
	}
	tailESS = math.Inf(1)
	for _, p := range []float64{0.05, 0.95} {
		cut := Quantile(sorted, p)
		tailESS = min(tailESS, effectiveSize(mapped(halves, func(x float64) float64 {
			if x <= cut {
				return 1
			}
			return 0
		})))
	}
	return rHat, effectiveSize(bulk), tailESS
}

func mapped[T any](chains [][]T, f func(T) float64) [][]float64 {
	out := make([][]float64, len(chains))
	for i, c := range chains {
		out[i] = make([]float64, len(c))
		for j, x := range c {
			out[i][j] = f(x)
		}
	}
	return out
}

// Quantile interpolates between sorted values as NumPy does by default (type 7).
func Quantile(sorted []float64, p float64) float64 {
	whole, part := math.Modf(p * float64(len(sorted)-1))
	i := int(whole)
	return sorted[i] + part*(sorted[min(i+1, len(sorted)-1)]-sorted[i])
}

// normalScores replaces each value by Blom's score of its rank. Ties share their mean rank.
func normalScores(chains [][]float64) [][]float64 {
	sorted := slices.Concat(chains...)
	n := len(sorted)
	order, scores := make([]int, n), make([]float64, n)
	floats.Argsort(sorted, order)
	for from, to := 0, 0; from < n; from = to {
		for to = from + 1; to < n && sorted[to] == sorted[from]; {
			to++
		}
		score := distuv.UnitNormal.Quantile((float64(from+to+1)/2 - 0.375) / (float64(n) + 0.25))
		for _, i := range order[from:to] {
			scores[i] = score
		}
	}
	return slices.Collect(slices.Chunk(scores, len(chains[0])))
}

// variances returns the mean variance within chains, and the pooled estimate of the target's.
func variances(chains [][]float64) (within, pooled float64) {
	means := make([]float64, len(chains))
	for i, c := range chains {
		var variance float64
		means[i], variance = stat.MeanVariance(c, nil)
		within += variance / float64(len(chains))
	}
	n := float64(len(chains[0]))
	return within, within*(n-1)/n + stat.Variance(means, nil)
}

func scaleReduction(chains [][]float64) float64 {
	within, pooled := variances(chains)
	return math.Sqrt(pooled / within)
}

// effectiveSize sums the autocorrelations by Geyer's initial monotone sequence.
func effectiveSize(chains [][]float64) float64 {
	n := len(chains[0])
	total := float64(n * len(chains))
	within, pooled := variances(chains)
	if pooled == 0 {
		return total
	}
	rho := autocovariance(chains)
	for lag, v := range rho {
		rho[lag] = 1 - (within-v)/pooled
	}
	rho[0] = 1
	time, bound, lag := -1.0, math.Inf(1), 0
	for ; lag+4 < n && rho[lag]+rho[lag+1] > 0; lag += 2 {
		bound = min(bound, rho[lag]+rho[lag+1])
		time += 2 * bound
	}
	return total / max(time+max(rho[lag], 0), 1/math.Log10(total))
}

// autocovariance returns the mean over chains, by lag.
func autocovariance(chains [][]float64) []float64 {
	n, size := len(chains[0]), 2
	for size < 2*n {
		size *= 2
	}
	fft := fourier.NewFFT(size)
	padded, power := make([]float64, size), make([]complex128, size/2+1)
	for _, c := range chains {
		copy(padded, c)
		floats.AddConst(-stat.Mean(c, nil), padded[:n])
		for i, v := range fft.Coefficients(nil, padded) {
			power[i] += v * complex(real(v), -imag(v))
		}
	}
	out := fft.Sequence(nil, power)[:n]
	floats.Scale(1/float64(size*n*len(chains)), out)
	return out
}
