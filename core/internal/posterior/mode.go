package posterior

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/core/internal/model"
	"vcal/internal/affine"
	"vcal/internal/sample"
	"vcal/internal/sample/mixture"
	"vcal/internal/seq"
	"vcal/svi"
)

// Mode is a Gaussian approximation to one peak of the posterior, in the unconstrained
// coordinates of some space.
type Mode struct {
	U     []float64
	Cov   *mat.SymDense // nil in a space of no dimensions
	Value float64       // the log posterior at U
}

// PriorMode stands for the prior.
func PriorMode(space model.Space) Mode {
	m := Mode{U: make([]float64, space.Dim()), Value: math.Inf(-1)}
	if space.Dim() > 0 {
		m.Cov = mat.NewSymDense(space.Dim(), nil)
	}
	const sdsBetween = 3.29 // the 5% and 95% points of a normal distribution
	for i, s := range space.Scalars {
		at := func(p float64) float64 { return min(max(s.Transform.Unconstrain(s.Prior.Quantile(p)), -30), 30) }
		m.U[i] = at(0.5)
		m.Cov.SetSym(i, i, math.Pow(max(math.Abs(at(0.95)-at(0.05))/sdsBetween, 1e-6), 2))
	}
	return m
}

// ModeOf returns a Gaussian as a mode.
func ModeOf(g svi.Gaussian, value float64) Mode {
	return Mode{g.Location, affine.Map{Mean: g.Location, L: g.Cholesky}.Covariance(), value}
}

// Positions returns where the scalars of part are in whole.
func Positions(whole, part model.Space) []int {
	at := make([]int, 0, part.Dim())
	for i, s := range whole.Scalars {
		if len(at) < part.Dim() && part.Scalars[len(at)].Slot == s.Slot {
			at = append(at, i)
		}
	}
	return at
}

// Restrict returns the mode's marginal at some of its coordinates.
func (m Mode) Restrict(at []int) Mode {
	sub := Mode{U: seq.Pick(m.U, at), Value: m.Value}
	if len(at) > 0 {
		sub.Cov = new(mat.SymDense)
		sub.Cov.SubsetSym(m.Cov, at)
	}
	return sub
}

// With returns the mode with those coordinates replaced by sub, independent of the rest.
func (m Mode) With(at []int, sub Mode) Mode {
	if len(at) == 0 {
		m.Value = sub.Value
		return m
	}
	merged := Mode{U: slices.Clone(m.U), Cov: mat.NewSymDense(len(m.U), nil), Value: sub.Value}
	merged.Cov.CopySym(m.Cov)
	for i, k := range at {
		merged.U[k] = sub.U[i]
		for other := range m.U {
			merged.Cov.SetSym(k, other, 0)
		}
		for c, other := range at[:i+1] {
			merged.Cov.SetSym(k, other, sub.Cov.At(i, c))
		}
	}
	return merged
}

// SD returns the standard deviation of coordinate i.
func (m Mode) SD(i int) float64 { return math.Sqrt(m.Cov.At(i, i)) }

// Gaussian returns the mode as a distribution.
func (m Mode) Gaussian() svi.Gaussian {
	return svi.Gaussian{Location: m.U, Cholesky: affine.New(m.U, m.Cov).L}
}

// Along returns the point that many standard deviations away in coordinate k, where all the
// others follow as they would on average.
func (m Mode) Along(k int, step float64) []float64 {
	return floats.AddScaledTo(make([]float64, len(m.U)), m.U, step/m.SD(k), mat.Row(nil, k, m.Cov))
}

// LogMass is Laplace's approximation to the log of the mode's mass.
func (m Mode) LogMass() float64 {
	return m.Value + affine.New(m.U, m.Cov).LogDet() + float64(len(m.U))/2*math.Log(2*math.Pi)
}

// Fall returns how far the Gaussian at u is below its top, in nats.
func (m Mode) Fall(u []float64) float64 {
	g := m.Gaussian()
	return g.LogDensity(m.U) - g.LogDensity(u)
}

// Modes are the peaks of one posterior, the heaviest first.
type Modes []Mode

// Negligible is how far, in nats, a mode's mass may be below the largest and still be kept.
const Negligible = 12

// Distinct returns the peaks that matter, each only once.
func Distinct(modes Modes) (kept Modes) {
	modes = slices.DeleteFunc(slices.Clone(modes), func(m Mode) bool { return sample.Bad(m.Value) })
	slices.SortStableFunc(modes, HigherFirst)
	for _, m := range modes {
		if !slices.ContainsFunc(kept, func(k Mode) bool { return k.Fall(m.U) < 2 }) {
			kept = append(kept, m)
		}
	}
	slices.SortStableFunc(kept, func(a, b Mode) int { return cmp.Compare(b.LogMass(), a.LogMass()) })
	return kept.Over(math.Exp(-Negligible))
}

// HigherFirst orders modes by their values.
func HigherFirst(a, b Mode) int { return cmp.Compare(b.Value, a.Value) }

// Shares returns each mode's share of their mass.
func (modes Modes) Shares() []float64 {
	logMasses := make([]float64, len(modes))
	for i, m := range modes {
		logMasses[i] = m.LogMass()
	}
	shares, _ := sample.Normalize(logMasses)
	return shares
}

// Over returns the first mode, and the others that hold more than a share of the mass.
func (modes Modes) Over(share float64) (kept Modes) {
	for i, s := range modes.Shares() {
		if i == 0 || s > share {
			kept = append(kept, modes[i])
		}
	}
	return kept
}

// Restrict returns each mode's marginal.
func (modes Modes) Restrict(at []int) (subs Modes) {
	for _, m := range modes {
		subs = append(subs, m.Restrict(at))
	}
	return subs
}

// Peaks returns the modes as samplers take them.
func (modes Modes) Peaks() (peaks []mixture.Peak) {
	for _, m := range modes {
		peaks = append(peaks, mixture.Peak{Mean: m.U, Cov: m.Cov, LogMass: m.LogMass()})
	}
	return peaks
}

// Draws returns draws of the modes' Gaussians, widened by a factor, in the given shares.
func (modes Modes) Draws(shares []float64, count int, widen float64, rng *rand.Rand) [][]float64 {
	gaussians, draws := make([]svi.Gaussian, len(modes)), make([][]float64, count)
	for k, m := range modes {
		gaussians[k] = m.Gaussian()
		floats.Scale(widen, gaussians[k].Cholesky)
	}
	for i, k := range sample.Resample(shares, count, rng) {
		draws[i] = make([]float64, len(modes[k].U))
		gaussians[k].Draw(draws[i], rng)
	}
	return draws
}
