package locate

import (
	"math"
	"math/rand/v2"
	"slices"

	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/internal/sample"
	"vcal/internal/seq"
)

// Where each level may have several peaks, hardly any climb finds the highest of all at once. But levels
// barely act on one another, so the best end can take from any other the levels that are better there.

// labelSlots returns the slots of each label of each column by which parameters differ.
func labelSlots(m *model.Model) (all [][]int) {
	for _, column := range m.Spec.GroupColumns() {
		own := make([][]int, len(m.Observed.Levels[column]))
		for _, g := range m.Groups {
			for j := 0; g != nil && g.Column == column && j < len(own); j++ {
				own[j] = append(own[j], g.Slots[j])
			}
		}
		all = append(all, own...)
	}
	return all
}

// borrower is a peak that tries the levels of others.
type borrower struct {
	posterior.Target
	mode
}

// with returns the peak with some slots a share of the way to another point, or false if that is no real move.
func (b borrower) with(slots []int, other []float64, share float64) (mode, bool) {
	point := b.Space.Point(b.U)
	for _, slot := range slots {
		point[slot] += share * (other[slot] - point[slot])
	}
	moved := mode{U: b.Space.Coordinates(point), Cov: b.Cov}
	for i := range b.Space.Lead() {
		if math.Abs(moved.U[i]-b.U[i]) > 2*b.SD(i) {
			moved.Value = b.Func(b.Workers)(moved.U, nil)
			return b.recentred(moved, point), true
		}
	}
	return moved, false
}

// recentred returns a move with the populations following their levels, if that is higher.
func (b borrower) recentred(moved mode, point []float64) mode {
	if !b.Space.Pooled() {
		return moved
	}
	for _, p := range b.Likelihood.Model.Populations() {
		p.Centre(point, b.Space.Scalars)
	}
	u := b.Space.Coordinates(point)
	if value := b.Func(b.Workers)(u, nil); value > moved.Value {
		return mode{U: u, Cov: b.Cov, Value: value}
	}
	return moved
}

// crossed returns, for an end that is below the best, the best with whichever of that end's levels raise it.
func crossed(t posterior.Target, best, end mode) mode {
	if sample.Bad(end.Value) || math.Abs(end.Value-best.Value) < sameHeight || sample.Bad(best.Value) {
		return end
	}
	if end.Value > best.Value {
		best, end = end, best
	}
	b, other := borrower{t, best}, t.Space.Point(end.U)
	for _, slots := range labelSlots(t.Likelihood.Model) {
		if moved, ok := b.with(slots, other, 1); ok && moved.Value > b.Value {
			b.mode = moved
		}
	}
	if b.Value == best.Value {
		return best
	}
	return climb(t, t.Workers, b.mode, nearTop)
}

// rival is another peak of one label: some point's values in its slots.
type rival struct {
	label int
	slots []int
	point []float64
}

// rivals returns the other peaks of each label. One for which some end has found another is searched by itself for the rest.
func rivals(t posterior.Target, best mode, ends posterior.Modes) (found []rival) {
	const mostEnds = 40
	b, points := borrower{t, best}, t.Points(centres(seq.Evenly(ends, mostEnds)))
	for label, slots := range labelSlots(t.Likelihood.Model) {
		own := b.otherPeaks(slots, points)
		if own != nil && len(found) < mostModes {
			own = b.otherPeaks(slots, slices.Concat(own, b.searched(slots)))
		}
		for _, point := range own {
			found = append(found, rival{label, slots, point})
		}
	}
	return found
}

// otherPeaks returns a point for each further peak that the slots reach by taking some points' values.
func (b borrower) otherPeaks(slots []int, points [][]float64) (others [][]float64) {
	const valley = 1                     // nat
	shares := []float64{0.5, 0.19, 0.78} // of the way; uneven, since peaks may be evenly spaced
	var moves posterior.Modes
	for _, point := range points {
		if moved, ok := b.with(slots, point, 1); ok && moved.Value > b.Value-posterior.Negligible {
			moves = append(moves, moved)
		}
	}
	peaks := []borrower{b}
	for _, moved := range slices.SortedStableFunc(slices.Values(moves), posterior.HigherFirst) {
		point := b.Space.Point(moved.U)
		joined := func(peak borrower) bool {
			return !slices.ContainsFunc(shares, func(share float64) bool {
				between, ok := peak.with(slots, point, share)
				return ok && between.Value < min(moved.Value, peak.Value)-valley
			})
		}
		if !slices.ContainsFunc(peaks, joined) {
			peaks, others = append(peaks, borrower{b.Target, moved}), append(others, point)
		}
	}
	return others
}

// searched returns the ends of climbs in some slots alone, from all over their priors.
func (b borrower) searched(slots []int) [][]float64 {
	const climbs = 40
	held, whole, rng := b.Target, b.Space.Unpooled(), rand.New(rand.NewPCG(1, 18))
	free := slices.DeleteFunc(slices.Clone(whole.Scalars), func(s model.Scalar) bool { return !slices.Contains(slots, s.Slot) })
	held.Space = whole.Part(b.Space.Point(b.U), free)
	starts := slices.Repeat(posterior.Modes{posterior.PriorMode(held.Space)}, climbs)
	for i := range starts {
		starts[i].U = held.Space.Coordinates(whole.DrawPrior(rng))
	}
	ends := slices.DeleteFunc(climbAll(held, starts, math.Inf(-1)), func(end mode) bool { return sample.Bad(end.Value) })
	return held.Points(centres(ends))
}

// combinations returns the highest peaks that rivals make with the best, and whether too many have mass for those to be all.
func combinations(t posterior.Target, best mode, rivals []rival) (peaks posterior.Modes, split bool) {
	const faint = 4 // nats
	type combination struct {
		mode
		last int // Only later labels join it, so that each is made once.
	}
	for waiting := []combination{{best, -1}}; len(waiting) > 0 && t.Err() == nil; {
		slices.SortStableFunc(waiting, func(a, b combination) int { return posterior.HigherFirst(a.mode, b.mode) })
		next := waiting[0]
		if len(peaks) == mostModes {
			return peaks, next.Value > highest(peaks)-faint
		}
		peaks, waiting = append(peaks, climb(t, t.Workers, next.mode, nearTop)), waiting[1:]
		for _, r := range rivals {
			if r.label <= next.last {
				continue
			}
			if moved, ok := (borrower{t, peaks[len(peaks)-1]}).with(r.slots, r.point, 1); ok && moved.Value > best.Value-posterior.Negligible {
				waiting = append(waiting, combination{moved, r.label})
			}
		}
	}
	return peaks, false
}
