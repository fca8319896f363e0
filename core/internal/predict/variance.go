package predict

import (
	"math"
	"slices"

	"vcal/internal/spatial"
)

// A variance costs a solve for every target. Where that is too much for all anchors, a few lenders work theirs out.
// The others scale those by how their own compare at the nearest guide.

const mostLenders = 8

// lendVariances gives each anchor a lender's variances, unless it can afford its own.
func (j *job) lendVariances() error {
	if j.costs.lenders == 0 {
		return nil
	}
	var tasks []task
	for _, anchors := range j.clusterAnchors(slices.DeleteFunc(slices.Clone(j.anchors), func(a *anchor) bool { return a.weight == 0 }), j.costs.lenders) {
		lender := anchors[0]
		if err := j.callForErrors(lender); err != nil {
			return err
		}
		variances := make([]float64, j.targets.n*j.outputs)
		for _, a := range anchors {
			a.borrowed = variances
		}
		tasks = j.appendTasks(tasks, lender, func(c *conditional, r *region, workers int) error {
			return c.setVariances(variances, r.targets, workers)
		})
	}
	for _, s := range j.systems {
		for _, r := range s.regions {
			s.findGuides(r)
		}
	}
	return j.run(tasks)
}

// findGuides sets the nearest guide of each of a region's targets.
func (s *system) findGuides(r *region) {
	for i := 0; s.random && i < len(r.targets); i++ {
		nearest, least := 0, math.Inf(1)
		for g, guide := range r.guides {
			if distance := spatial.SquaredDistance(s.place(r.targets[i]), s.place(guide)); distance < least {
				nearest, least = g, distance
			}
		}
		r.nearest = append(r.nearest, uint8(nearest))
	}
}

// setVariances writes those of some targets to out, which is targets×outputs.
func (c *conditional) setVariances(out []float64, targets []int32, workers int) error {
	if !c.random {
		return nil
	}
	return c.eachChunk(targets, workers, func(w *workspace, targets []int32) {
		c.project(w, targets)
		blocks, channels := c.blocks(w), c.channels()
		for t, target := range targets {
			for output := range c.width() {
				out[int(target)*c.outputs+c.first+output] = max(c.outputCovariance(blocks[t*channels*channels:], output, output), 0)
			}
		}
	})
}

// borrowVariances is setVariances for a region, given a lender's.
func (c *conditional) borrowVariances(out []float64, r *region, lent []float64) error {
	const shrink = 0.02 // of the guides' median variance. It steadies the ratio at a guide that has next to none
	if err := c.setVariances(out, r.guides, 1); err != nil || !c.random {
		return err
	}
	for output := c.first; output < c.first+c.width(); output++ {
		steadied := func(variances []float64) (values []float64) {
			for _, guide := range r.guides {
				values = append(values, variances[int(guide)*c.outputs+output])
			}
			floor := shrink*slices.Sorted(slices.Values(values))[len(values)/2] + math.SmallestNonzeroFloat64
			for g := range values {
				values[g] += floor
			}
			return values
		}
		own, theirs := steadied(out), steadied(lent)
		for i, target := range r.targets {
			at, g := int(target)*c.outputs+output, r.nearest[i]
			out[at] = lent[at] * min(own[g]/theirs[g], 1e6)
		}
	}
	return nil
}
