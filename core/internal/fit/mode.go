package fit

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/core/internal/model"
	"vcal/internal/sample/importance"
	"vcal/svi"
)

// mode is a Gaussian approximation to one peak of the posterior, in the
// unconstrained coordinates of some space.
type mode struct {
	u     []float64
	cov   *mat.SymDense // nil in a space of no dimensions
	value float64       // the log posterior at u
}

// priorMode stands for the prior.
func priorMode(space model.Space) mode {
	m := mode{u: make([]float64, space.Dim()), value: math.Inf(-1)}
	if space.Dim() > 0 {
		m.cov = mat.NewSymDense(space.Dim(), nil)
	}
	const sdsBetween = 3.29 // the 5% and 95% points of a normal distribution
	for i, s := range space.Scalars {
		at := func(p float64) float64 { return min(max(s.Transform.Unconstrain(s.Prior.Quantile(p)), -30), 30) }
		m.u[i] = at(0.5)
		m.cov.SetSym(i, i, math.Pow(max(math.Abs(at(0.95)-at(0.05))/sdsBetween, 1e-6), 2))
	}
	return m
}

// positions returns where the scalars of part are in whole.
func positions(whole, part model.Space) []int {
	at := make([]int, 0, part.Dim())
	for i, s := range whole.Scalars {
		if len(at) < part.Dim() && part.Scalars[len(at)].Slot == s.Slot {
			at = append(at, i)
		}
	}
	return at
}

// restrict returns the mode's marginal at some of its coordinates.
func (m mode) restrict(at []int) mode {
	sub := mode{u: make([]float64, len(at)), value: m.value}
	for i, k := range at {
		sub.u[i] = m.u[k]
	}
	if len(at) > 0 {
		sub.cov = new(mat.SymDense)
		sub.cov.SubsetSym(m.cov, at)
	}
	return sub
}

// with returns the mode with those coordinates replaced by sub, independent of the rest.
func (m mode) with(at []int, sub mode) mode {
	if len(at) == 0 {
		m.value = sub.value
		return m
	}
	merged := mode{u: slices.Clone(m.u), cov: mat.NewSymDense(len(m.u), nil), value: sub.value}
	merged.cov.CopySym(m.cov)
	for i, k := range at {
		merged.u[k] = sub.u[i]
		for other := range m.u {
			merged.cov.SetSym(k, other, 0)
		}
	}
	for i, k := range at {
		for c, other := range at[:i+1] {
			merged.cov.SetSym(k, other, sub.cov.At(i, c))
		}
	}
	return merged
}

func (m mode) sd(i int) float64 { return math.Sqrt(m.cov.At(i, i)) }

// gaussian returns the mode as a distribution, without its correlations if rounding has spoilt them.
func (m mode) gaussian() svi.Gaussian {
	d := len(m.u)
	g := svi.Gaussian{Location: m.u, Cholesky: make([]float64, d*d)}
	if d == 0 {
		return g
	}
	var factor mat.Cholesky
	if factor.Factorize(m.cov) {
		factor.LTo(mat.NewTriDense(d, mat.Lower, g.Cholesky))
		return g
	}
	for i := range d {
		g.Cholesky[i*d+i] = m.sd(i)
	}
	return g
}

// modeOf is the inverse of gaussian.
func modeOf(g svi.Gaussian, value float64) mode {
	m := mode{u: g.Location, value: value}
	if d := len(g.Location); d > 0 {
		m.cov = new(mat.SymDense)
		m.cov.SymOuterK(1, mat.NewDense(d, d, g.Cholesky))
	}
	return m
}

// logMass is Laplace's approximation to the log of the mode's mass, up to a constant.
func (m mode) logMass() float64 {
	g, mass := m.gaussian(), m.value
	for i := range m.u {
		mass += math.Log(g.Cholesky[i*len(m.u)+i])
	}
	return mass
}

func (m mode) start() importance.Start {
	return importance.Start{Mean: m.u, Cov: m.cov, LogWeight: m.logMass()}
}

// contains reports whether u is within a few standard deviations of the mode.
func (m mode) contains(u []float64) bool {
	g := m.gaussian()
	return g.LogDensity(m.u)-g.LogDensity(u) < 2
}

// draw returns a draw from the mode, widened by a factor.
func draw(g svi.Gaussian, widen float64, rng *rand.Rand) []float64 {
	u := make([]float64, len(g.Location))
	g.Draw(u, rng)
	floats.Sub(u, g.Location)
	return floats.AddScaledTo(u, g.Location, widen, u)
}

const (
	maxModes = 6
	// modeGap is how far, in nats, a peak may be below the highest and still be kept.
	modeGap = 12
)

// distinct returns the peaks that matter, highest first, each only once.
func distinct(modes []mode) (kept []mode) {
	slices.SortStableFunc(modes, higherFirst)
	for _, m := range modes {
		if math.IsInf(m.value, -1) || m.value < modes[0].value-modeGap || len(kept) == maxModes {
			break
		}
		if !slices.ContainsFunc(kept, func(k mode) bool { return k.contains(m.u) }) {
			kept = append(kept, m)
		}
	}
	return kept
}

// material returns the modes that hold at least about 1% as much mass as the largest.
func material(modes []mode) []mode {
	most := math.Inf(-1)
	for _, m := range modes {
		most = max(most, m.logMass())
	}
	return slices.DeleteFunc(slices.Clone(modes), func(m mode) bool { return m.logMass() < most-math.Log(100) })
}

func higherFirst(a, b mode) int { return cmp.Compare(b.value, a.value) }
