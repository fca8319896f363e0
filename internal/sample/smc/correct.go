package smc

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/sample/importance"
)

// Correction carries draws of a rough posterior over to the true one, whose
// likelihood is dearer, through rough·(true/rough)ᵞ.
type Correction struct {
	Rough      Target
	Population []Particle // all that Sample returned for Rough
	True       Likelihood
}

// A move is a walk of roughSteps on the rough posterior, which is then accepted or
// rejected whole (Liu's surrogate transition), so it takes one true value.
const (
	roughSteps = 10
	movesEach  = 2 // at each γ
	lastMoves  = 4
)

// corrected is a particle with log(true/rough).
type corrected struct {
	Particle
	gap float64
}

// Draw turns some of the population into count draws of the true posterior, or none if
// ctx ends or the two are too far apart. paretoK is that of the last weights.
func (c Correction) Draw(ctx context.Context, from []Particle, count int, rng *rand.Rand) (draws []Particle, paretoK float64) {
	states, gamma := c.withGaps(from), 0.0
	for stage := 0; stage < maxStages && ctx.Err() == nil; stage++ {
		gaps := make([]float64, len(states))
		for i, state := range states {
			gaps[i] = state.gap
		}
		step, weights := nextStep(gaps, 1-gamma)
		if weights == nil {
			break
		}
		last, moves := step == 1-gamma, movesEach
		if gamma += step; last {
			moves = lastMoves
		}
		states = resample(states, weights, count, rng)
		for range moves {
			c.move(states, gamma, rng)
		}
		if last && ctx.Err() == nil {
			floats.Scale(step, gaps)
			_, paretoK, _ = importance.Smooth(gaps)
			return particlesOf(states), paretoK
		}
	}
	return nil, math.Inf(1)
}

func (c Correction) withGaps(particles []Particle) (states []corrected) {
	for i, value := range c.True(pointsOf(particles)) {
		if value > math.Inf(-1) {
			value -= particles[i].LogLikelihood
		}
		states = append(states, corrected{particles[i], value})
	}
	return states
}

func particlesOf(states []corrected) (particles []Particle) {
	for _, state := range states {
		particles = append(particles, state.Particle)
	}
	return particles
}

func (c Correction) move(states []corrected, gamma float64, rng *rand.Rand) {
	for team := range slices.Chunk(states, abreast) {
		ends := particlesOf(team)
		walker{c.Rough, c.Population, 1, rng}.walk(ends, roughSteps)
		for i, end := range c.withGaps(ends) {
			if -rng.ExpFloat64() < gamma*(end.gap-team[i].gap) {
				team[i] = end
			}
		}
	}
}
