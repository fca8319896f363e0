package likelihood

import (
	"math"

	"vcal/core/internal/model"
	"vcal/internal/dense"
)

// Kernel is the covariance of a process at one point, trend included, exactly as
// the likelihood has it. Once set, it is safe for concurrent use.
type Kernel struct{ k kernel }

// Cloud is a set of places as a Kernel sees them.
type Cloud = cloud

// Set makes this the kernel of a process at a point.
func (k *Kernel) Set(m *model.Model, p *model.Process, point []float64) { k.k.set(m, p, point) }

// Gather fills c with some rows of the row-major places, which have dim columns
// and are less the model's Center. The point's θ stands in for columns beyond those.
func (k *Kernel) Gather(c *Cloud, places []float64, dim int, rows []int32) {
	k.k.gather(c, places, dim, rows)
}

// Self sets, or adds to, the upper triangle of a cloud's covariance.
func (k *Kernel) Self(dst *dense.Matrix, c *Cloud, add bool) { k.k.self(dst, nil, c, add) }

// Cross sets the covariance of two clouds.
func (k *Kernel) Cross(dst *dense.Matrix, a, b *Cloud) { k.k.cross(dst, nil, a, b) }

// Diagonal writes the variance at each place.
func (k *Kernel) Diagonal(dst []float64, c *Cloud) { k.k.diagonal(dst, c) }

// Factor is a Cholesky factorisation with the likelihood's own rule for jitter.
type Factor struct{ f factor }

// Factorize calls fill, perhaps several times, to write an n×n covariance and n
// residuals, and reports whether that could be factored. extra adds to each row's
// variance in judging rounding error.
func (f *Factor) Factorize(n int, extra float64, fill func(k *dense.Matrix, r []float64)) bool {
	b := &f.f.block
	return !math.IsInf(f.f.factorize(&Tally{}, 0, extra, func() {
		b.Resize(n)
		fill(&b.K, b.R)
	}), -1)
}

// Root returns the upper triangular R of K = RᵀR.
func (f *Factor) Root() *dense.Matrix { return &f.f.block.K }

// Whitened returns R⁻ᵀ times the residuals.
func (f *Factor) Whitened() []float64 { return f.f.block.R }
