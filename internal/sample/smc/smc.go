// Package smc is waste-free sequential Monte Carlo (Dau and Chopin, 2022).
//
// It moves a population from the prior to the posterior through prior·likelihoodᵝ,
// and so weighs the separate modes of a rugged posterior, between which a single
// chain cannot cross. It needs no gradients, but some hundred thousand values.
package smc

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/parallel"
	"vcal/internal/sample/importance"
)

// Likelihood returns the log likelihood at each of some points, which may be -Inf.
type Likelihood func(points [][]float64) []float64

// Target is a posterior in unconstrained coordinates. Its densities must be safe
// for concurrent use.
type Target struct {
	DrawPrior  func(rng *rand.Rand) []float64
	LogPrior   func(u []float64) float64
	Likelihood Likelihood
}

// Options controls Sample.
type Options struct {
	Chains, Steps int // at each temperature, that many chains take that many Metropolis steps
	Workers       int // the result does not depend on it
	Progress      func(fraction float64)
}

// Particle is a point with its densities.
type Particle struct {
	U                       []float64
	LogPrior, LogLikelihood float64
	Chain                   int // the one, at the last temperature, that it comes from
}

const (
	kept      = 25 // states of each chain that join the population
	abreast   = 48 // chains that step together, and so share their calls of the likelihood
	maxStages = 100
)

// Sample returns equally weighted draws from the posterior, chain by chain. There are
// none if ctx ends first, no draw of the prior has any likelihood, or the posterior is
// too far from the prior.
func Sample(ctx context.Context, t Target, o Options, rng *rand.Rand) []Particle {
	population := make([]Particle, o.Chains*kept)
	for i := range population {
		population[i].U = t.DrawPrior(rng)
	}
	parts := slices.Collect(slices.Chunk(population, abreast*kept))
	parallel.For(o.Workers, len(parts), func(_, i int) { t.evaluate(parts[i]) })
	beta := 0.0
	for stage := 0; stage < maxStages && ctx.Err() == nil; stage++ {
		logLikelihoods := make([]float64, len(population))
		for i, p := range population {
			logLikelihoods[i] = p.LogLikelihood
		}
		step, weights := nextStep(logLikelihoods, 1-beta)
		if weights == nil {
			break
		}
		last := step == 1-beta
		beta += step
		starts, next, seed := resample(population, weights, o.Chains, rng), make([]Particle, len(population)), rng.Uint64()
		teams := slices.Collect(slices.Chunk(starts, abreast))
		parallel.For(o.Workers, len(teams), func(_, team int) {
			w := walker{t, population, beta, rand.New(rand.NewPCG(seed, uint64(team)))}
			for i := 0; i < kept && ctx.Err() == nil; i++ {
				w.walk(teams[team], max(o.Steps/kept, 1))
				for c, state := range teams[team] {
					state.Chain = team*abreast + c
					next[state.Chain*kept+i] = state
				}
			}
		})
		if population = next; last && ctx.Err() == nil {
			return population
		}
		if o.Progress != nil {
			o.Progress(math.Cbrt(beta)) // temperatures grow about geometrically
		}
	}
	return nil
}

// evaluate sets the particles' densities.
func (t Target) evaluate(particles []Particle) {
	for i, value := range t.Likelihood(pointsOf(particles)) {
		p := &particles[i]
		if p.LogPrior, p.LogLikelihood = t.LogPrior(p.U), value; math.IsInf(p.LogPrior, -1) {
			p.LogLikelihood = p.LogPrior
		}
	}
}

func pointsOf(particles []Particle) [][]float64 {
	points := make([][]float64, len(particles))
	for i, p := range particles {
		points[i] = p.U
	}
	return points
}

// nextStep returns the largest power, up to most, of some ratios that keeps two fifths
// of the usable particles effective, and the weights that go with it.
func nextStep(logRatios []float64, most float64) (step float64, weights []float64) {
	usable := floats.Count(func(r float64) bool { return r > math.Inf(-1) }, logRatios)
	if usable == 0 {
		return 0, nil
	}
	weights = make([]float64, len(logRatios))
	for step = most; ; step *= 0.85 {
		total := floats.LogSumExp(floats.ScaleTo(weights, step, logRatios))
		for i, w := range weights {
			weights[i] = math.Exp(w - total)
		}
		if 1/floats.Dot(weights, weights) >= 0.4*float64(usable) {
			return step, weights
		}
	}
}

func resample[T any](items []T, weights []float64, count int, rng *rand.Rand) (chosen []T) {
	for _, i := range (importance.Result{Weights: weights}).Resample(count, rng) {
		chosen = append(chosen, items[i])
	}
	return chosen
}

// walker takes Metropolis steps along differences between earlier particles.
type walker struct {
	Target
	earlier []Particle
	beta    float64
	rng     *rand.Rand
}

// walk moves each of the states by that many steps.
func (w walker) walk(states []Particle, steps int) {
	proposals := slices.Clone(states)
	for range steps {
		for i, from := range states {
			proposals[i].U = w.propose(from.U)
		}
		w.evaluate(proposals)
		for i, to := range proposals {
			if from := states[i]; -w.rng.ExpFloat64() < to.LogPrior-from.LogPrior+w.beta*(to.LogLikelihood-from.LogLikelihood) {
				states[i] = to
			}
		}
	}
}

// propose adds a random share of the difference between two particles. Two from
// one chain have the shape of one mode; two from any can lead to another.
func (w walker) propose(from []float64) []float64 {
	a, b := w.rng.IntN(len(w.earlier)), w.rng.IntN(len(w.earlier))
	if w.rng.IntN(2) == 0 {
		b = a - a%kept + (a%kept+1+w.rng.IntN(kept-1))%kept
	}
	u := floats.SubTo(make([]float64, len(from)), w.earlier[a].U, w.earlier[b].U)
	return floats.AddScaledTo(u, from, math.Pow(10, -w.rng.Float64()), u)
}

// EffectiveSize returns the least effective sample size of a coordinate, from the spread
// between the particles' chains. It leaves out the error that those inherit from earlier ones.
func EffectiveSize(particles []Particle) float64 {
	n, chains := float64(len(particles)), 0
	for _, p := range particles {
		chains = max(chains, p.Chain+1)
	}
	least, x, sums := n, make([]float64, len(particles)), make([]float64, chains)
	for k := range particles[0].U {
		for i, p := range particles {
			x[i] = p.U[k]
		}
		mean, variance := stat.PopMeanVariance(x, nil)
		clear(sums)
		for i, p := range particles {
			sums[p.Chain] += x[i] - mean
		}
		least = min(least, n*n*variance/floats.Dot(sums, sums))
	}
	return least
}
