// Package approximate has the cheap versions of a posterior, and the bridge from any of them
// to the true one. A cheap target only proposes: every figure comes from the true one's weights.
package approximate

import (
	"context"
	"math/rand/v2"
	"slices"

	"vcal/internal/sample"
)

// Target is a cheap version of a posterior. Its density never changes.
type Target interface {
	// Round is how many draws it takes to judge the target, and to teach it.
	Round() int
	// Explore returns about count draws, or none if it cannot.
	Explore(ctx context.Context, count int, rng *rand.Rand) Proposed
	// Taught returns a truer target, taught by the truth at some of its draws, or nil if it cannot
	// learn. It also returns the further values of the truth that this took.
	Taught(ctx context.Context, lesson Proposed, truth []float64, rng *rand.Rand) (next Target, spent int)
}

// Proposed is draws of a cheap target.
type Proposed struct {
	Points     [][]float64
	LogDensity []float64 // up to a constant
	Effective  float64   // the share of them that counts, if they come from chains; otherwise 1
}

// crossing is the draws of one cheap target so far, with the truth there.
type crossing struct {
	Proposed
	truth []float64
}

// extend weighs more draws, and reports whether it could.
func (c *crossing) extend(ctx context.Context, cheap Target, truth sample.Values, count, workers int, rng *rand.Rand) bool {
	more := cheap.Explore(ctx, count, rng)
	values := truth.On(workers, more.Points)
	if len(values) == 0 || ctx.Err() != nil {
		return false
	}
	old, added := float64(len(c.truth)), float64(len(values))
	c.Effective = (old*c.Effective + added*more.Effective) / (old + added)
	c.Points, c.LogDensity, c.truth = slices.Concat(c.Points, more.Points), slices.Concat(c.LogDensity, more.LogDensity), slices.Concat(c.truth, values)
	return true
}

func (c *crossing) draws() sample.Draws {
	d := sample.Weighted(c.Points, c.truth, c.LogDensity)
	// Dependence among the draws adds to the variance that their weights make.
	dependent := func(ess float64) float64 { return 1 / (1/ess + (1/c.Effective-1)/float64(len(c.truth))) }
	for k, ess := range d.ESS {
		d.ESS[k] = dependent(ess)
	}
	d.LeastESS = dependent(d.LeastESS)
	return d
}

const (
	// goodEfficiency is the effective draws an independent draw beyond which a lesson has little to gain.
	goodEfficiency = 0.7
	// leastMixed is the share of a target's own draws that counts, below which its chains are caught in a flaw of it.
	leastMixed = 0.15
)

// Cross weighs draws of a cheap target against the truth. While finishing would take more than all
// that has been spent, or the weights have a heavy tail, the draws teach a truer target and weighing
// begins again. So the result rests on one target, which has seen none of its draws. It is the best
// that the budget allowed. A target that is all but the truth gives its own draws, corrected.
func Cross(ctx context.Context, cheap Target, truth sample.Values, g sample.Goal, rng *rand.Rand) sample.Draws {
	var c crossing
	var best, d sample.Draws // of the earlier targets, and of this one
	var before Target        // as it was before the last lesson
	teachable := true
	for count, spent := min(cheap.Round(), g.Budget), 0; ; {
		ok := c.extend(ctx, cheap, truth, count, g.Workers, rng)
		if spent += count; before != nil && ctx.Err() == nil && (!ok || c.Effective < leastMixed) && spent+before.Round() <= g.Budget {
			cheap, before, c, count, teachable = before, nil, crossing{}, before.Round(), false
			continue
		}
		if !ok {
			break
		}
		d = c.draws()
		g.Report(d.LeastESS, spent)
		n, round, left := float64(len(c.truth)), float64(cheap.Round()), float64(g.Budget-spent)
		efficiency, poor := (d.LeastESS+1e-3)/n, true
		if own, ok := cheap.(near); ok && g.Draws > 0 {
			if diff := c.difference(own.LogDensity); diff.slight(own.LeastOverlap()) {
				if diff.meets(g) {
					return diff.correct(own.Own(ctx, g.Draws, rng))
				}
				// What a loose target still misses after one lesson is spread too thinly to be learnt.
				efficiency, poor = max(efficiency, diff.share(g)*g.ESS/n), before == nil || own.LeastOverlap() >= CloseOverlap
			}
		}
		hopeless := max(d.LeastESS, best.LeastESS) < 10 && float64(spent) > max(3*g.ESS, 4*round)
		if d.LeastESS >= g.ESS && d.Settled() || left < round/4 || hopeless {
			break
		}
		needed := g.ESS/efficiency - n
		slow := poor && needed > max(float64(spent), 3*round) && left > max(float64(spent)/2, 2*round+g.ESS)
		heavy := !d.Settled() && needed < 0 && left > 2*n
		if teachable && efficiency < goodEfficiency*c.Effective && (slow || heavy) {
			if next, cost := cheap.Taught(ctx, c.Proposed, c.truth, rng); next != nil {
				before, cheap, c, count, spent, best = cheap, next, crossing{}, next.Round(), spent+cost, better(best, d, g.ESS)
				continue
			}
		}
		count = int(min(max(1.1*needed, round/2, n/4), max(n, round), left))
	}
	if best.Settled() && !d.Settled() && ctx.Err() == nil {
		return d // its heavy weights may be mass that the earlier targets missed
	}
	return better(best, d, g.ESS)
}

// better ranks draws that have settled above those that have not.
func better(a, b sample.Draws, goal float64) sample.Draws {
	merit := func(d sample.Draws) float64 {
		if d.Settled() {
			return d.LeastESS
		}
		return min(d.LeastESS, goal) / 10
	}
	if merit(a) > merit(b) {
		return a
	}
	return b
}
