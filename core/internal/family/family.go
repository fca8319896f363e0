// Package family has the errors that are not Gaussian: their densities, and their integrals over a
// Gaussian process. It knows nothing of models or tables.
package family

import (
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"
)

// Kind names a family. The zero value is the Gaussian, which needs nothing from this package.
type Kind string

// The kinds.
const (
	StudentT         Kind = "t"                // (1 + e²/(ν·s²))^(−(ν+1)/2)
	Poisson          Kind = "poisson"          // with mean μ
	NegativeBinomial Kind = "negativebinomial" // with mean μ and variance μ + μ²/α
)

// Counts reports whether the observations are counts, whose logarithmic mean is what is modelled.
func (k Kind) Counts() bool { return k == Poisson || k == NegativeBinomial }

// Padded is what stands for a count where its logarithm is needed.
func Padded(count float64) float64 { return count + 0.5 }

// Family is a kind with its ν or α.
type Family struct {
	Kind  Kind
	Shape float64
}

// leastNu is the ν that is counted in a variance in place of a lower one. From 2 down there is no variance.
const leastNu = 2.5

// Inflation returns the variance of an error over the square of its scale.
func (f Family) Inflation() float64 {
	if nu := max(f.Shape, leastNu); f.Kind == StudentT {
		return nu / (nu - 2)
	}
	return 1
}

// Dispersion returns what a count's variance gains for each unit of its squared mean.
func (f Family) Dispersion() float64 {
	if f.Kind == NegativeBinomial {
		return 1 / f.Shape
	}
	return 0
}

// Error draws an error of unit scale.
func (f Family) Error(rng *rand.Rand) float64 {
	if f.Kind == StudentT {
		return distuv.StudentsT{Sigma: 1, Nu: f.Shape, Src: rng}.Rand()
	}
	return rng.NormFloat64()
}

// Count draws a count with a given mean.
func (f Family) Count(mean float64, rng *rand.Rand) float64 {
	if f.Kind == NegativeBinomial {
		mean *= distuv.Gamma{Alpha: f.Shape, Beta: f.Shape, Src: rng}.Rand()
	}
	if !(mean > 0 && mean < 1e15) { // beyond that, counting adds nothing that a float64 can show
		return mean
	}
	return distuv.Poisson{Lambda: mean, Src: rng}.Rand()
}
