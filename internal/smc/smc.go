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

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/importance"
	"vcal/internal/parallel"
)

// Target is a posterior in unconstrained coordinates. Its densities must be safe
// for concurrent use, and may return -Inf.
type Target struct {
	DrawPrior               func(rng *rand.Rand) []float64
	LogPrior, LogLikelihood func(u []float64) float64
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
}

// Result is an equally weighted sample, chain by chain.
type Result struct {
	Particles []Particle
	// ESS is the least effective sample size of a coordinate, from the spread between
	// the last chains. It leaves out the error that they inherit from earlier ones.
	ESS float64
}

const (
	kept      = 25 // states of each chain that join the population
	maxStages = 100
)

// Sample returns draws from the posterior, or none if ctx ends first, no draw of
// the prior has any likelihood, or the posterior is too far from the prior.
func Sample(ctx context.Context, t Target, o Options, rng *rand.Rand) Result {
	population := make([]Particle, o.Chains*kept)
	for i := range population {
		population[i].U = t.DrawPrior(rng)
	}
	parallel.For(o.Workers, len(population), func(_, i int) { population[i] = t.at(population[i].U) })
	beta := 0.0
	for stage := 0; stage < maxStages && ctx.Err() == nil; stage++ {
		step, weights := nextStep(population, 1-beta)
		if weights == nil {
			break
		}
		last := step == 1-beta
		beta += step
		starts := importance.Result{Points: make([][]float64, len(weights)), Weights: weights}.Resample(o.Chains, rng)
		next, seed := make([]Particle, len(population)), rng.Uint64()
		parallel.For(o.Workers, o.Chains, func(_, c int) {
			w := walker{t, population, beta, rand.New(rand.NewPCG(seed, uint64(c)))}
			state := population[starts[c]]
			for i := 0; i < kept && ctx.Err() == nil; i++ {
				for range max(o.Steps/kept, 1) {
					state = w.move(state)
				}
				next[c*kept+i] = state
			}
		})
		if population = next; last && ctx.Err() == nil {
			return Result{population, effectiveSize(population)}
		}
		if o.Progress != nil {
			o.Progress(math.Cbrt(beta)) // temperatures grow about geometrically
		}
	}
	return Result{}
}

func (t Target) at(u []float64) Particle {
	p := Particle{U: u, LogPrior: t.LogPrior(u), LogLikelihood: math.Inf(-1)}
	if p.LogPrior > math.Inf(-1) {
		p.LogLikelihood = t.LogLikelihood(u)
	}
	return p
}

// nextStep returns the largest rise in β, up to most, that keeps two fifths of the
// usable particles effective, and the weights that go with it.
func nextStep(population []Particle, most float64) (step float64, weights []float64) {
	weights = make([]float64, len(population))
	for step = most; ; step *= 0.85 {
		var usable float64
		for i, p := range population {
			if weights[i] = step * p.LogLikelihood; weights[i] > math.Inf(-1) {
				usable++
			}
		}
		if usable == 0 {
			return 0, nil
		}
		total := floats.LogSumExp(weights)
		for i, w := range weights {
			weights[i] = math.Exp(w - total)
		}
		if 1/floats.Dot(weights, weights) >= 0.4*usable {
			return step, weights
		}
	}
}

// walker takes Metropolis steps along differences between earlier particles.
type walker struct {
	Target
	earlier []Particle
	beta    float64
	rng     *rand.Rand
}

// move proposes a random share of the difference between two particles. Two from
// one chain have the shape of one mode; two from any can lead to another.
func (w walker) move(from Particle) Particle {
	a, b := w.rng.IntN(len(w.earlier)), w.rng.IntN(len(w.earlier))
	if w.rng.IntN(2) == 0 {
		b = a - a%kept + (a%kept+1+w.rng.IntN(kept-1))%kept
	}
	share := math.Pow(10, -w.rng.Float64())
	u := floats.SubTo(make([]float64, len(from.U)), w.earlier[a].U, w.earlier[b].U)
	to := w.at(floats.AddScaledTo(u, from.U, share, u))
	if -w.rng.ExpFloat64() < to.LogPrior-from.LogPrior+w.beta*(to.LogLikelihood-from.LogLikelihood) {
		return to
	}
	return from
}

func effectiveSize(population []Particle) float64 {
	least := float64(len(population))
	x, means := make([]float64, len(population)), make([]float64, len(population)/kept)
	for k := range population[0].U {
		for i, p := range population {
			x[i] = p.U[k]
		}
		for c := range means {
			means[c] = stat.Mean(x[c*kept:(c+1)*kept], nil)
		}
		least = min(least, float64(len(means))*stat.Variance(x, nil)/stat.Variance(means, nil))
	}
	return least
}
