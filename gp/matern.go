package gp

import "vcal/internal/dense"

// Matern52 is the Matérn 5/2 kernel, η² times PyMC's of that name:
//
//	k(x, y) = η²·(1 + √5r + 5r²/3)·exp(−√5r),  r² = Σ_c ((x_c − y_c)/ℓ_c)².
//
// Its sample paths have two derivatives.
type Matern52 struct {
	Eta          float64   // η, the process's standard deviation
	LengthScales []float64 // ℓ: one per column, or one for all
}

// Covariance returns the matrix k(x_i, y_j). See [Kernel].
func (k Matern52) Covariance(x, y []float64, dim int) ([]float64, error) {
	return stationary{dense.Matern52, k.Eta, k.LengthScales}.covariance(x, y, dim)
}

// Gradient returns the derivatives of Σ w_ij·k(x_i, y_j) by η, then ℓ. See [Kernel].
func (k Matern52) Gradient(x, y []float64, dim int, w []float64) ([]float64, error) {
	return stationary{dense.Matern52, k.Eta, k.LengthScales}.gradient(x, y, dim, w)
}

// Matern32 is the Matérn 3/2 kernel, η² times PyMC's of that name:
//
//	k(x, y) = η²·(1 + √3r)·exp(−√3r),  r² = Σ_c ((x_c − y_c)/ℓ_c)².
//
// Its sample paths have one derivative.
type Matern32 struct {
	Eta          float64   // η, the process's standard deviation
	LengthScales []float64 // ℓ: one per column, or one for all
}

// Covariance returns the matrix k(x_i, y_j). See [Kernel].
func (k Matern32) Covariance(x, y []float64, dim int) ([]float64, error) {
	return stationary{dense.Matern32, k.Eta, k.LengthScales}.covariance(x, y, dim)
}

// Gradient returns the derivatives of Σ w_ij·k(x_i, y_j) by η, then ℓ. See [Kernel].
func (k Matern32) Gradient(x, y []float64, dim int, w []float64) ([]float64, error) {
	return stationary{dense.Matern32, k.Eta, k.LengthScales}.gradient(x, y, dim, w)
}

// Matern12 is the Matérn 1/2 kernel, η² times PyMC's of that name:
//
//	k(x, y) = η²·exp(−r),  r² = Σ_c ((x_c − y_c)/ℓ_c)².
//
// Its sample paths are continuous, and have no derivative.
type Matern12 struct {
	Eta          float64   // η, the process's standard deviation
	LengthScales []float64 // ℓ: one per column, or one for all
}

// Covariance returns the matrix k(x_i, y_j). See [Kernel].
func (k Matern12) Covariance(x, y []float64, dim int) ([]float64, error) {
	return stationary{dense.Matern12, k.Eta, k.LengthScales}.covariance(x, y, dim)
}

// Gradient returns the derivatives of Σ w_ij·k(x_i, y_j) by η, then ℓ. See [Kernel].
func (k Matern12) Gradient(x, y []float64, dim int, w []float64) ([]float64, error) {
	return stationary{dense.Matern12, k.Eta, k.LengthScales}.gradient(x, y, dim, w)
}
