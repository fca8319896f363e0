package likelihood

import (
	"math"
	"slices"

	"vcal/core/internal/model"
	"vcal/internal/dense"
	"vcal/internal/kernel"
	"vcal/internal/parallel"
	"vcal/internal/seq"
)

// state is one part during one evaluation.
type state struct {
	*part
	frame *frame

	emulator, discrepancy   kernel.Kernel
	dEmulator, dDiscrepancy kernel.Slopes
	runs, observations      side
	dMisfit                 float64 // through the blocks, off their diagonals
	runsRest                float64 // the density of replicated runs about their means

	errors ownErrors // if the observations' are Apart

	directs []direct
	sums    []float64 // per stretch of rows

	answer                  answer       // if the part is answered
	thawed                  thawed       // if it is frozen
	shared                  *factor      // the one set of a Shared link
	own                     factor       // its storage, unless it is held
	projection, dProjection dense.Matrix // Shared: a row R⁻ᵀk(set, ·) per observation
}

// side holds, for each site of the runs or the observations, its residual from
// the mean and its independent noise variance, and the derivatives for both.
type side struct {
	residual, noise   []float64
	dResidual, dNoise []float64
}

func (s *side) resize(n int, gradient bool) {
	s.residual, s.noise = seq.Resized(s.residual, n), seq.Resized(s.noise, n)
	if gradient {
		s.dResidual, s.dNoise = seq.Zeros(s.dResidual, n), seq.Zeros(s.dNoise, n)
	}
}

func newState(f *frame, p *part) *state {
	s := &state{part: p, frame: f}
	s.directs = newDirects(s)
	return s
}

// begin reads the point and reports whether the part can have it.
func (s *state) begin() bool {
	point := s.frame.point
	if s.Discrepancy != nil {
		if !s.Discrepancy.Valid(point) {
			return false
		}
		s.model.SetKernel(&s.discrepancy, s.Discrepancy, point)
		s.dDiscrepancy.Reset(&s.discrepancy)
	}
	if s.Emulator != nil {
		if !s.Emulator.Valid(point) {
			return false
		}
		s.model.SetKernel(&s.emulator, s.Emulator, point)
		s.dEmulator.Reset(&s.emulator)
		s.dMisfit = 0
		if s.factors == nil || len(s.sets) == 0 {
			s.runsRest = s.centreRuns()
		}
	}
	return true
}

// forward returns the part's log density. Under a basis that is only the
// density of the runs, and the residuals are left ready for the coupling.
func (s *state) forward() float64 {
	var total float64
	if s.countsRuns() {
		total = s.runsRest
	}
	if total += s.sumTerms(s.runTerms); !s.observed() || math.IsInf(total, -1) {
		return total
	}
	switch total += s.settle(); {
	case math.IsInf(total, -1):
		return total
	case s.model.Family != "":
		return total + s.sumFamily()
	case s.alone && s.correlated():
		return total + s.sumSeries()
	case s.alone:
		return total + s.sumAlone()
	default:
		return total + s.pools.average(&s.observations) + s.sumTerms(s.terms)
	}
}

// settle works out the observations' residuals and noise given the runs, and returns the log densities met on the way.
func (s *state) settle() float64 {
	total := s.centreObservations()
	if s.addMisfit(); total-total == 0 {
		total += s.predict()
	}
	if total-total != 0 {
		return math.Inf(-1)
	}
	if s.Observed.Apart {
		s.setScatter()
	}
	return total
}

// backward turns the derivatives that the terms have left into derivatives for slots.
func (s *state) backward(grad []float64) {
	point := s.frame.point
	if s.observed() {
		if s.pools.averageAdjoint(&s.observations); s.Observed.Apart {
			s.scatterAdjoint(grad)
		}
		s.predictAdjoint()
		s.observationsAdjoint(grad)
		s.misfitAdjoint(grad)
	}
	if s.Discrepancy != nil {
		s.model.AddSlopes(grad, &s.dDiscrepancy, s.Discrepancy, point)
	}
	if s.Emulator == nil {
		return
	}
	s.model.AddSlopes(grad, &s.dEmulator, s.Emulator, point)
	if s.held {
		return
	}
	dMean := s.reduceAdjoint(grad, s.Runs, &s.runs, s.countsRuns()) // the replicates' scatter belongs to p(z)
	if slot := s.Emulator.Mean.Slot; slot != model.None {
		grad[slot] += dMean
	}
}

// stretch is the number of rows that one worker takes at a time.
const stretch = 4096

