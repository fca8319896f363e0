package importance

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/affine"
	"vcal/internal/parallel"
)

// distribution is a normalised density that can be drawn from.
type distribution interface {
	draw(u []float64, rng *rand.Rand)
	logDensity(u []float64, s *scratch) float64
}

// scratch is the working space of one goroutine.
type scratch struct{ z, standard, features []float64 }

func sized(buffer *[]float64, n int) []float64 {
	if cap(*buffer) < n {
		*buffer = make([]float64, n)
	}
	return (*buffer)[:n]
}

// Proposal is a mixture that approximates the target. It never changes, and is
// safe for concurrent use.
type Proposal struct {
	dim               int
	parts             []distribution
	shares, logShares []float64
}

func only(part distribution, dim int) *Proposal {
	p := &Proposal{dim: dim}
	p.add(part, 1)
	return p
}

func (p *Proposal) add(part distribution, share float64) {
	p.parts = append(p.parts, part)
	p.shares = append(p.shares, share)
	p.logShares = append(p.logShares, math.Log(share))
}

// Draw fills u with one draw.
func (p *Proposal) Draw(u []float64, rng *rand.Rand) { p.draw(u, rng) }

// LogDensity returns the normalised log density at u.
func (p *Proposal) LogDensity(u []float64) float64 { return p.logDensity(u, &scratch{}) }

func (p *Proposal) draw(u []float64, rng *rand.Rand) {
	p.parts[systematic(p.shares, 1, rng)[0]].draw(u, rng)
}

func (p *Proposal) logDensity(u []float64, s *scratch) float64 {
	sum := math.Inf(-1)
	for i, part := range p.parts {
		sum = logAdd(sum, p.logShares[i]+part.logDensity(u, s))
	}
	return sum
}

// batch gives each part its share of the draws. They are shuffled, so that a
// batch cut short is still a fair sample.
func (p *Proposal) batch(count int, rng *rand.Rand) [][]float64 {
	points := make([][]float64, count)
	for i, part := range (Result{Weights: p.shares}).Resample(count, rng) {
		points[i] = make([]float64, p.dim)
		p.parts[part].draw(points[i], rng)
	}
	return points
}

func logDensities(q distribution, points [][]float64, workers int) []float64 {
	const chunk = 256
	values := make([]float64, len(points))
	parallel.For(workers, (len(points)+chunk-1)/chunk, func(_, c int) {
		var s scratch
		for i := c * chunk; i < min((c+1)*chunk, len(points)); i++ {
			values[i] = q.logDensity(points[i], &s)
		}
	})
	return values
}

// student is a multivariate t distribution, or a Gaussian if dof is zero.
type student struct {
	affine.Map
	dof      int
	constant float64
}

func newStudent(m affine.Map, dof int) student {
	return student{m, dof, studentConstant(dof, len(m.Mean)) - m.LogDet()}
}

// studentConstant is the log density at the centre of a standard t in dim dimensions.
func studentConstant(dof, dim int) float64 {
	nu, d := float64(dof), float64(dim)
	if dof == 0 {
		return -d / 2 * math.Log(2*math.Pi)
	}
	above, _ := math.Lgamma((nu + d) / 2)
	below, _ := math.Lgamma(nu / 2)
	return above - below - d/2*math.Log(nu*math.Pi)
}

// stretch draws √(ν/χ²), the factor that turns a normal draw into a t.
func stretch(dof int, rng *rand.Rand) float64 {
	if dof == 0 {
		return 1
	}
	sum := 0.0
	for range dof {
		z := rng.NormFloat64()
		sum += z * z
	}
	return math.Sqrt(float64(dof) / sum)
}

func (t student) draw(u []float64, rng *rand.Rand) {
	factor := stretch(t.dof, rng)
	for i := range u {
		u[i] = factor * rng.NormFloat64()
	}
	t.Apply(u, u)
}

func (t student) logDensity(u []float64, s *scratch) float64 {
	z := sized(&s.z, len(u))
	t.Invert(z, u)
	return t.atSquare(floats.Dot(z, z))
}

// atSquare returns the log density at a squared Mahalanobis distance.
func (t student) atSquare(square float64) float64 {
	if t.dof == 0 {
		return t.constant - square/2
	}
	return t.constant - float64(t.dof+len(t.Mean))/2*math.Log(1+square/float64(t.dof))
}
