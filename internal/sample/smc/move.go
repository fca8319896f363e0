package smc

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/parallel"
	"vcal/internal/sample"
	"vcal/internal/sample/mixture"
)

// sizes are those of the steps that are tried, from an independent draw down.
var sizes = [...]float64{1, 0.7, 0.35, 0.12, 0.03}

// abreast is the number of walkers that step together, and so share their calls of the target.
const abreast = 16

// record counts, for each size, the steps that were tried and how many of them would be taken.
type record struct{ tried, taken [len(sizes)]float64 }

// renewal returns the share of a walker's state that the steps have replaced, on average.
func (r record) renewal() (sum float64) {
	for k, size := range sizes {
		sum += r.taken[k] * (1 - math.Sqrt(1-size*size))
	}
	return sum / floats.Sum(r.tried[:])
}

// shares favours the sizes that renew most. Independent draws alone cross between modes, and
// short steps alone leave a place that the mixture fits badly, so none is given up.
func (r record) shares() []float64 {
	shares := make([]float64, len(sizes))
	for k, size := range sizes {
		renewed := size * size * (r.taken[k] + 0.1) / (r.tried[k] + 1)
		shares[k] = renewed * renewed
	}
	floats.Scale(0.7/floats.Sum(shares), shares)
	floats.Add(shares, []float64{0.15, 0.06, 0.04, 0.03, 0.02})
	return shares
}

// team is some walkers that take Metropolis steps proposed by a mixture.
type team struct {
	record
	particles []Particle
	proposal  mixture.Mixture
	logQ      []float64
	claims    [][]float64 // per walker, and last a spare
	rng       *rand.Rand
}

func newTeams(particles []Particle, q mixture.Mixture, rng *rand.Rand) (teams []*team) {
	for some := range slices.Chunk(particles, abreast) {
		teams = append(teams, &team{particles: some, proposal: q, rng: rand.New(rand.NewPCG(rng.Uint64(), rng.Uint64()))})
	}
	return teams
}

func total(teams []*team) (r record) {
	for _, t := range teams {
		floats.Add(r.tried[:], t.tried[:])
		floats.Add(r.taken[:], t.taken[:])
	}
	return r
}

// step moves each walker once, by sizes drawn with the given shares.
func (t *team) step(path Path, beta float64, shares []float64) {
	q, n, z := t.proposal, len(t.particles), make([]float64, t.proposal.Dim())
	if t.claims == nil {
		t.claims = slices.Collect(slices.Chunk(make([]float64, (n+1)*len(q)), len(q)))
		for i, p := range t.particles {
			t.logQ = append(t.logQ, q.Claim(t.claims[i], p.U, z))
		}
	}
	points, kinds := make([][]float64, n), sample.Resample(shares, n, t.rng)
	for i, p := range t.particles {
		points[i] = make([]float64, len(z))
		q.Step(points[i], p.U, t.claims[i], sizes[kinds[i]], t.rng)
	}
	targets, bases := path.Target(points), make([]float64, n)
	if beta < 1 {
		bases = path.Base(points)
	}
	for i, from := range t.particles {
		to, logQ := Particle{points[i], bases[i], targets[i]}, q.Claim(t.claims[n], points[i], z)
		t.tried[kinds[i]]++
		if to.at(beta)-logQ-(from.at(beta)-t.logQ[i]) > -t.rng.ExpFloat64() {
			t.particles[i], t.logQ[i], t.claims[i], t.claims[n] = to, logQ, t.claims[n], t.claims[i]
			t.taken[kinds[i]]++
		}
	}
}

// anchorShare is the share of proposals that come from the peaks that are known beforehand.
const anchorShare = 0.1

// Learning returns a move that fits a mixture to each stage's sample, and then steps by it.
// anchors, which may be empty, are proposed from as well.
func Learning(anchors mixture.Mixture, mostSteps int) Move {
	return func(ctx context.Context, s Stage, particles []Particle, rng *rand.Rand) {
		Stepping(mixture.Fit(s.Points, s.Weights).With(anchors, anchorShare), mostSteps)(ctx, s, particles, rng)
	}
}

// Stepping returns a move that steps by a mixture until the particles have been renewed
// about one and a half times, or for mostSteps.
func Stepping(q mixture.Mixture, mostSteps int) Move {
	return func(ctx context.Context, s Stage, particles []Particle, rng *rand.Rand) {
		teams := newTeams(particles, q, rng)
		var r record
		for steps := 0; steps < mostSteps && ctx.Err() == nil && !(float64(steps)*r.renewal() > 1.5); steps++ {
			shares := r.shares()
			parallel.For(s.Workers, len(teams), func(_, i int) { teams[i].step(s.Path, s.Beta, shares) })
			r = total(teams)
		}
	}
}
