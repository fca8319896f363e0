package likelihood

import (
	"math"

	"vcal/internal/dense"
	"vcal/internal/kernel"
)

// sumTerms returns the sum of the terms, and adds their derivatives to the state.
func (s *state) sumTerms(terms []Term) float64 {
	if len(terms) == 0 {
		return 0
	}
	wave := longWave
	if s.link == Shared && len(terms[0].Observations) > 0 {
		wave = shortWave
	}
	work := func(ws *workspace, i int, out *outcome) { s.evalTerm(ws, &terms[i], out) }
	if !s.frame.gradient {
		return s.sweep(len(terms), wave, work, nil)
	}
	return s.sweep(len(terms), wave, work, func(i int, out *outcome) {
		t := &terms[i]
		runsAt, observationsAt := t.offsets()
		out.scatter(&s.runs, t.Runs, runsAt)
		out.scatter(&s.observations, t.Observations, observationsAt)
		s.collectKernels(out, t.Observations)
		if s.correlated() && len(t.Observations) > 0 {
			for k, row := range t.Observations {
				s.errors.dScatter[row] += out.dScatter[k]
			}
			s.errors.dLength += out.dLength
		}
	})
}

// collectKernels adds an outcome's derivatives for the kernels and the projection.
func (s *state) collectKernels(out *outcome, observations []int32) {
	s.dMisfit += out.dMisfit
	s.thawed.dSize += out.dSize
	s.dEmulator.Add(&out.emulator)
	s.dDiscrepancy.Add(&out.discrepancy)
	if s.link == Shared {
		for i, row := range observations {
			dense.Axpy(1, out.dProjection.Row(i), s.dProjection.Row(int(row)))
		}
	}
}

func (s *state) evalTerm(ws *workspace, t *Term, out *outcome) {
	out.value = ws.factorize(s.frame.Tally, t.Given, s.cancelled(t), func() { s.fillTerm(ws, t) })
	if !s.frame.gradient || math.IsInf(out.value, -1) {
		return
	}
	if ws.block.Gradient(); t.Averages != nil {
		t.Averages.adjoint(&ws.block)
	}
	out.reset(s)
	out.keepRows(ws.block.DR, &ws.block.W)
	runs, cross, observations := t.views(&ws.block.W)
	if len(t.Runs) > 0 && !s.held {
		s.emulator.SelfAdjoint(&out.emulator, &ws.kept, &ws.runs, &runs)
	}
	if len(t.Observations) == 0 {
		return
	}
	if s.observationsBlockAdjoint(ws, t.Observations, out, &observations); s.correlated() {
		s.seriesAdjoint(ws, out, &observations)
	}
	if len(t.Runs) > 0 {
		a, b := t.ordered(ws)
		s.emulator.CrossAdjoint(&out.emulator, &ws.keptCross, 2, a, b, &cross)
	}
}

// cancelled returns the size of the variance that conditioning on a shared set
// has taken out of a term. Its rounding error stays behind.
func (s *state) cancelled(t *Term) float64 {
	if (s.link == Shared || s.link == frozenLink) && len(t.Observations) > 0 {
		return s.emulator.Variance()
	}
	return 0
}

// views splits a term's matrix into its runs, its observations and the rectangle between them.
func (t *Term) views(m *dense.Matrix) (runs, cross, observations dense.Matrix) {
	runsAt, observationsAt := t.offsets()
	s, n := len(t.Runs), len(t.Observations)
	if s > 0 {
		runs = m.View(runsAt, runsAt, s, s)
	}
	if n > 0 {
		observations = m.View(observationsAt, observationsAt, n, n)
	}
	if split := runsAt + observationsAt; s > 0 && n > 0 {
		cross = m.View(0, split, split, s+n-split)
	}
	return runs, cross, observations
}

// ordered returns the emulator's two clouds in the order of the term's rows.
func (t *Term) ordered(ws *workspace) (a, b *kernel.Cloud) {
	if t.ObservationsFirst {
		return &ws.observations, &ws.runs
	}
	return &ws.runs, &ws.observations
}

