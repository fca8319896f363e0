// Package mixture fits mixtures of Student t distributions to draws, and proposes from them.
package mixture

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/internal/affine"
	"vcal/internal/sample"
)

// Mixture never changes, and is safe for concurrent use. Its shares sum to one.
type Mixture []Component

// Component is one distribution of a mixture.
type Component struct {
	Student
	Share, logShare float64
}

// Peak is a Gaussian approximation to one mode.
type Peak struct {
	Mean    []float64
	Cov     *mat.SymDense
	LogMass float64 // up to a constant that all peaks share
}

// dofOf keeps the tails heavy, but the spread of the radius near a Gaussian's in any dimension.
func dofOf(dim int) int { return 6 + dim }

func newComponent(m affine.Map, share float64) Component {
	return Component{NewStudent(m, dofOf(len(m.Mean))), share, math.Log(share)}
}

// Shares returns each peak's share of the proposals. Masses are rough, so a third is spread evenly.
func Shares(peaks []Peak) []float64 {
	logMasses := make([]float64, len(peaks))
	for i, p := range peaks {
		logMasses[i] = p.LogMass
	}
	shares, _ := sample.Normalize(logMasses)
	floats.Scale(2.0/3, shares)
	floats.AddConst(1/float64(3*len(peaks)), shares)
	return shares
}

// Of returns a mixture with a component at each peak.
func Of(peaks []Peak) (m Mixture) {
	for i, share := range Shares(peaks) {
		m = append(m, newComponent(affine.New(peaks[i].Mean, peaks[i].Cov), share))
	}
	return m
}

// With returns the mixture in which other has that share. Either may be empty.
func (m Mixture) With(other Mixture, share float64) (both Mixture) {
	switch {
	case len(other) == 0:
		return m
	case len(m) == 0:
		return other
	}
	for i, part := range []Mixture{m, other} {
		for _, c := range part {
			c.Share *= []float64{1 - share, share}[i]
			both = append(both, Component{c.Student, c.Share, math.Log(c.Share)})
		}
	}
	return both
}

// Dim returns the number of coordinates.
func (m Mixture) Dim() int {
	if len(m) == 0 {
		return 0
	}
	return len(m[0].Mean)
}

// Draw fills u with one draw.
func (m Mixture) Draw(u []float64, rng *rand.Rand) {
	m.choose(func(k int) float64 { return m[k].Share }, rng).Draw(u, rng)
}

func (m Mixture) choose(share func(k int) float64, rng *rand.Rand) Component {
	k := 0
	for left := rng.Float64(); k < len(m)-1; k++ {
		if left -= share(k); left < 0 {
			break
		}
	}
	return m[k]
}

// LogDensity returns the normalised log density at u.
func (m Mixture) LogDensity(u []float64) float64 {
	space := make([]float64, len(m)+len(u))
	return m.Claim(space[:len(m)], u, space[len(m):])
}

// Values is LogDensity at many points.
func (m Mixture) Values(points [][]float64) []float64 {
	return sample.ValuesOf(func(u, _ []float64) float64 { return m.LogDensity(u) })(points)
}

// Claim returns the log density at u, and writes each component's share of it to claims.
// z is working space, as long as u.
func (m Mixture) Claim(claims, u, z []float64) float64 {
	top, total := math.Inf(-1), 0.0
	for k := range m {
		claims[k] = m[k].logShare + m[k].LogDensity(u, z)
		top = max(top, claims[k])
	}
	for k, value := range claims {
		if claims[k] = 0; value > top-30 {
			claims[k] = math.Exp(value - top)
			total += claims[k]
		}
	}
	floats.Scale(1/total, claims)
	return top + math.Log(total)
}

// Step fills to with a move from u that is reversible for the mixture, so that a Metropolis
// test needs only the target's ratio to it. claims are those at u. A size of 1 is an
// independent draw, and a smaller one stays near u, in a component that claims it.
func (m Mixture) Step(to, u, claims []float64, size float64, rng *rand.Rand) {
	if size == 1 {
		m.Draw(to, rng)
		return
	}
	m.choose(func(k int) float64 { return claims[k] }, rng).step(to, u, size, rng)
}
