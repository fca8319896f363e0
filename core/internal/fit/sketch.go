package fit

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"reflect"

	"vcal/core/internal/model"
	"vcal/internal/fault"
	"vcal/internal/importance"
	"vcal/internal/smc"
)

// sketchedCost is the dearest evaluation with which every draw of a sketch can still be weighed.
const sketchedCost = samplingWork / 4000

// sketchable reports whether the default method should go by sampleSketched. That is
// for a rugged posterior of many parameters with no inputs, which takes some
// 10⁵ evaluations, each of which would pass over the factors of all emulators.
func (j *job) sketchable() bool {
	return j.held && j.Options.Method.Kind == "" && j.active.CanSketch() && j.newSampler().rugged()
}

// sampleSketched tempers a population from the prior to a sketch of the posterior,
// and corrects it by importance weights. Each share of the population is weighed
// under another draw of the emulators.
func (j *job) sampleSketched(emulators [][]float64) error {
	s := j.newSampler()
	s.aimAt(j.active.Sketch(j.setting(j.Workers), j.around(s.space, 400)))
	s.approximate()
	prior := func(u []float64) float64 { return s.space.LogPrior(u, nil) }
	sample := smc.Sample(j.ctx, smc.Target{
		DrawPrior:     func(rng *rand.Rand) []float64 { return s.space.Coordinates(s.space.DrawPrior(rng)) },
		LogPrior:      prior,
		LogLikelihood: func(u []float64) float64 { return s.f(u, nil) - prior(u) },
	}, smc.Options{
		Chains: min(max(j.Options.Draws/8, 100), 1000), Steps: 200, Workers: j.Workers, Progress: j.report("tempering"),
	}, j.RNG)
	if sample.Particles == nil {
		return cmp.Or(j.ctx.Err(), errNoSample)
	}
	j.RNG.Shuffle(len(sample.Particles), reflect.Swapper(sample.Particles))
	proposed, wanted := sample.Particles[:len(sample.Particles)/2], j.Options.Draws
	progress, shares := j.report("weighing the draws"), min(wanted, 8)
	var points [][]float64
	var efficiency, paretoK float64
	for share, emulator := range emulators[:shares] {
		r := s.weighShare(proposed[share*len(proposed)/shares:(share+1)*len(proposed)/shares], emulator)
		if j.ctx.Err() != nil {
			return j.ctx.Err()
		}
		for _, i := range r.Resample((wanted+shares-1-share)/shares, j.RNG) {
			points = append(points, r.Points[i])
		}
		efficiency, paretoK = efficiency+r.ESS/float64(len(proposed)), paretoK+r.ParetoK/float64(shares)
		progress(float64(share+1) / float64(shares))
	}
	j.RNG.Shuffle(len(points), reflect.Swapper(points))
	// The chains' correlation and the weights each add to the variance of a mean.
	ess := 1 / (1/sample.ESS + (1/efficiency-1)/float64(len(proposed)))
	j.points = points
	if j.record("importance", paretoK, min(ess, float64(wanted))); !(paretoK <= maxParetoK && ess >= 50) {
		j.doubt = fmt.Sprintf("tempering and weighing left %.0f effective draws, with Pareto k = %.2f. "+
			"Ask for more draws, or narrow the priors", ess, paretoK)
	}
	return s.rejudgeSets()
}

var errNoSample = fault.Input("the posterior is too far from the priors for tempering to reach it; " +
	"narrow the priors, or use method=NUTS() with modular=True")

// weighShare weighs draws of the sketch against the true likelihood under one draw of the emulators.
func (s *sampler) weighShare(particles []smc.Particle, emulator []float64) (r importance.Result) {
	space := s.space
	space.Base = emulator
	for _, p := range particles {
		r.Points = append(r.Points, space.Point(p.U))
	}
	logWeights := s.values(s.likelihood.Holding(s.setting(s.Workers), emulator), r.Points)
	for i, p := range particles {
		logWeights[i] -= p.LogLikelihood
	}
	r.Weights, r.ParetoK, r.ESS = importance.Smooth(logWeights)
	return r
}

// around returns points that more than cover the modes in a space.
func (j *job) around(space model.Space, count int) (points [][]float64) {
	rng, peaks := rand.New(rand.NewPCG(1, 4)), j.peaks(space)
	for k := range count {
		points = append(points, space.Point(draw(peaks[k%len(peaks)].gaussian(), 1.5, rng)))
	}
	return points
}
