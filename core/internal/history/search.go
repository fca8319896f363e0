package history

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

const (
	population = 2500 // particles
	survival   = 0.2  // the share of them that goes on to the next level
	sweeps     = 3    // at each level
	mostLevels = 60   // which reach a share of 1e-42
	bunched    = 0.02 // the survivors' range of scores, over the distance still to go, at which the search has found its minimum
	proposals  = 4000 // for importance sampling
	agreement  = 4    // standard errors, within which the two estimates agree
)

// Match is what some waves leave of the prior. It never changes.
type Match struct {
	Waves
	Fraction, Error float64   // of the prior that is not ruled out, and its standard error
	Closest         []float64 // the θ of the least score that was found
	Least           float64   // that score

	particles []particle // draws of what is not ruled out or, if all is, of what comes closest
}

// Search measures what is not ruled out by subset simulation. Particles pass down through ever lower
// bounds on the score, and the share is the product of the shares that survive each.
func (ws Waves) Search(ctx context.Context, workers int, rng *rand.Rand) (*Match, error) {
	w, m := walker{ws, ctx, workers, rng}, &Match{Waves: ws, Least: math.Inf(1)}
	particles, err := w.fromPrior(population)
	for levels, level, share := 1, math.Inf(1), 1.0; err == nil; levels++ {
		slices.SortStableFunc(particles, byScore)
		if best := particles[0]; best.score <= m.Least {
			m.Least, m.Closest = best.score, best.theta
		}
		// The level must fall, also where most of the scores are equal.
		level = max(min(particles[int(survival*population)-1].score, math.Nextafter(level, 0)), 1)
		if m.particles = particles; m.Least > NoLimit || m.Least > 1 && level-m.Least <= bunched*(m.Least-1) {
			return m, nil
		}
		if levels == mostLevels {
			level = 1
		}
		survivors := within(particles, level)
		if len(survivors) == 0 {
			return m, nil
		}
		share *= float64(len(survivors)) / population
		particles, err = w.multiply(survivors, population, level, sweeps)
		if err == nil && level == 1 {
			m.particles, m.Fraction, m.Error = particles, share, share*relativeError(survivors)
			return m, m.refine(w)
		}
	}
	return nil, err
}

func byScore(a, b particle) int { return cmp.Compare(a.score, b.score) }

// relativeError returns that of subset simulation. The estimate is a sum over the first draws, which
// are independent, and each counts in proportion to its descendants among the last survivors.
func relativeError(survivors []particle) float64 {
	descendants := make([]float64, population)
	for _, p := range survivors {
		descendants[p.root]++
	}
	mean, sd := stat.MeanStdDev(descendants, nil)
	return sd / mean / math.Sqrt(population)
}

// refine estimates the share again by importance sampling, from an outline of half the particles. That is
// usually far more precise, and takes the first estimate's place if it is, unless the two disagree.
func (m *Match) refine(w walker) error {
	proposal, drawn := outline(m.particles[:population/2]), []particle{}
	for range proposals {
		z := make([]float64, w.dim())
		proposal.Draw(z, w.rng)
		if p, meets := w.at(z); meets {
			drawn = append(drawn, p)
		}
	}
	if err := w.score(drawn, 1); err != nil {
		return err
	}
	weights := func(particles []particle) (values []float64) {
		for _, p := range within(particles, 1) {
			values = append(values, math.Exp(logNormal(p.z)-proposal.LogDensity(p.z)))
		}
		return values
	}
	found := weights(drawn)
	share := floats.Sum(found) / proposals
	// A weight's mean square over its mean is also its mean in the region. There the other particles show what the proposals miss.
	typical := max(stat.Mean(found, found), stat.Mean(weights(m.particles[population/2:]), nil))
	logMet, metError := m.Prior().LogShareMet(func() bool { return w.ctx.Err() != nil }, w.rng)
	relative := math.Hypot(math.Sqrt((typical/share-1)/proposals), metError)
	share = min(share/math.Exp(logMet), 1)
	if first := m.Error / m.Fraction; relative < first && math.Abs(math.Log(share/m.Fraction)) < agreement*math.Hypot(relative, first) {
		m.Fraction, m.Error = share, share*relative
	}
	return w.ctx.Err()
}

// Sample returns draws of θ from what is not ruled out, or none if all is.
func (m *Match) Sample() [][]float64 {
	if m.Fraction == 0 {
		return nil
	}
	return thetasOf(m.particles)
}
