package likelihood

import (
	"math"
	"math/rand/v2"

	"vcal/core/internal/family"
	"vcal/internal/seq"
)

// This file has the observations whose own errors are apart from their Gaussian noise: those
// that follow the simulator's value, that are correlated, or that are not Gaussian.

// ownErrors is their state during one evaluation.
type ownErrors struct {
	scatter, dScatter []float64 // per site: the squared scale of its error
	dLength, dShape   float64   // for log ℓ of correlated errors, and for ν or α

	rows    family.Rows
	laplace family.Laplace
	steps   []step // of a series
}

// expected returns the mean of an observation given the runs, once its residual is known.
func (s *state) expected(site int) float64 {
	return s.Observed.Values[site] - s.observations.residual[site]
}

// joinsNoise reports whether the errors are Gaussian and independent after all, now that their scale is known.
func (s *state) joinsNoise() bool { return s.model.Family == "" && !s.Observed.Own.Correlated() }

// setScatter works out each error's scale. It must follow predict.
func (s *state) setScatter() {
	e, n := &s.errors, s.Observed.N
	if e.scatter, e.dLength, e.dShape = seq.Resized(e.scatter, n), 0, 0; s.frame.gradient {
		e.dScatter = seq.Zeros(e.dScatter, n)
	}
	joins := s.joinsNoise()
	s.sumStretches(n, func(lo, hi int) float64 {
		for i := lo; i < hi; i++ {
			if e.scatter[i] = s.Observed.Scatter(s.frame.point, i, s.expected(i)); joins {
				s.observations.noise[i] += e.scatter[i]
			}
		}
		return 0
	})
}

// scatterAdjoint is the adjoint of setScatter.
func (s *state) scatterAdjoint(grad []float64) {
	e, own, point := &s.errors, s.Observed.Own, s.frame.point
	if s.joinsNoise() {
		copy(e.dScatter, s.observations.dNoise)
	}
	for i, d := range e.dScatter {
		if own.Adjoint(grad, point, i, d); own.Proportional() {
			share, value := point[own.Proportion], s.expected(i)
			grad[own.Proportion] += 2 * share * value * value * d
			s.observations.dResidual[i] -= 2 * share * share * value * d
		}
	}
	if own.Correlated() {
		grad[own.Length] += e.dLength / point[own.Length]
	}
	if shapes := s.model.FamilyShapes; shapes != nil {
		grad[shapes[s.index]] += e.dShape
	}
}

// sumFamily returns the density of observations that are not Gaussian. Beside a process they are one term.
func (s *state) sumFamily() float64 {
	e, o, f := &s.errors, &s.observations, s.frame
	e.rows = family.Rows{Family: s.model.FamilyAt(f.point, s.index), Residuals: o.residual, Scatter: e.scatter, Counts: s.Observed.Counts}
	var out *family.Adjoint
	if f.gradient {
		out = &family.Adjoint{Residuals: o.dResidual, Scatter: e.dScatter}
		defer func() { e.dShape = out.Shape }()
	}
	if s.alone {
		return e.rows.LogDensity(out)
	}
	ws, rows := f.spaces[0], s.terms[0].Observations
	e.laplace.K.Resize(len(rows), len(rows))
	s.fillObservations(ws, rows, &e.laplace.K)
	value := e.laplace.LogDensity(&e.rows)
	if out == nil || math.IsInf(value, -1) {
		return value
	}
	e.laplace.Gradient(out)
	for i := range rows {
		o.dNoise[i] = e.laplace.W.At(i, i)
	}
	var kernels outcome
	kernels.reset(s)
	s.observationsBlockAdjoint(ws, rows, &kernels, &e.laplace.W)
	s.collectKernels(&kernels, rows)
	return value
}

// LogCorrection estimates the log of the true likelihood over what Eval gives, which only
// approximates that of a model that is Approximate. The ratio itself is all but unbiased.
func (l *Likelihood) LogCorrection(run Run, point []float64, rng *rand.Rand) (total float64, err error) {
	f := l.borrow(run, point, false)
	defer l.giveBack(f)
	if value, err := l.evalIn(f, nil); math.IsInf(value, -1) {
		return value, err
	}
	for _, s := range f.states {
		if l.Model.Latent(s.Part) {
			total += s.errors.laplace.LogCorrection(run.Ctx, rng)
		}
	}
	return total, run.Ctx.Err()
}
