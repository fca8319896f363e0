package history

import (
	"context"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/internal/fault"
	"vcal/internal/prior"
	"vcal/internal/sample"
	"vcal/internal/seq"
	"vcal/internal/spatial"
)

const (
	// MaxCount is the most points in a design.
	MaxCount = 10_000

	candidatesEach = 10 // for each point of a design
	designSweeps   = 4
)

// Design returns count θ that are not ruled out. They are chosen among fresh draws, each the farthest from those before it.
func (m *Match) Design(ctx context.Context, count, workers int, rng *rand.Rand) ([][]float64, error) {
	switch {
	case m.Fraction == 0:
		return nil, fault.Input("design: every point is ruled out, so there is nowhere to run; match again with a wider prior, or a larger error or tolerance")
	case count > MaxCount:
		return nil, fault.Input("count: a wave's design has at most %d points, got %d; ask for fewer", MaxCount, count)
	}
	candidates, err := walker{m.Waves, ctx, workers, rng}.multiply(m.particles, max(candidatesEach*count, population/5), 1, designSweeps)
	if err != nil {
		return nil, err
	}
	thetas, free := thetasOf(candidates), m.Prior().FreeParameters()
	places := make([]float64, len(thetas)*len(free))
	for k, s := range free { // Distance is in the prior's quantiles, over their spread in the region.
		u := quantilesOf(thetas, s)
		sd := stat.StdDev(u, nil)
		for i := 0; sd > 0 && i < len(u); i++ {
			places[i*len(free)+k] = u[i] / sd
		}
	}
	return seq.Pick(thetas, spatial.Spread(places, len(thetas), len(free), count)), ctx.Err()
}

// quantilesOf returns where each θ lies in one parameter's own prior, from 0 to 1.
func quantilesOf(thetas [][]float64, s model.Scalar) []float64 {
	return prior.CDFs(s.Prior, sample.Column(thetas, s.Of))
}
