package model

import (
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"vcal/internal/seq"
)

// AtScores returns the point whose FreeParameters have some normal scores. If those are independent and standard, it is a
// draw of the prior as that is before any constraints. The model must have no groups.
func (m *Model) AtScores(scores []float64) []float64 {
	const margin = 1e-16 // keeps the quantiles of an unbounded prior finite
	point, bySlot := slices.Clone(m.Values), make([]float64, m.ParameterSlots)
	for i, s := range m.joint.parameters {
		point[s.Slot], bySlot[s.Slot] = s.Prior.Quantile(min(max(distuv.UnitNormal.CDF(scores[i]), margin), 1-margin)), scores[i]
	}
	for _, n := range m.joint.normals {
		n.place(point, seq.Pick(bySlot, n.slots))
	}
	return point
}

// place sets a point's slots from independent normal scores, which it overwrites.
func (n normal) place(point, z []float64) {
	n.correlations.Apply(z, z)
	for i, slot := range n.slots {
		point[slot] = n.mu[i] + n.sd[i]*z[i]
	}
}
