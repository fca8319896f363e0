package vine

import (
	"math"
	"slices"
)

// PartialCorrelation adds a variable v to the set on which i and j are
// conditioned. Its arguments are the three correlations given that set:
//
//	ρ(i,j | v) = (ρ(i,j) − ρ(i,v) ρ(j,v)) / √((1 − ρ(i,v)²)(1 − ρ(j,v)²)).
//
// It is NaN unless |iv| < 1 and |jv| < 1.
func PartialCorrelation(ij, iv, jv float64) float64 {
	return (ij - iv*jv) / (Gaussian{iv}.spread() * Gaussian{jv}.spread())
}

// Pair is two variables given some others: their partial correlation, and the
// normal scores of their conditional distribution functions.
type Pair struct{ Rho, X, Y float64 }

// Condition returns the last two of n ≥ 2 Gaussian variables given the rest,
// from their residuals and n×n covariance. It applies the h-function and
// [PartialCorrelation] once for each conditioning variable, and changes neither
// argument. Unless the covariance is positive definite, |Rho| < 1 is false.
func Condition(residuals, covariance []float64) Pair {
	n := len(residuals)
	if n < 2 || len(covariance) != n*n {
		panic("vine: Condition needs n ≥ 2 residuals and an n×n covariance")
	}
	score, rho := slices.Clone(residuals), slices.Clone(covariance)
	for i := range n {
		sd := math.Sqrt(covariance[i*n+i])
		score[i] /= sd
		for j := range n {
			rho[i*n+j] /= sd
			rho[j*n+i] /= sd
		}
	}
	for v := range n - 2 {
		for i := v + 1; i < n; i++ {
			score[i] = Gaussian{rho[v*n+i]}.H(score[i], score[v])
			for j := i + 1; j < n; j++ {
				rho[i*n+j] = PartialCorrelation(rho[i*n+j], rho[v*n+i], rho[v*n+j])
			}
		}
	}
	return Pair{Rho: rho[(n-2)*n+n-1], X: score[n-2], Y: score[n-1]}
}
