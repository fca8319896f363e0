package nuts

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/sample"
)

const (
	maxDepth   = 10
	divergence = 1000 // nats of energy error
)

// edge is an end of the trajectory. Its momentum and force are whitened by the metric.
type edge struct {
	state
	momentum, force []float64
	cheapForce      []float64 // under a Split
}

// segment summarises consecutive points of a trajectory.
type segment struct {
	first, last, sum []float64 // momenta
	pick             state     // one point, drawn in proportion to exp(−energy)
	energy           float64   // of pick
	logWeight        float64
}

// tree is the working space of a transition.
type tree struct {
	edges        [2]edge // backwards and forwards in time
	whole, fresh segment
	halves       [maxDepth]segment
	velocity     []float64
	energy       float64 // at the start
	stats        Stats
	interrupted  bool
}

func newTree(d int) tree {
	vector := func() []float64 { return make([]float64, d) }
	part := func() segment { return segment{first: vector(), last: vector(), sum: vector(), pick: newState(d)} }
	t := tree{whole: part(), fresh: part(), velocity: vector()}
	for i := range t.edges {
		t.edges[i] = edge{newState(d), vector(), vector(), vector()}
	}
	for i := range t.halves {
		t.halves[i] = part()
	}
	return t
}

// transition doubles a trajectory until it turns back, and moves to one of its points.
func (c *chain) transition(ctx context.Context) (Stats, bool) {
	t := &c.tree
	c.launch()
	size := c.split.jitter(c.stepSize, c.rng)
	facing := 1 // the edge that t.whole.last belongs to
	for t.stats.TreeDepth < maxDepth && !c.split.lasted(t.stats.TreeDepth, c.stepSize) {
		side := c.rng.IntN(2)
		if side != facing {
			t.whole.first, t.whole.last, facing = t.whole.last, t.whole.first, side
		}
		if !c.extend(ctx, &t.fresh, &t.edges[side], t.stats.TreeDepth, float64(2*side-1)*size) {
			break
		}
		t.stats.TreeDepth++
		// Favouring the new half carries the chain further, and is still reversible.
		if !t.whole.join(&t.fresh, t.fresh.logWeight-t.whole.logWeight > -c.rng.ExpFloat64()) {
			break
		}
	}
	if t.interrupted {
		return Stats{}, false
	}
	c.at.set(&t.whole.pick)
	t.stats.Energy = t.whole.energy
	t.stats.AcceptanceRate /= float64(t.stats.Steps)
	return t.stats, true
}

// launch starts a trajectory at the current state with a fresh momentum.
func (c *chain) launch() {
	t := &c.tree
	for i := range t.velocity {
		t.velocity[i] = c.rng.NormFloat64()
	}
	for i := range t.edges {
		e := &t.edges[i]
		e.set(&c.at)
		copy(e.momentum, t.velocity)
		c.metric.Pull(e.force, e.grad)
	}
	if c.split != nil {
		c.launchSplit()
	}
	t.energy = t.edges[0].energy()
	t.whole.reset(&t.edges[0], t.energy, 0)
	t.stats, t.interrupted = Stats{StepSize: c.stepSize}, false
}

func (e *edge) energy() float64 { return floats.Dot(e.momentum, e.momentum)/2 - e.value }

// extend moves e by 2^depth steps and summarises them in out. It returns false
// if they diverge, turn back on themselves or are interrupted.
func (c *chain) extend(ctx context.Context, out *segment, e *edge, depth int, step float64) bool {
	if depth == 0 {
		return c.leapfrog(ctx, out, e, step)
	}
	half := &c.tree.halves[depth]
	if !c.extend(ctx, out, e, depth-1, step) || !c.extend(ctx, half, e, depth-1, step) {
		return false
	}
	return out.join(half, c.rng.Float64()*(1+math.Exp(out.logWeight-half.logWeight)) < 1)
}

func (c *chain) leapfrog(ctx context.Context, out *segment, e *edge, step float64) bool {
	t := &c.tree
	if t.interrupted = c.spent(ctx); t.interrupted {
		return false
	}
	if c.split != nil {
		c.splitStep(e, step)
	} else {
		c.plainStep(e, step)
	}
	t.stats.Steps++
	energy := e.energy()
	if !(energy-t.energy < divergence) {
		t.stats.Diverging = !c.walls || !math.IsInf(e.value, -1)
		return false
	}
	t.stats.AcceptanceRate += min(1, math.Exp(t.energy-energy))
	out.reset(e, energy, t.energy-energy)
	return true
}

func (c *chain) plainStep(e *edge, step float64) {
	t := &c.tree
	floats.AddScaled(e.momentum, step/2, e.force)
	c.metric.Apply(t.velocity, e.momentum)
	floats.AddScaled(e.u, step, t.velocity)
	c.evaluate(&e.state)
	c.metric.Pull(e.force, e.grad)
	floats.AddScaled(e.momentum, step/2, e.force)
}

func (s *segment) reset(e *edge, energy, logWeight float64) {
	copy(s.first, e.momentum)
	copy(s.last, e.momentum)
	copy(s.sum, e.momentum)
	s.pick.set(&e.state)
	s.energy, s.logWeight = energy, logWeight
}

// join appends next, taking its pick if asked, and reports whether the result is
// free of U-turns. It also checks each half with one point of the other, since a
// full orbit would pass the check on the whole.
func (s *segment) join(next *segment, take bool) bool {
	straight := onward(s.first, next.last, s.sum, next.sum) &&
		onward(s.first, next.first, s.sum, next.first) &&
		onward(s.last, next.last, s.last, next.sum)
	if take {
		s.pick.set(&next.pick)
		s.energy = next.energy
	}
	s.logWeight = sample.LogAdd(s.logWeight, next.logWeight)
	floats.Add(s.sum, next.sum)
	copy(s.last, next.last)
	return straight
}

// onward reports whether the momenta at both ends point along a + b.
func onward(first, last, a, b []float64) bool {
	return floats.Dot(first, a)+floats.Dot(first, b) > 0 && floats.Dot(last, a)+floats.Dot(last, b) > 0
}
