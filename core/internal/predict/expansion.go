package predict

import (
	"vcal/internal/dense"
	"vcal/internal/seq"
)

// expansion is some functions of the targets, each a sum of kernels about a patch's data and some knots. Such a function
// is as smooth as the kernels, and its value at a target needs no solve. The weights have a column for each function.
type expansion struct {
	readings dense.Matrix // of the covariances with the readings, given the runs
	knots    *workspace   // may be nil
	atKnots  dense.Matrix // of the covariances with their channels, given the runs

	parts []struct{ runs, observed, knots dense.Matrix } // the same, as weights of the prior's kernels
	field dense.Matrix
}

// expand works out the weights of the prior's kernels.
func (c *conditional) expand(e *expansion) {
	count, channels := e.readings.Cols, c.channels()
	e.parts = seq.Resized(e.parts, len(c.parts))
	for i, part := range c.parts {
		weights, state := &e.parts[i], &c.states[i]
		weights.observed.Resize(len(c.observations), count)
		weights.observed.Zero()
		for a, r := range c.readings {
			dense.Axpy(r.loadings[i], e.readings.Row(a), weights.observed.Row(r.site))
		}
		if e.knots != nil {
			weights.knots.PickRows(&e.atKnots, e.knots.count, func(k int) int { return k*channels + i })
		}
		if !c.emulates(part) {
			continue
		}
		weights.runs.Resize(len(c.patch.runs[i]), count)
		if weights.runs.Zero(); len(c.readings) > 0 {
			dense.MulAdd(&weights.runs, -1, &state.reach, &weights.observed)
		}
		if e.knots != nil {
			dense.MulAdd(&weights.runs, -1, &e.knots.perPart[i].reach, &weights.knots)
		}
		if e.knots != nil || len(c.readings) > 0 {
			dense.Solve(state.factor.Root(), &weights.runs)
		}
	}
	if e.knots != nil && c.hasField() {
		e.field.PickRows(&e.atKnots, e.knots.count*c.outputs, c.fieldChannel)
	}
}

// reset makes room for that many functions at some targets, all zero.
func (w *workspace) reset(channels, functions, targets int) {
	w.functions = seq.Resized(w.functions, channels)
	for i := range w.functions {
		w.functions[i].Resize(functions, targets)
		w.functions[i].Zero()
	}
}

// evaluate adds to w.functions the values of count functions, from first on, at the targets that w has gathered.
func (c *conditional) evaluate(w *workspace, e *expansion, first, count int) {
	for i, part := range c.parts {
		weights, state, out := &e.parts[i], &c.states[i], w.functions[i].View(first, 0, count, w.count)
		if c.emulates(part) {
			state.emulator.Cross(&w.term, nil, &state.atRuns, &w.perPart[i].emulated)
			addWeighted(&out, &weights.runs, first, &w.term)
		}
		if len(c.readings) > 0 {
			c.priorCross(&w.term, i, &state.atObserved, &state.atCorrected, len(c.observations), w)
			addWeighted(&out, &weights.observed, first, &w.term)
		}
		if e.knots != nil {
			c.priorCross(&w.term, i, &e.knots.perPart[i].emulated, &e.knots.perPart[i].corrected, e.knots.count, w)
			addWeighted(&out, &weights.knots, first, &w.term)
		}
	}
	if c.hasField() {
		c.evaluateField(w, e, first, count)
	}
}

// addWeighted adds to each row of out the kernels' rows times a column of the weights, from first on.
func addWeighted(out, weights *dense.Matrix, first int, kernels *dense.Matrix) {
	some := weights.View(0, first, weights.Rows, out.Rows)
	dense.TMulAdd(out, 1, &some, kernels)
}

// toOutput returns one of the system's outputs, given a matrix for each channel. It may use dst.
func (s *system) toOutput(dst *dense.Matrix, channels []dense.Matrix, output int) *dense.Matrix {
	if len(channels) == 1 && s.loadings[0][output] == 1 {
		return &channels[0]
	}
	dst.Resize(channels[0].Rows, channels[0].Cols)
	dst.Zero()
	for i, loadings := range s.loadings {
		for r := 0; loadings[output] != 0 && r < dst.Rows; r++ {
			dense.Axpy(loadings[output], channels[i].Row(r), dst.Row(r))
		}
	}
	return dst
}