// fillTerm writes a term's residuals and covariance to the workspace's block.
func (s *state) fillTerm(ws *workspace, t *Term) {
	b := &ws.block
	b.Resize(t.size())
	runsAt, observationsAt := t.offsets()
	runs, cross, observations := t.views(&b.K)
	if len(t.Runs) > 0 {
		s.fillRuns(&ws.factor, t.Runs, &runs, b.R[runsAt:], s.frame.gradient && !s.held)
	}
	if len(t.Observations) == 0 {
		return
	}
	if s.fillObservations(ws, t.Observations, &observations); s.correlated() {
		s.addSeries(ws, t.Observations, &observations)
	}
	for i, row := range t.Observations {
		b.R[observationsAt+i] = s.observations.residual[row]
	}
	if known := &s.model.Observed; known.Covariance != nil {
		for i, row := range t.Observations {
			for j, other := range t.Observations[i:] {
				observations.Row(i)[i+j] += known.KnownCovariance(int(s.Observed.Members(int(row))[0]), 0, int(s.Observed.Members(int(other))[0]), 0)
			}
		}
	}
	if t.Averages != nil {
		t.Averages.apply(b)
	}
	if len(t.Runs) > 0 {
		first, second := t.ordered(ws)
		s.emulator.Cross(&cross, s.keep(&ws.keptCross), first, second)
	}
}

// keep returns kept if the evaluation will need it, and otherwise nil.
func (s *state) keep(kept *kernel.Kept) *kernel.Kept {
	if s.frame.gradient {
		return kept
	}
	return nil
}

func (s *state) fillRuns(f *factor, rows []int32, k *dense.Matrix, residual []float64, keep bool) {
	var kept *kernel.Kept
	if keep {
		kept = &f.kept
	}
	s.emulator.Gather(&f.runs, s.Runs.Places(), rows)
	s.emulator.Self(k, kept, &f.runs, false)
	for i, row := range rows {
		k.Row(i)[i] += s.runs.noise[row]
		residual[i] = s.runs.residual[row]
	}
}

// fillObservations sets k, which has its size already, to the covariance of some
// observations' residuals.
func (s *state) fillObservations(ws *workspace, rows []int32, k *dense.Matrix) {
	if s.emulatorInBlocks() {
		s.emulator.Gather(&ws.observations, s.places(), rows)
		s.emulator.Self(k, s.keep(&ws.keptObservations), &ws.observations, false)
	}
	if s.link == Shared {
		gatherRows(&ws.at, &s.projection, rows)
		dense.Transpose(&ws.a, &ws.at)
		dense.TMulAddUpper(k, -1, &ws.a, &ws.a)
	}
	if s.link == frozenLink {
		s.fillFrozen(ws, rows, k)
	}
	if filled := s.link.EmulatorInTerms(s.Part); s.Discrepancy != nil {
		s.discrepancy.Gather(&ws.inputs, s.places(), rows)
		s.discrepancy.Self(k, s.keep(&ws.keptInputs), &ws.inputs, filled)
	} else if !filled {
		k.Zero()
	}
	for i, row := range rows {
		k.Row(i)[i] += s.observations.noise[row]
	}
	s.shareMisfit(rows, k)
}

// observationsBlockAdjoint is the adjoint of fillObservations, apart from the
// noise. It may fill in the lower triangle of w.
func (s *state) observationsBlockAdjoint(ws *workspace, rows []int32, out *outcome, w *dense.Matrix) {
	s.eachAlike(rows, func(i, j int) { out.dMisfit += 2 * w.At(i, j) })
	if s.emulatorInBlocks() {
		s.emulator.SelfAdjoint(&out.emulator, &ws.keptObservations, &ws.observations, w)
	}
	if s.link == frozenLink {
		out.dSize += s.frozenAdjoint(ws, rows, w)
	}
	if s.Discrepancy != nil {
		s.discrepancy.SelfAdjoint(&out.discrepancy, &ws.keptInputs, &ws.inputs, w)
	}
	if s.link == Shared {
		dense.Symmetrize(w)
		out.dProjection.Resize(w.Rows, ws.at.Cols)
		out.dProjection.Zero()
		dense.MulAdd(&out.dProjection, -2, w, &ws.at)
	}
}

func gatherRows(dst, src *dense.Matrix, rows []int32) {
	dst.PickRows(src, len(rows), func(i int) int { return int(rows[i]) })
}
