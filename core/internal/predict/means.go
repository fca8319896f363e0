package predict

import (
	"math"
	"slices"

	"vcal/core/internal/model"
	"vcal/internal/dense"
	"vcal/internal/seq"
)

// A member's mean is its prior mean, plus a shift that the data give. Both are at its own θ. The shift is the
// emulator's, given the runs, plus the anchor's weights times the member's own residuals at the observations.

// borrowing returns a member's point with the anchor's values of what the emulators' weights depend on.
func (c *conditional) borrowing(point []float64) []float64 {
	point = slices.Clone(point)
	for _, part := range c.parts {
		if e := part.Emulator; e != nil {
			for _, slot := range slices.Concat(e.LS, e.Etas, []int{e.Mean.Slot}) {
				if slot != model.None {
					point[slot] = c.point[slot]
				}
			}
			for _, cycle := range e.Cycles {
				point[cycle.Period] = c.point[cycle.Period]
			}
		}
	}
	return point
}

// expect returns a part's mean at the observations, given its runs, at a point that is borrowing.
func (c *conditional) expect(w *workspace, i int, point, live []float64) []float64 {
	expected := make([]float64, len(c.observations))
	if len(expected) == 0 {
		return nil
	}
	if state := &c.states[i]; len(c.patch.runs[i]) > 0 {
		c.model.SetKernel(&w.kernel, c.parts[i].Emulator, point)
		w.kernel.Gather(&w.cloud, c.observed.places(), c.observations)
		state.emulator.Cross(&w.term, nil, &state.atRuns, &w.cloud)
		dense.TMulVec(expected, &w.term, state.runWeights)
	}
	c.addMeans(expected, i, point, live)
	return expected
}

// addEmulated adds to dst what the runs add to a part's prior mean at some targets.
func (c *conditional) addEmulated(dst []float64, w *workspace, i int, targets []int32, point []float64) {
	if state := &c.states[i]; c.emulates(c.parts[i]) {
		w.places, w.values = c.targets.appendPlaces(w.places[:0], targets, point), seq.Zeros(w.values, len(targets))
		state.emulator.GatherAll(&w.cloud, w.places, len(targets))
		state.emulator.Cross(&w.term, nil, &state.atRuns, &w.cloud)
		dense.TMulVec(w.values, &w.term, state.runWeights)
		dense.Axpy(1, w.values, dst)
	}
}

// withInputsOf returns the conditional's point with another's values of the uncertain columns.
func (c *conditional) withInputsOf(point []float64) []float64 {
	return slices.Concat(c.point[:len(c.model.Values)], point[len(c.model.Values):])
}

// holds reports whether the conditional is at a member's own point.
func (c *conditional) holds(m *member) bool { return &m.point[0] == &c.point[0] }

// weighResiduals returns what the observations add to the means of some members. For the anchor itself it has the runs' share too.
func (c *conditional) weighResiduals(members []*member) *expansion {
	e, w := new(expansion), c.workspaces.Get().(*workspace)
	defer c.workspaces.Put(w)
	e.readings.Resize(len(c.readings), len(members))
	for k := 0; len(c.readings) > 0 && k < len(members) && c.ctx.Err() == nil; k++ {
		point := c.borrowing(members[k].point)
		for a, r := range c.readings {
			e.readings.Set(a, k, r.value)
		}
		for i := range c.parts {
			expected := c.states[i].expected
			if !c.holds(members[k]) {
				expected = c.expect(w, i, point, members[k].atObserved)
			}
			for a, r := range c.readings {
				e.readings.Row(a)[k] -= r.loadings[i] * expected[r.site]
			}
		}
	}
	if len(c.readings) > 0 {
		dense.SolveT(c.factor.Root(), &e.readings)
		dense.Solve(c.factor.Root(), &e.readings)
	}
	c.expand(e)
	for k, m := range members {
		for i, part := range c.parts {
			for run := 0; c.holds(m) && c.emulates(part) && run < len(c.patch.runs[i]); run++ {
				e.parts[i].runs.Row(run)[k] += c.states[i].runWeights[run]
			}
		}
	}
	return e
}

