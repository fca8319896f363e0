package svi

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/affine"
)

// Gaussian is the distribution of u = Location + Lz, for standard normal z.
type Gaussian struct {
	Location []float64
	Cholesky []float64 // L: lower triangular with a positive diagonal, row-major d×d
}

// Draw fills u with one draw.
func (g Gaussian) Draw(u []float64, rng *rand.Rand) {
	for i := range u {
		u[i] = rng.NormFloat64()
	}
	g.affine().Apply(u, u)
}

// LogDensity returns the normalised log density at u.
func (g Gaussian) LogDensity(u []float64) float64 {
	z := make([]float64, len(u))
	g.affine().Invert(z, u)
	return -(floats.Dot(z, z)+float64(len(z))*math.Log(2*math.Pi))/2 - g.affine().LogDet()
}

// SD returns the standard deviation of each coordinate.
func (g Gaussian) SD() []float64 {
	sd := make([]float64, len(g.Location))
	for i := range sd {
		sd[i] = floats.Norm(g.affine().Row(i), 2)
	}
	return sd
}

func (g Gaussian) affine() affine.Map { return affine.Map{Mean: g.Location, L: g.Cholesky} }
