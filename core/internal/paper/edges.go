package paper

import (
	"slices"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/vine"
)

// edges are the terms of a file-order vine. Each part has a vine of its own, and
// their edges are numbered one part after another.
type edges struct {
	vines []partVine
	ends  []int // per vine: the number of edges up to its end
	run   likelihood.Run
}

type partVine struct {
	*part
	fileVine
	observations, runs []int32 // the sites, in the vine's order
}

func newEdges(order FileOrder, m *model.Model, run likelihood.Run) *edges {
	e, total := &edges{run: run}, 0
	for i, p := range m.Parts {
		observations, runs := order.rows(m, p)
		if n := len(observations) + len(runs); n > 0 {
			v := order.on(n)
			total += v.Edges()
			e.vines, e.ends = append(e.vines, partVine{newPart(m, i), v, observations, runs}), append(e.ends, total)
		}
	}
	return e
}

func (e *edges) count() int { return e.ends[len(e.ends)-1] }

func (e *edges) locate(k int) (*partVine, vine.Edge) {
	i, _ := slices.BinarySearch(e.ends, k+1)
	v := &e.vines[i]
	return v, v.Edge(k - e.ends[i] + v.Edges())
}

func (e *edges) uses(k int, s model.Scalar) bool {
	v, edge := e.locate(k)
	var storage [16]int32
	observations := 0
	for _, row := range edge.Rows(storage[:0]) {
		if int(row) < len(v.observations) {
			observations++
		}
	}
	return v.uses(s, observations, edge.Tree+1-observations)
}

func (e *edges) newCursor() cursor {
	m := e.vines[0].model
	c := &edgeCursor{edges: e, inputs: make([][]float64, m.NumInputs()), theta: make([][]float64, m.NumParameters())}
	for slot := range c.theta {
		c.thetaSlots = append(c.thetaSlots, slot)
	}
	return c
}
