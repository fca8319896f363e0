package approximate

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/posterior"
	"vcal/internal/sample"
	"vcal/internal/sample/importance"
)

// Mixture is a density that is fitted to weighted draws. It takes any number of modes and
// needs no gradients, but ever more draws as coordinates are added.
type Mixture struct {
	proposal            importance.Proposal
	dim, round, workers int

	// Every lesson so far teaches the next proposal, weighed against the blend of all earlier ones.
	earlier      []importance.Proposal
	counts       []float64
	points       [][]float64
	truth, blend []float64 // blend is log Σ countᵣ·earlierᵣ
}

// NewMixture returns a mixture at the modes, and over guide if there is one.
func NewMixture(modes posterior.Modes, guide [][]float64, lead, workers int, rng *rand.Rand) Mixture {
	d := len(modes[0].U)
	return Mixture{proposal: importance.New(modes.Peaks(), guide, lead, rng), dim: d, round: 200 + 10*d + 100*len(modes), workers: workers}
}

// Round grows with the lessons, so that each still adds to them.
func (m Mixture) Round() int { return max(m.round, len(m.points)/4) }

// Explore draws independently.
func (m Mixture) Explore(_ context.Context, count int, rng *rand.Rand) Proposed {
	points := make([][]float64, count)
	for i := range points {
		points[i] = make([]float64, m.dim)
		m.proposal.Draw(points[i], rng)
	}
	return Proposed{points, sample.Values(m.proposal.Values).On(m.workers, points), 1}
}

// Taught refits the mixture. Weights too uneven to fit to are flattened, which goes part of the way.
func (m Mixture) Taught(_ context.Context, lesson Proposed, truth []float64, rng *rand.Rand) (Target, int) {
	known := len(m.points)
	m.earlier, m.counts = append(slices.Clip(m.earlier), m.proposal), append(slices.Clip(m.counts), float64(len(truth)))
	m.points, m.truth = slices.Concat(m.points, lesson.Points), slices.Concat(m.truth, truth)
	m.blend = slices.Concat(m.blend, slices.Repeat([]float64{math.Inf(-1)}, len(truth)))
	for r, q := range m.earlier {
		from := known
		if r == len(m.earlier)-1 {
			from = 0
		}
		for i, value := range sample.Values(q.Values).On(m.workers, m.points[from:]) {
			m.blend[from+i] = sample.LogAdd(m.blend[from+i], math.Log(m.counts[r])+value)
		}
	}
	logWeights := floats.SubTo(make([]float64, len(m.truth)), m.truth, m.blend)
	usable := len(logWeights) - floats.Count(sample.Bad, logWeights)
	if usable == 0 {
		return nil, 0
	}
	weights, _, _ := sample.Flatten(logWeights, 1, min(0.25*float64(m.round), 0.5*float64(usable)))
	m.proposal = m.proposal.Refit(m.points, weights, m.workers, rng)
	return m, 0
}
