package fit

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/posterior"
	"vcal/core/internal/structure"
	"vcal/core/internal/verdict"
	"vcal/internal/parallel"
	"vcal/internal/sample"
	"vcal/internal/sample/mixture"
	"vcal/internal/sample/smc"
	"vcal/internal/seq"
)

// modular draws from p(ψ | z)·p(the rest | ψ, y, z), where ψ are the emulators' variables. The rest is
// sampled at the mean of ψ. If it responds to other values, its draws are then carried to those.
func (f fitter) modular(k knowledge) (knowledge, answer, error) {
	k, emulators, err := f.drawEmulators(k, nil, f.draw)
	var rest drawn
	if err == nil && k.model.Observed.N > 0 {
		if k, err = f.thenPolish(f.using(k)(k.choice, nil)); err == nil {
			k, rest, err = f.drawCovered(k)
		}
	}
	a := f.answerOf(k, rest)
	if k.model.Observed.N == 0 {
		a = f.ofPrior(k, a, emulators)
	}
	if err != nil || !rest.passed || f.couples(k, rest, emulators) {
		return k, f.paired(k, a, emulators), cmp.Or(err, f.Err())
	}
	return k, f.carry(k, a, rest, emulators), f.Err()
}

// ofPrior completes a fit that has no observations, whose other variables keep their priors.
func (f fitter) ofPrior(k knowledge, a answer, emulators []emulator) answer {
	space := k.space()
	for i := range a.points {
		a.points[i] = space.DrawPrior(f.rng)
	}
	for _, i := range posterior.Positions(k.all, space) {
		a.ess[i] = float64(len(a.points))
	}
	for _, e := range emulators {
		a.method = cmp.Or(e.method, a.method)
	}
	if len(emulators) == 0 {
		f.record(verdict.OfNothing(verdict.Search))
		f.record(verdict.OfNothing(verdict.Bridge))
	}
	if !slices.ContainsFunc(*f.stages, func(s verdict.Stage) bool { return s.Checks == verdict.Truncation }) {
		f.record(verdict.OfNothing(verdict.Truncation))
	}
	return a
}

// paired gives each of the answer's points a draw of the emulators.
func (f fitter) paired(k knowledge, a answer, emulators []emulator) answer {
	for _, e := range emulators {
		a.take(k.all, e.drawn, f.rng)
		for i, c := range posterior.Positions(k.all, e.space)[:len(e.drift)] {
			a.drift[c] = math.Abs(e.drift[i])
		}
	}
	return a
}

// under returns the target of the rest, given the emulators' variables in a point.
func (f fitter) under(k knowledge, point []float64, workers int) posterior.Target {
	t := f.target(k)
	t.Workers, t.Space.Base = workers, point
	return t.With(k.choice.Likelihood.Holding(t.Run(workers), point))
}

// couples reports whether draws of the rest go with any draw of the emulators, by reweighing them for a few.
func (f fitter) couples(k knowledge, rest drawn, emulators []emulator) bool {
	const trials = 8
	f.report("checking the emulator's influence")
	t := f.target(k)
	draws, dim := f.someOf(rest, t.Space, t.Cost()*trials/4), t.Space.Dim()
	atMean, r := t.At(draws), structure.Response{Shift: make([]float64, dim), Bend: make([]float64, dim)}
	a := f.stopgap(k)
	a.points = seq.Pick(a.points, seq.Steps(len(a.points), trials))
	for i := range a.points {
		a.points[i] = slices.Clone(a.points[i])
	}
	for _, point := range f.paired(k, a, emulators).points {
		own := structure.Reweigh(draws, atMean, f.under(k, point, f.Workers).At(draws), dim)
		floats.AddScaled(r.Shift, 1.0/trials, floats.MulTo(own.Shift, own.Shift, own.Shift))
		floats.AddScaled(r.Bend, 1.0/trials, own.Bend)
	}
	squared, ratio := r.Worst()
	passed := f.record(verdict.OfCoupling(math.Sqrt(squared), ratio)).Status == verdict.Passed
	// A variational method's draws stay as they are, and so do those that would take too long to carry.
	return passed || f.options.Method.Kind == "pathwise" || !f.factsOf(t).carried() || f.Err() != nil
}

const (
	carriedShares = 800 // draws of the emulators: enough for the verdict's effective draws of each
	carriedEach   = 16  // draws of the rest that are carried to each
	carriedSteps  = 8
)

// carry tempers a few draws of the rest from the emulators' mean to each of many draws of them.
func (f fitter) carry(k knowledge, given answer, rest drawn, emulators []emulator) answer {
	progress, asked, a := f.report("allowing for the emulator's uncertainty"), len(given.points), given
	count := max(asked, keptDraws)
	shares := max(carriedShares, count/carriedEach)
	a.points = nil
	for i := range shares {
		a.points = append(a.points, slices.Clone(given.points[i%asked]))
	}
	a = f.paired(k, a, emulators)
	from, pool := f.target(k), f.someOf(rest, k.space(), 0)
	move := smc.Stepping(mixture.Fit(rest.Points, rest.Weights), carriedSteps)
	bases, carried, seed := a.points, make([][][]float64, shares), f.rng.Uint64()
	for first := 0; first < shares && f.Err() == nil; first += 8 * f.Workers {
		parallel.For(f.Workers, min(8*f.Workers, shares-first), func(_, i int) {
			share := first + i
			to, rng := f.under(k, bases[share], 1), rand.New(rand.NewPCG(seed, uint64(share)))
			path := smc.Path{Base: from.Values(), Target: to.Values()}
			if p := smc.Temper(f.Ctx, path, seq.Pick(pool, rng.Perm(len(pool))[:carriedEach]), smc.Options{Move: move, Workers: 1}, rng); p.Beta == 1 {
				carried[share] = p.Points
			}
		})
		progress(float64(first) / float64(shares))
	}
	// A draw of the emulators under which the likelihood is zero has no conditional posterior, and is left out.
	var draws, points [][]float64
	for share, own := range carried {
		space := from.Space.Part(bases[share], from.Space.Scalars)
		for i := 0; own != nil && i < (count+shares-1)/shares; i++ {
			draws, points = append(draws, own[i%len(own)]), append(points, space.Point(own[i%len(own)]))
		}
	}
	if 20*len(points) < 19*count {
		f.record(verdict.OfCarrying(0))
		return f.paired(k, given, emulators)
	}
	a.points, a.stats, a.chains = seq.Pick(points, seq.Steps(len(points), asked)), nil, 0
	moved := sample.Chained(seq.Evenly(draws, count), nil, 1)
	for i, c := range posterior.Positions(k.all, from.Space)[:len(moved.ESS)] {
		a.ess[c] = min(a.ess[c], moved.ESS[i])
	}
	for c, ess := range a.ess {
		a.ess[c] = min(ess, float64(asked))
	}
	f.record(verdict.OfCarrying(moved.LeastESS))
	return a
}
