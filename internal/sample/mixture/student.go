package mixture

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"vcal/internal/affine"
)

// Student is a multivariate t distribution.
type Student struct {
	affine.Map
	dof, constant float64
}

// NewStudent returns the distribution of m applied to a standard t.
func NewStudent(m affine.Map, dof int) Student {
	return Student{m, float64(dof), StudentConstant(dof, len(m.Mean)) - m.LogDet()}
}

// StudentConstant is the log density at the centre of a standard t in dim dimensions.
func StudentConstant(dof, dim int) float64 {
	nu, d := float64(dof), float64(dim)
	above, _ := math.Lgamma((nu + d) / 2)
	below, _ := math.Lgamma(nu / 2)
	return above - below - d/2*math.Log(nu*math.Pi)
}

// ChiSquared draws from that distribution.
func ChiSquared(dof float64, rng *rand.Rand) float64 {
	return distuv.ChiSquared{K: dof, Src: rng}.Rand()
}

// Draw fills u with one draw.
func (t Student) Draw(u []float64, rng *rand.Rand) {
	stretch := math.Sqrt(t.dof / ChiSquared(t.dof, rng))
	for i := range u {
		u[i] = stretch * rng.NormFloat64()
	}
	t.Apply(u, u)
}

// LogDensity returns the log density at u, and writes u's standard coordinates to z.
func (t Student) LogDensity(u, z []float64) float64 {
	t.Invert(z, u)
	return t.constant - (t.dof+float64(len(z)))/2*math.Log(1+floats.Dot(z, z)/t.dof)
}

// step fills to with a Crank-Nicolson move from u, which is reversible for t. A t is a
// Gaussian of random scale s, so it draws s given z, and then z′ = √(1 − size²)·z + size·s·ε.
func (t Student) step(to, u []float64, size float64, rng *rand.Rand) {
	t.Invert(to, u)
	scale := math.Sqrt((t.dof + floats.Dot(to, to)) / ChiSquared(t.dof+float64(len(u)), rng))
	kept := math.Sqrt(1 - size*size)
	for i, z := range to {
		to[i] = kept*z + size*scale*rng.NormFloat64()
	}
	t.Apply(to, to)
}
