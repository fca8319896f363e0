// Package suggest proposes the simulator's next runs.
//
// The emulator widens the posterior through its variance at the observations'
// inputs and the plausible θ, in proportion to each observation's precision. The
// runs are chosen among such places, each in turn the one that removes most of
// that weighted variance, given those before it. A run's effect on the variance
// does not depend on its result. A target puts its own rows in the observations' place.
package suggest

import (
	"context"
	"math/rand/v2"

	"vcal/core/internal/predict"
	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/internal/seq"
)

// Runs are chosen in rounds, each among fresh candidates, so that the work grows with the count alone.
const (
	candidates = 600
	perRound   = 150
)

// MaxCount is the most runs in one proposal.
const MaxCount = 1000

// Runs returns count runs, best first, as a column per input and parameter. Each is chosen to be made at all the rows of a curve,
// whose columns then mean nothing in the result, and to serve the predictions at a target. Either may have no rows.
func Runs(ctx context.Context, p predict.Posterior, curve, target Rows, count, workers int, rng *rand.Rand) ([][]float64, error) {
	m := p.Model
	switch {
	case m.RunSites().N == 0:
		return nil, fault.Input("suggest_runs: this model calls its simulator directly, so it has no emulator that runs could improve")
	case curve.N > 0 && count > MaxCurves:
		return nil, fault.Input("count: at most %d curves can be suggested at once, got %d; make those, fit again, and ask for more", MaxCurves, count)
	case count > MaxCount:
		return nil, fault.Input("count: at most %d runs can be suggested at once, got %d; make those, fit again, and ask for more", MaxCount, count)
	case len(m.Center) == 0: // A run has nothing to choose.
		return nil, nil
	}
	a, next, held := aimed{p, Rows{N: 1}, target}, aimed.singles, candidates
	if curve.N > 0 {
		a.curve = curve.outline(m, min(chosenRows/count, longestCurve))
	}
	if curve.N > 0 || target.N > 0 {
		next, held = aimed.round, goals+min(candidateRows, candidates*a.curve.N)
	}
	whole := held + count*a.curve.N
	bytes := 8 * float64(len(m.Parts)*held*held+4*min(workers, len(m.Parts))*whole*whole)
	if err := limits.Memory("suggesting this many runs", bytes, "ask for fewer at a time"); err != nil {
		return nil, err
	}
	chosen := make([][]float64, len(m.Center))
	for made := 0; made < count; made = len(chosen[0]) {
		more, err := next(a, ctx, chosen, made, count-made, workers, rng)
		if err != nil {
			return nil, err
		}
		chosen = joined(chosen, more)
	}
	return chosen, nil
}

// singles is a round of runs that are one row each, at the very places that they serve.
func (a aimed) singles(ctx context.Context, earlier [][]float64, made, count, workers int, rng *rand.Rand) ([][]float64, error) {
	columns, rows := places(a.Posterior, candidates, rng)
	emulators, err := newEmulators(ctx, a.Posterior, rows, candidates, made, workers, earlier, columns)
	if err != nil {
		return nil, err
	}
	chosen := greedy(ctx, emulators, candidates, min(count, perRound), workers)
	return seq.PickEach(columns, chosen), ctx.Err()
}

// joined returns the rows of several sets of columns, one set after another.
func joined(sets ...[][]float64) [][]float64 {
	all := make([][]float64, len(sets[0]))
	for _, columns := range sets {
		for c := range all {
			all[c] = append(all[c], columns[c]...)
		}
	}
	return all
}
