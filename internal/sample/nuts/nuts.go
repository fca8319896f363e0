// Package nuts is the No-U-Turn sampler (Hoffman and Gelman, 2014) in its
// multinomial form (Betancourt, 2017).
package nuts

import (
	"context"
	"math"
	"math/rand/v2"
	"sync"

	"gonum.org/v1/gonum/mat"

	"vcal/internal/density"
	"vcal/internal/parallel"
	"vcal/internal/sample"
	"vcal/internal/seq"
)

// Proposal approximates the whole target. It must be safe for concurrent use.
type Proposal interface {
	Draw(u []float64, rng *rand.Rand)
	LogDensity(u []float64) float64
}

// Options controls Sample.
type Options struct {
	Tune, Draws  int // per chain
	Workers      int
	TargetAccept float64       // default 0.8
	Covariance   *mat.SymDense // the first metric; default the identity
	// Jump, if not nil, proposes an independence Metropolis step after each
	// transition, which lets a chain cross between modes.
	Jump Proposal
	// Walls says that the density is meant to drop to zero in places. A trajectory that gets there ends, and has not diverged.
	Walls bool
	Split *Split // may be nil
	// Budget caps the evaluations of all chains together, each of which gets an
	// equal part. Zero is no limit.
	Budget   int
	Progress func(fraction float64) // called by one goroutine at a time
}

// Stats describes the transition that led to a draw.
type Stats struct {
	LogDensity     float64
	Diverging      bool
	TreeDepth      int
	Steps          int
	StepSize       float64
	Energy         float64
	AcceptanceRate float64
}

// Result holds chains of equal length. A chain whose start is a bad point is left out.
type Result struct {
	Draws       [][][]float64 // by chain, draw and coordinate
	Stats       [][]Stats     // by chain and draw
	Divergences int           // among Draws
	Jumps       int           // accepted after tuning
	Evaluations int
	CutShort    bool // the budget or the context ended first
	// Untuned says that it ended before every chain had tuned and made a draw.
	// Draws then holds just each chain's latest state.
	Untuned bool

	chains  []*chain
	options Options
}

// Sample runs one chain from each start.
func Sample(ctx context.Context, f density.Func, starts [][]float64, o Options, rng *rand.Rand) Result {
	if !(o.TargetAccept > 0 && o.TargetAccept < 1) {
		o.TargetAccept = 0.8
	}
	r := Result{options: o}
	for _, start := range starts {
		own := rand.New(rand.NewPCG(rng.Uint64(), rng.Uint64()))
		if c := newChain(f, start, o, own); !math.IsInf(c.at.value, -1) {
			r.chains = append(r.chains, c)
		}
	}
	return r.Continue(ctx, o.Draws, o.Budget, o.Progress)
}

// Continue lengthens the same chains by draws each, without tuning again, within a
// further budget (zero is no limit). The result includes the earlier draws and
// evaluations. The chains move on, so continue only the latest result.
func (r Result) Continue(ctx context.Context, draws, budget int, progress func(fraction float64)) Result {
	length := draws
	if len(r.Draws) > 0 && !r.Untuned {
		length += len(r.Draws[0])
	}
	var lock sync.Mutex
	done, total := 0, 0
	for _, c := range r.chains {
		total += c.remaining(length)
		c.limit = math.MaxInt
		if budget > 0 {
			c.limit = c.evaluations + budget/len(r.chains)
		}
	}
	// Chains take turns, so that all are about as long if ctx ends.
	const turn = 10
	for active := true; active; {
		active = false
		parallel.For(r.options.Workers, len(r.chains), func(_, i int) {
			c, moves := r.chains[i], 0
			for moves < turn && c.remaining(length) > 0 && c.advance(ctx) {
				moves++
			}
			lock.Lock()
			defer lock.Unlock()
			active, done = active || moves == turn, done+moves
			if progress != nil && moves > 0 {
				progress(float64(done) / float64(total))
			}
		})
	}
	return collect(r.chains, r.options, length)
}

func collect(chains []*chain, o Options, wanted int) Result {
	r := Result{chains: chains, options: o}
	length := wanted
	for _, c := range chains {
		length = min(length, len(c.draws))
		r.Evaluations += c.evaluations
		r.Jumps += c.jumps
	}
	r.CutShort, r.Untuned = length < wanted || len(chains) == 0, length == 0
	for _, c := range chains {
		draws, stats := c.draws[:length:length], c.stats[:length:length]
		if r.Untuned {
			draws, stats = [][]float64{c.position()}, []Stats{{LogDensity: c.at.value, StepSize: c.stepSize}}
		}
		r.Draws, r.Stats = append(r.Draws, draws), append(r.Stats, stats)
		for _, s := range stats {
			if s.Diverging {
				r.Divergences++
			}
		}
	}
	return r
}

// Measured returns the chains as draws, thinned to no more than each a chain, with their statistics.
func (r Result) Measured(each int) (sample.Draws, []Stats) {
	var d sample.Draws
	var stats []Stats
	for c, chain := range r.Draws {
		for _, i := range seq.Steps(len(chain), min(each, len(chain))) {
			d.Points, d.LogDensity = append(d.Points, chain[i]), append(d.LogDensity, r.Stats[c][i].LogDensity)
			stats = append(stats, r.Stats[c][i])
		}
	}
	d = sample.Chained(d.Points, d.LogDensity, len(r.Draws))
	return d, stats
}
