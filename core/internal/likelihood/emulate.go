package likelihood

import (
	"math"
	"slices"

	"vcal/internal/dense"
	"vcal/internal/kernel"
	"vcal/internal/parallel"
	"vcal/internal/seq"
)

// This file conditions the emulator on sets of runs. With RᵀR the covariance of a
// set, w = R⁻ᵀ(its residuals) and A = R⁻ᵀk(set, observations), the simulator at the
// observations has mean Aᵀw and covariance k(observations) − AᵀA.

// factorSet factors one set of runs into f and returns their log density.
func (s *state) factorSet(f *factor, set int, keep bool) float64 {
	rows := s.sets[set]
	return f.factorize(s.frame.Tally, 0, 0, func() {
		f.block.Resize(len(rows))
		s.fillRuns(f, rows, &f.block.K, f.block.R, keep)
	})
}

// factorSets returns the factors of all sets, or nil if one of them has none.
func (s *state) factorSets() []*factor {
	factors := make([]*factor, len(s.sets))
	parallel.For(s.frame.Workers, len(factors), func(_, i int) {
		if f := new(factor); s.frame.Ctx.Err() == nil && !math.IsInf(s.factorSet(f, i, false), -1) {
			f.weights, factors[i] = slices.Clone(f.block.R), f
			dense.SolveVec(&f.block.K, f.weights)
		}
	})
	for _, f := range factors {
		if f == nil {
			return nil
		}
	}
	return factors
}

// factorOf returns the factor of a chunk's set, or nil if it has none.
func (s *state) factorOf(ws *workspace, c *Chunk, keep bool) *factor {
	switch {
	case s.factors != nil:
		return s.factors[c.Set]
	case s.link == Shared:
		return s.shared
	case math.IsInf(s.factorSet(&ws.factor, c.Set, keep), -1):
		return nil
	default:
		return &ws.factor
	}
}

// predict takes the emulator's mean from the observations' residuals. Its variance
// goes to their noise (Local), or A is kept for the terms (Shared). The result is
// log p(z) if the part owns the runs, -Inf for a bad point, and otherwise 0.
func (s *state) predict() (total float64) {
	if s.answered {
		s.observations.residual[0] -= s.answer.mean
		s.observations.noise[0] += s.answer.variance
		return 0
	}
	if s.frozen != nil {
		s.thaw()
		return 0
	}
	if s.link == Shared {
		if s.shared = &s.own; s.factors == nil {
			density := s.factorSet(s.shared, 0, s.frame.gradient && !s.held)
			if s.ownsRuns || math.IsInf(density, -1) {
				total = density
			}
		}
		s.projection.Resize(s.rows(), len(s.sets[0]))
		if s.frame.gradient {
			s.dProjection.Resize(s.rows(), len(s.sets[0]))
			s.dProjection.Zero()
		}
	}
	if math.IsInf(total, -1) {
		return total
	}
	return total + s.sweep(len(s.chunks), longWave, s.predictChunk, nil)
}

func (s *state) predictChunk(ws *workspace, i int, out *outcome) {
	c := &s.chunks[i]
	f := s.factorOf(ws, c, false)
	if f == nil {
		return
	}
	out.value = 0
	s.emulator.Gather(&ws.observations, s.places(), c.Observations)
	s.emulator.Cross(&ws.a, nil, &f.runs, &ws.observations)
	ws.solve(dense.SolveT, dense.SolveTVec, f, &ws.a)
	ws.mean = seq.Resized(ws.mean, len(c.Observations))
	dense.TMulVec(ws.mean, &ws.a, f.block.R)
	for k, row := range c.Observations {
		s.observations.residual[row] -= ws.mean[k]
	}
	if s.link == Shared {
		dense.Transpose(&ws.at, &ws.a)
		for k, row := range c.Observations {
			copy(s.projection.Row(int(row)), ws.at.Row(k))
		}
		return
	}
	ws.remaining(&s.emulator)
	for k, row := range c.Observations {
		s.observations.noise[row] += ws.variance[k]
	}
}

// remaining sets ws.variance to the variances that ws.a leaves at ws.observations.
func (ws *workspace) remaining(k *kernel.Kernel) {
	ws.variance = seq.Resized(ws.variance, ws.a.Cols)
	k.Diagonal(ws.variance, &ws.observations)
	dense.AddSquares(ws.variance, -1, &ws.a)
	for i, v := range ws.variance {
		ws.variance[i] = max(v, 0)
	}
}

// solve applies a triangular solve to b. A single column goes by the faster vector form.
func (ws *workspace) solve(matrix func(r, b *dense.Matrix), vector func(r *dense.Matrix, b []float64), f *factor, b *dense.Matrix) {
	if b.Cols > 1 {
		matrix(&f.block.K, b)
		return
	}
	ws.sums = seq.Resized(ws.sums, b.Rows)
	for i := range ws.sums {
		ws.sums[i] = b.At(i, 0)
	}
	vector(&f.block.K, ws.sums)
	for i, v := range ws.sums {
		b.Set(i, 0, v)
	}
}

