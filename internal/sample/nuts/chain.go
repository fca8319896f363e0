package nuts

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"vcal/internal/affine"
	"vcal/internal/density"
)

// state is a point with the log density and its gradient there.
type state struct {
	u, grad []float64
	value   float64
}

func newState(d int) state { return state{u: make([]float64, d), grad: make([]float64, d)} }

func (s *state) set(from *state) {
	copy(s.u, from.u)
	copy(s.grad, from.grad)
	s.value = from.value
}

type chain struct {
	f        density.Func
	jump     Proposal
	walls    bool
	split    *Split // may be nil
	rng      *rand.Rand
	at       state
	metric   affine.Map // momenta are standard normal in its standard coordinates; its mean is zero
	stepSize float64
	tuner    tuner
	tree     tree

	evaluations, limit, jumps int
	draws                     [][]float64
	stats                     []Stats
}

func newChain(f density.Func, start []float64, o Options, rng *rand.Rand) *chain {
	d := len(start)
	c := &chain{
		f: f, jump: o.Jump, walls: o.Walls, split: o.Split, rng: rng, at: newState(d), tree: newTree(d),
		metric:   affine.New(make([]float64, d), o.Covariance),
		stepSize: math.Pow(float64(d+1), -0.25), // about right if the metric is
	}
	if c.split != nil {
		c.stepSize = c.split.limit(c.split.Outer)
	}
	c.tuner = newTuner(o.Tune, o.TargetAccept, c.stepSize)
	copy(c.at.u, start)
	c.evaluate(&c.at)
	return c
}

func (c *chain) evaluate(s *state) {
	c.evaluations++
	s.value = c.f.At(s.u, s.grad)
}

func (c *chain) spent(ctx context.Context) bool { return c.evaluations >= c.limit || ctx.Err() != nil }
func (c *chain) position() []float64            { return slices.Clone(c.at.u) }

// remaining returns the number of transitions until the chain has length draws.
func (c *chain) remaining(length int) int {
	return c.tuner.length - c.tuner.done + max(length-len(c.draws), 0)
}

// advance makes one transition, unless the budget or ctx ends before it is complete.
func (c *chain) advance(ctx context.Context) bool {
	stats, ok := c.transition(ctx)
	if !ok {
		return false
	}
	jumped := c.jump != nil && c.tryJump(ctx)
	if c.tuner.done < c.tuner.length {
		c.tune(stats.AcceptanceRate)
		c.stepSize = c.split.limit(c.stepSize)
		return true
	}
	if jumped {
		c.jumps++
	}
	stats.LogDensity = c.at.value
	c.draws, c.stats = append(c.draws, c.position()), append(c.stats, stats)
	return true
}

// tryJump takes an independence Metropolis step. Only a move that is accepted costs a gradient.
func (c *chain) tryJump(ctx context.Context) bool {
	if c.evaluations+2 > c.limit || ctx.Err() != nil {
		return false
	}
	to := &c.tree.whole.pick
	c.jump.Draw(to.u, c.rng)
	c.evaluations++
	logRatio := c.f.At(to.u, nil) - c.at.value + c.jump.LogDensity(c.at.u) - c.jump.LogDensity(to.u)
	if !(logRatio > -c.rng.ExpFloat64()) {
		return false
	}
	if c.evaluate(to); math.IsInf(to.value, -1) {
		return false
	}
	c.at.set(to)
	return true
}
