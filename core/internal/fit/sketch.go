package fit

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/affine"
	"vcal/internal/fault"
	"vcal/internal/parallel"
	"vcal/internal/sample/importance"
	"vcal/internal/sample/smc"
)

// sketchedCost is the dearest evaluation with which the draws of a sketch can still be corrected.
const sketchedCost = samplingWork / 4000

// sketchable reports whether the default method should go by sampleSketched. That is
// for a rugged posterior of many parameters with no inputs, which takes some
// 10⁵ evaluations, each of which would pass over the factors of all emulators.
func (j *job) sketchable() bool {
	return j.held && j.Options.Method.Kind == "" && j.active.Batch() != nil && j.newSampler().rugged()
}

const (
	pilotChains  = 48  // find where the sketch must be good
	sketchPoints = 300 // from around the modes, and as many again from the pilot
	maxShares    = 8
)

var errNoSample = fault.Input("the posterior is too far from the priors for tempering to reach it; " +
	"narrow the priors, or use method=NUTS() with modular=True")

// sampleSketched tempers a population from the prior to a sketch of the posterior, and
// from there to the posterior itself. Each share of it goes to another draw of the emulators.
func (j *job) sampleSketched(emulators [][]float64) error {
	s := j.newSampler()
	design := j.around(s.space, sketchPoints)
	_, pilot := s.temper(design, pilotChains)
	for _, p := range pilot[:min(len(pilot), sketchPoints)] {
		design = append(design, s.space.Point(p.U))
	}
	correction, shuffled := s.temper(design, min(max(j.Options.Draws/5, 96), 1000))
	if shuffled == nil {
		return cmp.Or(j.ctx.Err(), errNoSample)
	}
	progress, shares := j.report("correcting the draws"), min(j.Options.Draws, maxShares)
	particles, paretoK, seed := make([][]smc.Particle, shares), make([]float64, shares), j.RNG.Uint64()
	each := max((j.Options.Draws+shares-1)/shares, 96)
	for first := 0; first < shares; first += j.Workers {
		parallel.For(j.Workers, min(j.Workers, shares-first), func(_, i int) {
			share, space, c := first+i, s.space, correction
			space.Base = emulators[share]
			// Factors that fail under a draw of the emulators leave the share with their mode.
			batch := j.likelihood.Holding(j.setting(1), space.Base).Batch()
			if batch == nil {
				batch, space.Base, emulators[share] = j.active.Batch(), s.space.Base, s.space.Base
			}
			c.True = j.together(batch, space)
			from := shuffled[share*len(shuffled)/shares : (share+1)*len(shuffled)/shares]
			particles[share], paretoK[share] = c.Draw(j.ctx, from[:min(len(from), 3*each)], each, rand.New(rand.NewPCG(seed, uint64(share))))
		})
		progress(float64(min(first+j.Workers, shares)) / float64(shares))
	}
	if slices.ContainsFunc(particles, func(share []smc.Particle) bool { return share == nil }) {
		return cmp.Or(j.ctx.Err(), errNoSample)
	}
	s.keepShares(particles, emulators, floats.Sum(paretoK)/float64(shares))
	return s.rejudgeSets()
}

// temper samples the posterior under a sketch that is fitted at the design's points.
// It also returns the population in a random order.
func (s *sampler) temper(design [][]float64, chains int) (c smc.Correction, shuffled []smc.Particle) {
	c.Rough = smc.Target{
		DrawPrior:  func(rng *rand.Rand) []float64 { return s.space.Coordinates(s.space.DrawPrior(rng)) },
		LogPrior:   func(u []float64) float64 { return s.space.LogPrior(u, nil) },
		Likelihood: s.together(s.active.Batch().Sketch(s.setting(1), design), s.space),
	}
	o := smc.Options{Chains: chains, Steps: 200, Workers: s.Workers, Progress: s.report("tempering")}
	c.Population = smc.Sample(s.ctx, c.Rough, o, s.RNG)
	shuffled = slices.Clone(c.Population)
	s.RNG.Shuffle(len(shuffled), reflect.Swapper(shuffled))
	return c, shuffled
}

// together returns a batch as a function of the coordinates of a space.
func (j *job) together(batch *likelihood.Batch, space model.Space) smc.Likelihood {
	return func(coordinates [][]float64) []float64 {
		points := make([][]float64, len(coordinates))
		for i, u := range coordinates {
			points[i] = space.Point(u)
		}
		return batch.Eval(j.setting(1), points)
	}
}

// keepShares takes draws from the shares in turn. The Gaussian with their moments
// stands for the variational one.
func (s *sampler) keepShares(shares [][]smc.Particle, emulators [][]float64, paretoK float64) {
	s.points = nil
	for i, space := 0, s.space; i < s.Options.Draws; i++ {
		space.Base = emulators[i%len(shares)]
		s.points = append(s.points, space.Point(shares[i%len(shares)][i/len(shares)].U))
	}
	all := slices.Concat(shares...)
	coordinates, q := make([][]float64, len(all)), mode{value: s.modes[0].value}
	for i, p := range all {
		coordinates[i] = p.U
	}
	q.u, q.cov = affine.Moments(coordinates, slices.Repeat([]float64{1 / float64(len(all))}, len(all)))
	s.modes[0] = s.modes[0].with(positions(s.all, s.space), q)
	ess := smc.EffectiveSize(all)
	s.emulatorDraws = len(shares)
	if s.record("importance", paretoK, min(ess, float64(s.Options.Draws))); !(paretoK <= importance.MaxParetoK && ess >= 50) {
		s.doubt = fmt.Sprintf("tempering left %.0f effective draws, with Pareto k = %.2f. "+
			"Ask for more draws, or narrow the priors", ess, paretoK)
	}
}

// around returns points that more than cover the modes in a space.
func (j *job) around(space model.Space, count int) (points [][]float64) {
	rng, peaks := rand.New(rand.NewPCG(1, 4)), j.peaks(space)
	for k := range count {
		points = append(points, space.Point(draw(peaks[k%len(peaks)].gaussian(), 1.5, rng)))
	}
	return points
}
