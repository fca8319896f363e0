package gp

import "vcal/internal/dense"

// ExpQuad is the exponentiated quadratic kernel, η² times PyMC's of that name:
//
//	k(x, y) = η²·exp(−r²/2),  r² = Σ_c ((x_c − y_c)/ℓ_c)².
//
// Its sample paths are infinitely smooth.
type ExpQuad struct {
	Eta          float64   // η, the process's standard deviation
	LengthScales []float64 // ℓ: one per column, or one for all
}

// Covariance returns the matrix k(x_i, y_j). See [Kernel].
func (k ExpQuad) Covariance(x, y []float64, dim int) ([]float64, error) {
	return stationary{dense.ExpQuad, k.Eta, k.LengthScales}.covariance(x, y, dim)
}

// Gradient returns the derivatives of Σ w_ij·k(x_i, y_j) by η, then ℓ. See [Kernel].
func (k ExpQuad) Gradient(x, y []float64, dim int, w []float64) ([]float64, error) {
	return stationary{dense.ExpQuad, k.Eta, k.LengthScales}.gradient(x, y, dim, w)
}
