// Package smc moves a population of points by sequential Monte Carlo.
//
// Temper carries it from one density to another, and so finds and weighs modes between
// which no single chain could cross. Walk then draws from the last density in chains that
// can be judged like any others. Neither needs gradients.
package smc

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/sample"
	"vcal/internal/seq"
)

// Path is the densities Base¹⁻ᵝ·Targetᵝ, for β from 0 to 1.
type Path struct{ Base, Target sample.Values }

// Particle is a point with the log densities of a path's two ends.
type Particle struct {
	U            []float64
	Base, Target float64
}

func (p Particle) at(beta float64) float64 {
	if beta == 1 {
		return p.Target
	}
	return p.Base + beta*(p.Target-p.Base)
}

// Stage is one temperature of a path.
type Stage struct {
	Path
	Beta    float64
	Workers int
	// Points and Weights are a weighted sample of the stage's density, from which a move may learn.
	Points  [][]float64
	Weights []float64
}

// Move mixes particles in place, and leaves the stage's density as it is.
type Move func(ctx context.Context, s Stage, particles []Particle, rng *rand.Rand)

// Options controls Temper.
type Options struct {
	Move     Move
	Workers  int // the result does not depend on it
	Budget   int // values of the target after which no further temperature is begun; zero is no limit
	Progress func(fraction float64)
}

// Population is equally weighted draws of a path's density at Beta.
type Population struct {
	Points [][]float64
	Values []float64 // the target's log density
	Beta   float64   // 1 unless the context or the budget ended, or the target is out of reach
	Stages int
	// LogRatio estimates the log of that density's integral over the base's.
	LogRatio float64
}

const (
	keptShare = 0.5 // of the particles, that stays effective over one step in β
	maxStages = 200
)

// Temper carries draws of a path's base to its target, in steps as long as the weights allow.
func Temper(ctx context.Context, path Path, draws [][]float64, o Options, rng *rand.Rand) Population {
	var spent atomic.Int64
	target, budget := path.Target, int64(cmp.Or(o.Budget, math.MaxInt))
	path.Target = func(points [][]float64) []float64 {
		spent.Add(int64(len(points)))
		return target(points)
	}
	r, bases := Population{Points: draws, Values: path.Target.On(o.Workers, draws)}, path.Base.On(o.Workers, draws)
	particles, gaps := make([]Particle, len(draws)), make([]float64, len(draws))
	for i, u := range draws {
		particles[i] = Particle{u, bases[i], r.Values[i]}
	}
	for r.Beta < 1 && r.Stages < maxStages && spent.Load() < budget && ctx.Err() == nil {
		for i, p := range particles {
			if gaps[i] = p.Target - p.Base; sample.Bad(p.Base) {
				gaps[i] = math.Inf(-1)
			}
		}
		usable := len(gaps) - floats.Count(sample.Bad, gaps)
		if usable == 0 {
			break
		}
		weights, logTotal, step := sample.Flatten(gaps, 1-r.Beta, keptShare*float64(usable))
		stage := Stage{Path: path, Beta: r.Beta + step, Workers: o.Workers, Points: r.Points, Weights: weights}
		if step == 1-r.Beta {
			stage.Beta = 1
		}
		particles = seq.Pick(particles, sample.Resample(weights, len(particles), rng))
		if o.Move(ctx, stage, particles, rng); ctx.Err() != nil {
			break
		}
		r = Population{Beta: stage.Beta, Stages: r.Stages + 1, LogRatio: r.LogRatio + logTotal - math.Log(float64(len(gaps)))}
		for _, p := range particles {
			r.Points, r.Values = append(r.Points, p.U), append(r.Values, p.Target)
		}
		if o.Progress != nil {
			o.Progress(math.Cbrt(r.Beta)) // temperatures grow about geometrically
		}
	}
	return r
}
