package history

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/sample/mixture"
	"vcal/internal/seq"
)

// particle is a θ with its score. Its slices never change.
type particle struct {
	z, theta []float64 // z has the normal scores of the free parameters
	score    float64
	root     int // the draw of the prior that it descends from
}

// walker makes and moves particles.
type walker struct {
	Waves
	ctx     context.Context
	workers int
	rng     *rand.Rand
}

// stepSizes are those of mixture.Step. The small ones serve where the mixture fits badly.
var stepSizes = [...]float64{1, 1, 0.5, 0.15}

func (w walker) dim() int { return len(w.Prior().FreeParameters()) }

// at returns a particle that has no score yet, and whether it meets the prior's constraints.
func (w walker) at(z []float64) (particle, bool) {
	m := w.Prior()
	point := m.AtScores(z)
	return particle{z: z, theta: seq.Pick(point, m.Thetas[0])}, m.Meets(point)
}

// score sets the particles' scores, as Waves.Scores gives them.
func (w walker) score(particles []particle, limit float64) error {
	scores, err := w.Scores(w.ctx, thetasOf(particles), limit, w.workers)
	for i, score := range scores {
		particles[i].score = score
	}
	return err
}

// fromPrior returns independent draws.
func (w walker) fromPrior(count int) ([]particle, error) {
	particles, dim := make([]particle, 0, count), w.dim()
	for len(particles) < count && w.ctx.Err() == nil {
		z := make([]float64, dim)
		for k := range z {
			z[k] = w.rng.NormFloat64()
		}
		if p, meets := w.at(z); meets {
			p.root = len(particles)
			particles = append(particles, p)
		}
	}
	return particles, w.score(particles, NoLimit)
}

// multiply returns count particles, from some that are draws of the prior where the score is at most level.
// They are copies, moved that many times.
func (w walker) multiply(parents []particle, count int, level float64, sweeps int) ([]particle, error) {
	proposal, particles, order := outline(parents), make([]particle, count), w.rng.Perm(len(parents))
	for i := range particles {
		particles[i] = parents[order[i%len(order)]]
	}
	for range sweeps {
		if _, err := w.sweep(particles, proposal, level, level); err != nil {
			return nil, err
		}
	}
	return particles, nil
}

// sweep gives each particle a Metropolis step for the prior where the score is at most level. It returns the proposals that
// it scored, up to limit. The test of the densities comes first, since it needs no emulator.
func (w walker) sweep(particles []particle, proposal mixture.Mixture, level, limit float64) (tried []particle, err error) {
	var from []int
	claims, scratch := make([]float64, len(proposal)), make([]float64, w.dim())
	for i, p := range particles {
		here, z := logNormal(p.z)-proposal.Claim(claims, p.z, scratch), make([]float64, len(p.z))
		proposal.Step(z, p.z, claims, stepSizes[w.rng.IntN(len(stepSizes))], w.rng)
		if !(logNormal(z)-proposal.Claim(claims, z, scratch)-here > -w.rng.ExpFloat64()) {
			continue
		}
		if next, meets := w.at(z); meets {
			next.root = p.root
			tried, from = append(tried, next), append(from, i)
		}
	}
	err = w.score(tried, limit)
	for k, next := range tried {
		if next.score <= level {
			particles[from[k]] = next
		}
	}
	return tried, err
}

// outline returns a distribution of normal scores that is like the particles'.
func outline(particles []particle) mixture.Mixture {
	points := make([][]float64, len(particles))
	for i, p := range particles {
		points[i] = p.z
	}
	return mixture.Fit(points, nil)
}

func logNormal(z []float64) float64 {
	return -(floats.Dot(z, z) + float64(len(z))*math.Log(2*math.Pi)) / 2
}

func thetasOf(particles []particle) [][]float64 {
	thetas := make([][]float64, len(particles))
	for i, p := range particles {
		thetas[i] = p.theta
	}
	return thetas
}

// within returns the particles whose scores are at most level.
func within(particles []particle, level float64) []particle {
	return slices.DeleteFunc(slices.Clone(particles), func(p particle) bool { return p.score > level })
}
