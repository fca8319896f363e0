package smc

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/internal/parallel"
	"vcal/internal/sample"
	"vcal/internal/sample/mixture"
	"vcal/internal/seq"
)

const (
	chains     = 4
	mostLearnt = 8000 // draws that a mixture is fitted to
	firstSteps = 50   // of each walker
	mixedRHat  = 1.008
	leastTail  = 500 // effective draws for the outer quantiles, which may otherwise have half the goal

	strandedGap = 3 // nats by which the mixture underrates a walker's place, beyond the usual
	mostPatches = 48
	patchShare  = 0.15
)

// Local returns the inverse of the target's curvature at a point, or nil.
type Local func(u []float64) *mat.SymDense

// patch returns a peak at each walker that q has all but stranded. Such a walker refuses every
// step, and so leaves no trail from which the next mixture could learn the place's shape.
func patch(q mixture.Mixture, walkers []Particle, local Local) (peaks []mixture.Peak) {
	gaps := make([]float64, len(walkers))
	for i, p := range walkers {
		gaps[i] = p.Target - q.LogDensity(p.U)
	}
	usual := sample.Quantile(slices.Sorted(slices.Values(gaps)), 0.25)
	for i, p := range walkers {
		if gaps[i] > usual+strandedGap+math.Sqrt(float64(len(p.U)))/2 {
			if cov := local(p.U); cov != nil {
				peaks = append(peaks, mixture.Peak{Mean: p.U, Cov: cov})
			}
		}
	}
	return peaks
}

// Walk returns at least the goal's draws of the target, from a population that is already near it.
//
// A round fits a mixture to the latest draws and then leaves it alone, so that each walker is a
// Markov chain. The walkers of a team, laid end to end, make one chain of the result: whatever
// they cannot forget then shows as a low effective size and a high R-hat. Rounds grow until the
// last, which alone is kept, meets the goal, or until that is out of the budget's reach.
func Walk(ctx context.Context, target sample.Values, from Population, anchors mixture.Mixture, local Local, g sample.Goal, rng *rand.Rand) sample.Draws {
	const walkers = chains * abreast
	particles := make([]Particle, walkers)
	for i, k := range rng.Perm(max(len(from.Points), walkers))[:walkers] {
		particles[i] = Particle{U: from.Points[k%len(from.Points)], Target: from.Values[k%len(from.Points)]}
	}
	var d sample.Draws
	var r record
	var patches []mixture.Peak
	var best float64 // effective draws a step
	lessons, kept, stalls := from.Points, (g.Draws+walkers-1)/walkers, 0
	for steps, spent := firstSteps, 0; ; {
		q := mixture.Fit(lessons, nil).With(anchors, anchorShare)
		if spent > 0 {
			patches = append(patches[max(len(patches)-mostPatches, 0):], patch(q.With(mixture.Of(patches), patchShare), particles, local)...)
		}
		teams := newTeams(particles, q.With(mixture.Of(patches), patchShare), rng)
		trails := follow(ctx, teams, Path{Target: target}, r.shares(), steps, max(kept, mostLearnt/walkers), g.Workers)
		if ctx.Err() != nil {
			return d
		}
		d, r, spent = chained(trails, kept), total(teams), spent+steps*walkers
		g.Report(d.LeastESS, spent)
		reached := min(floats.Min(d.ESS)/g.ESS, d.LeastESS/min(g.ESS, max(g.ESS/2, leastTail)))
		if reached = min(reached, float64(steps)/float64(kept)); reached >= 1 && floats.Max(d.RHat) <= mixedRHat {
			return d
		}
		// Thinning caps the effective size, so this underrates a walk that is nearly long enough.
		efficiency := d.LeastESS / float64(steps*walkers)
		if stalls++; efficiency > 1.3*best {
			best, stalls = efficiency, 0
		}
		steps = min(int(float64(steps)*min(max(1.5/(reached+1e-3), 1.5), 3)), (g.Budget-spent)/walkers)
		if steps < min(kept, firstSteps) || stalls >= 3 && g.ESS > best*float64(g.Budget-spent) {
			return d
		}
		lessons = seq.Evenly(lessons, mostLearnt/3)
		for _, p := range seq.Evenly(slices.Concat(trails...), mostLearnt) {
			lessons = append(lessons, p.U)
		}
	}
}

// follow takes that many steps, and returns for each walker up to most of its states, evenly spread.
func follow(ctx context.Context, teams []*team, path Path, shares []float64, steps, most, workers int) [][]Particle {
	trails := make([][]Particle, len(teams)*abreast)
	parallel.For(workers, len(teams), func(_, k int) {
		for step := 0; step < steps && ctx.Err() == nil; step++ {
			teams[k].step(path, 1, shares)
			for i := 0; i < abreast && (step+1)*most/steps > step*most/steps; i++ {
				trails[k*abreast+i] = append(trails[k*abreast+i], teams[k].particles[i])
			}
		}
	})
	return trails
}

func chained(trails [][]Particle, each int) sample.Draws {
	var points [][]float64
	var values []float64
	for _, trail := range trails {
		for _, p := range seq.Evenly(trail, each) {
			points, values = append(points, p.U), append(values, p.Target)
		}
	}
	return sample.Chained(points, values, chains)
}
