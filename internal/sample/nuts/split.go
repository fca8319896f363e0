package nuts

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/density"
)

// Split lets a cheap density do most of the steering, by multiple time stepping (Tuckerman, Berne and Martyna, 1992).
// A step is half a kick by the force that the cheap density lacks, some short leapfrog steps on that density, and
// another half kick. It is reversible and keeps volume, and the energy is the target's own, so the chains are exact
// whatever the cheap density is. The nearer it is, the longer a step can be, for one evaluation of the target.
type Split struct {
	Cheap density.Func
	Inner float64 // the longest step that suits it
	Outer float64 // the size of a whole step, from which any tuning starts
	// Duration ends the doubling of a trajectory. Steps are so long that the one which finds a U-turn would be half of the work.
	Duration float64
}

const (
	// A kick stands for the force along a whole step, which it cannot beyond a quarter of an orbit.
	longestSplitStep = math.Pi / 2
	mostInnerSteps   = 64
)

// InnerSteps returns the evaluations of the cheap density in a step of that size.
func (s *Split) InnerSteps(size float64) int {
	return int(min(math.Ceil(math.Abs(size)/s.Inner), mostInnerSteps))
}

// lasted reports whether a trajectory of that depth is long enough. Without a Split none is.
func (s *Split) lasted(depth int, size float64) bool {
	return s != nil && depth > 0 && size*float64(int(1)<<depth-1) >= s.Duration
}

// limit returns the step size that is nearest to the one wanted.
func (s *Split) limit(size float64) float64 {
	if s == nil {
		return size
	}
	return min(size, longestSplitStep, mostInnerSteps*s.Inner)
}

// jitter returns the step size of one trajectory. Some are short, or a chain would stick where the cheap density is at its worst.
func (s *Split) jitter(size float64, rng *rand.Rand) float64 {
	if s == nil {
		return size
	}
	u := rng.Float64()
	return size * (1.15 - 0.75*u*u*u)
}

// steer sets an edge's cheap force, and reports whether it has one. It overwrites the gradient.
func (c *chain) steer(e *edge) bool {
	if math.IsInf(c.split.Cheap.At(e.u, e.grad), -1) {
		return false
	}
	c.metric.Pull(e.cheapForce, e.grad)
	return true
}

// launchSplit gives both edges their cheap force. Where there is none, every step diverges.
func (c *chain) launchSplit() {
	back, ahead := &c.tree.edges[0], &c.tree.edges[1]
	if !c.steer(back) {
		floats.AddConst(math.NaN(), back.cheapForce)
	}
	copy(back.grad, c.at.grad)
	copy(ahead.cheapForce, back.cheapForce)
}

func (c *chain) splitStep(e *edge, step float64) {
	kick := func() {
		floats.AddScaled(e.momentum, step/2, e.force)
		floats.AddScaled(e.momentum, -step/2, e.cheapForce)
	}
	count := c.split.InnerSteps(step)
	short := step / float64(count)
	kick()
	for range count {
		floats.AddScaled(e.momentum, short/2, e.cheapForce)
		c.metric.Apply(c.tree.velocity, e.momentum)
		if floats.AddScaled(e.u, short, c.tree.velocity); floats.HasNaN(e.u) || !c.steer(e) {
			c.evaluations++ // so that a budget ends even a chain that never gets further
			e.value = math.Inf(-1)
			return
		}
		floats.AddScaled(e.momentum, short/2, e.cheapForce)
	}
	c.evaluate(&e.state)
	c.metric.Pull(e.force, e.grad)
	kick()
}