// sumStretches adds up work over stretches of n rows, in a fixed order.
func (s *state) sumStretches(n int, work func(lo, hi int) float64) float64 {
	if n <= stretch {
		return work(0, n)
	}
	s.sums = seq.Resized(s.sums, (n+stretch-1)/stretch)
	parallel.For(s.frame.Workers, len(s.sums), func(_, i int) {
		s.sums[i] = work(i*stretch, min(n, (i+1)*stretch))
	})
	var total float64
	for _, sum := range s.sums {
		total += sum
	}
	return total
}

// reduce fills a stretch of a side from the rows, less the means fixed and shift.
func (s *side) reduce(rows *model.Rows, point, fixed []float64, shift float64, lo, hi int) (total float64) {
	var variance float64
	for i, even := lo, rows.Even(); i < hi; i++ {
		if i == lo || !even {
			variance = rows.Variance(point, i)
		}
		mean, noise, rest := rows.Reduce(i, variance)
		s.residual[i], s.noise[i] = mean-fixed[i]-shift, noise
		total += rest
	}
	return total
}

// reduceAdjoint adds the derivatives through a side's noise, with or without the density of
// replicates about their means. It returns the derivative for a shift of the mean.
func (s *state) reduceAdjoint(grad []float64, rows *model.Rows, of *side, withRest bool) (dMean float64) {
	point := s.frame.point
	for _, d := range of.dResidual {
		dMean -= d
	}
	slope := func(i int, variance float64) float64 {
		d := rows.ReduceAdjoint(i, variance, of.dResidual[i], of.dNoise[i])
		if !withRest {
			d -= rows.ReduceAdjoint(i, variance, 0, 0)
		}
		return d
	}
	if !rows.Even() || rows.N == 0 {
		for i := range rows.N {
			rows.Adjoint(grad, point, i, slope(i, rows.Variance(point, i)))
		}
		return dMean
	}
	variance := rows.Variance(point, 0)
	rows.Adjoint(grad, point, 0, s.sumStretches(rows.N, func(lo, hi int) (total float64) {
		for i := lo; i < hi; i++ {
			total += slope(i, variance)
		}
		return total
	}))
	return dMean
}

func (s *state) centreRuns() float64 {
	point := s.frame.point
	var shift float64
	if slot := s.Emulator.Mean.Slot; slot != model.None {
		shift = point[slot]
	}
	s.runs.resize(s.Runs.N, s.frame.gradient)
	return s.sumStretches(s.Runs.N, func(lo, hi int) float64 {
		return s.runs.reduce(s.Runs, point, s.AtRuns, shift, lo, hi)
	})
}

// centreObservations subtracts every mean function, and a direct simulator, from the observations.
func (s *state) centreObservations() float64 {
	f := s.frame
	var shift float64
	for _, slot := range s.Constants {
		shift += f.point[slot]
	}
	s.observations.resize(s.rows(), f.gradient)
	for _, d := range s.directs {
		d.prepare()
	}
	residual := s.observations.residual[:s.Observed.N]
	total := s.sumStretches(len(residual), func(lo, hi int) float64 {
		total := s.observations.reduce(s.Observed, f.point, s.AtObservations, shift, lo, hi)
		for _, d := range s.directs {
			d.subtract(residual, lo, hi)
		}
		for _, r := range residual[lo:hi] {
			total += r - r
		}
		return total
	})
	if math.IsNaN(total) && slices.ContainsFunc(residual, math.IsNaN) {
		f.Tally.SimulatorRejections.Add(1)
	}
	return total
}

func (s *state) observationsAdjoint(grad []float64) {
	dMean := s.reduceAdjoint(grad, s.Observed, &s.observations, true)
	for _, slot := range s.Constants {
		grad[slot] += dMean
	}
	s.directsAdjoint(grad, s.observations.dResidual[:s.Observed.N])
}

// sumAlone returns the density of observations that are independent.
func (s *state) sumAlone() float64 {
	o := &s.observations
	return s.sumStretches(s.Observed.N, func(lo, hi int) (total float64) {
		var last, logLast float64
		for i := lo; i < hi; i++ {
			if i == lo || o.noise[i] != last {
				last, logLast = o.noise[i], math.Log(2*math.Pi*o.noise[i])
			}
			pull := o.residual[i] / last
			total -= (pull*o.residual[i] + logLast) / 2
			if s.frame.gradient {
				o.dResidual[i], o.dNoise[i] = -pull, (pull*pull-1/last)/2
			}
		}
		return total
	})
}
