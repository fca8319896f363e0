package locate

import (
	"math"
	"slices"

	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/internal/sample"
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
			return moved, true
		}
	}
	return moved, false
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

// rivals returns, for some labels, the best peak with that label at another peak of its own, as one of the ends has it.
func rivals(t posterior.Target, best mode, ends posterior.Modes) (found posterior.Modes) {
	const most, mostEnds, valley = 8, 40, 1
	b, points := borrower{t, best}, t.Points(centres(sample.Some(ends, mostEnds)))
	for _, slots := range labelSlots(t.Likelihood.Model) {
		var highest mode
		for i := 0; i < len(points) && len(found) < most; i++ {
			moved, ok := b.with(slots, points[i], 1)
			if !ok || !(moved.Value > best.Value-posterior.Negligible) || highest.U != nil && moved.Value <= highest.Value {
				continue
			}
			if between, ok := b.with(slots, points[i], 0.5); ok && between.Value < moved.Value-valley {
				highest = moved
			}
		}
		if highest.U != nil {
			found = append(found, climb(t, t.Workers, highest, nearTop))
		}
	}
	return found
}

// severalSplit reports whether more than one of some rivals has mass beside the best peak. Their combinations then have too.
func severalSplit(best mode, rivals posterior.Modes) bool {
	const faint = 4 // nats
	return len(slices.DeleteFunc(slices.Clone(rivals), func(m mode) bool { return m.Value < best.Value-faint || best.Fall(m.U) < 2 })) > 1
}