// predictAdjoint is the adjoint of predict.
func (s *state) predictAdjoint() {
	if s.frozen != nil {
		s.thawAdjoint()
		return
	}
	s.sweep(len(s.chunks), longWave, s.chunkAdjoint, func(i int, out *outcome) {
		s.dEmulator.Add(&out.emulator)
		if !s.held {
			out.scatter(&s.runs, s.sets[s.chunks[i].Set], 0)
		}
	})
	if s.ownsRuns {
		f, out := s.shared, &s.frame.outcomes[0]
		f.block.Gradient()
		s.emulator.SelfAdjoint(&s.dEmulator, &f.kept, &f.runs, &f.block.W)
		out.keepRows(f.block.DR, &f.block.W)
		out.scatter(&s.runs, s.sets[0], 0)
	}
}

// chunkAdjoint takes the derivatives dμ for the chunk's means and dA for A back to
// the kernel. With α = R⁻¹w, B = R⁻¹A, D = R⁻¹dA and β = B·dμ,
//
//	∂/∂k(set, observations) = D + α·dμᵀ,
//	∂/∂k(set) = −(BDᵀ + αβᵀ + βαᵀ)/2,  ∂/∂(the set's residuals) = β.
func (s *state) chunkAdjoint(ws *workspace, i int, out *outcome) {
	c := &s.chunks[i]
	f := s.factorOf(ws, c, !s.held)
	out.value = 0
	out.reset(s)
	s.emulator.Gather(&ws.observations, s.places(), c.Observations)
	s.emulator.Cross(&ws.a, &ws.keptCross, &f.runs, &ws.observations)
	if s.link == Shared {
		s.sharedWeights(ws, f, c.Observations)
	} else {
		s.localWeights(ws, f, c.Observations, &out.emulator)
	}
	if ws.alpha = append(ws.alpha[:0], f.weights...); f.weights == nil {
		ws.alpha = append(ws.alpha, f.block.R...)
		dense.SolveVec(&f.block.K, ws.alpha)
	}
	ws.mean = seq.Resized(ws.mean, len(c.Observations))
	for k, row := range c.Observations {
		ws.mean[k] = -s.observations.dResidual[row]
	}
	if !s.held {
		s.setAdjoint(ws, f, out)
	}
	for r, alpha := range ws.alpha {
		row := ws.d.Row(r)
		for k, dMean := range ws.mean {
			row[k] += alpha * dMean
		}
	}
	s.emulator.CrossAdjoint(&out.emulator, &ws.keptCross, 1, &f.runs, &ws.observations, &ws.d)
}

// sharedWeights sets ws.d to D and, unless the emulator is held, ws.a to B.
func (s *state) sharedWeights(ws *workspace, f *factor, rows []int32) {
	gatherRows(&ws.dt, &s.dProjection, rows)
	dense.Transpose(&ws.d, &ws.dt)
	ws.solve(dense.Solve, dense.SolveVec, f, &ws.d)
	if !s.held {
		gatherRows(&ws.at, &s.projection, rows)
		dense.Transpose(&ws.a, &ws.at)
		ws.solve(dense.Solve, dense.SolveVec, f, &ws.a)
	}
}

// localWeights turns ws.a from the cross-covariance into B, and sets ws.d to D.
// Only the variances v matter here, so that dA = −2A·diag(dv).
func (s *state) localWeights(ws *workspace, f *factor, rows []int32, out *kernel.Slopes) {
	ws.solve(dense.SolveT, dense.SolveTVec, f, &ws.a)
	ws.solve(dense.Solve, dense.SolveVec, f, &ws.a)
	ws.variance = seq.Resized(ws.variance, len(rows))
	for k, row := range rows {
		ws.variance[k] = s.observations.dNoise[row]
	}
	s.emulator.DiagonalAdjoint(out, &ws.observations, ws.variance)
	ws.d.Resize(ws.a.Rows, ws.a.Cols)
	for r := range ws.a.Rows {
		b, d := ws.a.Row(r)[:len(rows)], ws.d.Row(r)[:len(rows)]
		for k, scale := range ws.variance {
			d[k] = -2 * scale * b[k]
		}
	}
}

// setAdjoint adds the derivatives through the set's own covariance and residuals.
// Under a Shared link one chunk's BDᵀ is not symmetric, but the sum over chunks is,
// and the upper triangles add up to that of the sum.
func (s *state) setAdjoint(ws *workspace, f *factor, out *outcome) {
	n := ws.a.Rows
	ws.pulled = seq.Resized(ws.pulled, n)
	dense.MulVec(ws.pulled, &ws.a, ws.mean)
	dense.Transpose(&ws.at, &ws.a)
	dense.Transpose(&ws.dt, &ws.d)
	ws.w.Resize(n, n)
	ws.w.Zero()
	dense.TMulAddUpper(&ws.w, -0.5, &ws.at, &ws.dt)
	ws.at.Resize(2, n)
	ws.dt.Resize(2, n)
	for r, v := range [2][]float64{ws.alpha, ws.pulled} {
		copy(ws.at.Row(r), v)
		copy(ws.dt.Row(1-r), v)
	}
	dense.TMulAddUpper(&ws.w, -0.5, &ws.at, &ws.dt)
	s.emulator.SelfAdjoint(&out.emulator, &f.kept, &f.runs, &ws.w)
	out.keepRows(ws.pulled, &ws.w)
}