// shift sets w.functions to the shifts of some members at some targets, given their weighResiduals.
func (c *conditional) shift(w *workspace, members []*member, e *expansion, targets []int32) {
	w.reset(c.channels(), len(members), len(targets))
	if c.Uncertain == nil {
		c.gather(w, targets, c.point)
		c.evaluate(w, e, 0, len(members))
	}
	for k, m := range members {
		if c.Uncertain != nil {
			c.gather(w, targets, c.withInputsOf(m.point))
			c.evaluate(w, e, k, 1)
		}
		for i := 0; i < len(c.parts) && !c.holds(m); i++ {
			c.addEmulated(w.functions[i].Row(k), w, i, targets, m.point)
		}
	}
}

// addPriorMeans adds those of some members to w.functions, apart from a live simulator.
func (c *conditional) addPriorMeans(w *workspace, members []*member, targets []int32) {
	own := seq.PickEach(c.targets.columns, targets)
	for k, m := range members {
		point := m.point
		if c.random && c.system.runs.N > 0 {
			point = c.borrowing(point)
		}
		columns := c.targets.complete(own, targets, point)
		for i, part := range c.parts {
			values := w.functions[i].Row(k)
			if part.Direct != nil && c.Kind.hasSimulator() {
				part.Direct.Add(c.model, values, 1, columns, point)
			}
			if c.emulates(part) {
				part.Emulator.Mean.Add(c.model, values, 1, columns, point)
			}
			if c.corrects(part) {
				part.Discrepancy.Mean.Add(c.model, values, 1, columns, point)
			}
		}
	}
}

// setMeans sets w.functions to the means of a team at some targets, apart from a live simulator.
func (c *conditional) setMeans(w *workspace, t *team, e *expansion, targets []int32) {
	if !c.random {
		w.reset(c.channels(), len(t.members), len(targets))
	} else if c.shift(w, t.nodes, e, targets); t.weights != nil {
		for i := range w.functions {
			w.term.CopyFrom(&w.functions[i])
			w.functions[i].Resize(len(t.members), len(targets))
			w.functions[i].Zero()
			dense.MulAdd(&w.functions[i], 1, t.weights, &w.term)
		}
	}
	c.addPriorMeans(w, t.members, targets)
}

// addMeansOf adds a team's means in a region to its draws and, if it is counted, to the moments.
func (c *conditional) addMeansOf(t *team, r *region, out *component, workers int) error {
	var e *expansion
	if c.random {
		e = c.weighResiduals(t.nodes)
	}
	return c.eachChunk(r.targets, workers, func(w *workspace, targets []int32) {
		c.setMeans(w, t, e, targets)
		for output := range c.width() {
			means := c.toOutput(&w.cross, w.functions, output)
			for i, target := range targets {
				c.absorb(t.members, int(target), c.first+output, means.Data[i:], means.Stride, out)
			}
		}
	})
}

// offset returns what an output has beside its channels.
func (j *job) offset(output int) float64 {
	if j.model.Basis == nil || !j.Kind.hasSimulator() {
		return 0
	}
	return j.model.Basis.Mean[output]
}

// absorb takes the means of some members for one target and output. They are every stride-th value.
func (j *job) absorb(members []*member, target, output int, means []float64, stride int, out *component) {
	at, rows, offset := target*j.outputs+output, j.targets.rows[target], j.offset(output)
	cells, outputs, scaled := j.cells(rows[0]), j.outputs, j.scaleOf(output) != ""
	cells = cells[min(output, len(cells)):]
	for k, m := range members {
		mean := means[k*stride] + offset
		if mean-mean != 0 {
			mean = math.NaN()
		}
		for _, d := range m.draws {
			cells[d*outputs] += mean
		}
		if !m.counted {
			continue
		}
		if m.atTargets != nil {
			mean += m.atTargets[at]
		}
		out.byTarget[at].add(mean, out.variance[at])
		for i := 0; scaled && i < len(rows); i++ {
			out.byRow[int(rows[i])*j.outputs+output].add(j.inUnits(m.point, rows[i], output, mean, out.variance[at]))
		}
	}
}
