package likelihood

import (
	"math"

	"vcal/internal/dense"
	"vcal/internal/kernel"
	"vcal/internal/parallel"
	"vcal/internal/seq"
)

// workspace is the memory that one worker reuses from term to term.
type workspace struct {
	factor                                               // the block, and its runs
	observations, inputs                    kernel.Cloud // as the emulator and the discrepancy see them
	keptCross, keptObservations, keptInputs kernel.Kept
	a, d, at, dt, w                         dense.Matrix
	times, correlation                      dense.Matrix // of errors along a series
	spreads                                 []float64
	sums, mean, variance, pulled, alpha     []float64
}

// outcome is what one term or chunk leaves to be added up in a fixed order.
type outcome struct {
	value                 float64
	emulator, discrepancy kernel.Slopes
	dResidual, dNoise     []float64 // per row of the block
	dProjection           dense.Matrix
	dScatter              []float64 // per observation, if their errors are correlated
	dLength, dMisfit      float64
	dSize                 float64 // of a frozen emulator
}

func (o *outcome) reset(s *state) {
	o.dMisfit, o.dSize = 0, 0
	o.emulator.Reset(&s.emulator)
	o.discrepancy.Reset(&s.discrepancy)
}

// keepRows copies the derivatives for the residuals and the diagonal.
func (o *outcome) keepRows(dResidual []float64, w *dense.Matrix) {
	o.dResidual, o.dNoise = append(o.dResidual[:0], dResidual...), seq.Resized(o.dNoise, len(dResidual))
	for i := range o.dNoise {
		o.dNoise[i] = w.At(i, i)
	}
}

// scatter adds the outcome's rows, from offset on, to those sites of a side.
func (o *outcome) scatter(to *side, rows []int32, offset int) {
	for i, row := range rows {
		to.dResidual[row] += o.dResidual[offset+i]
		to.dNoise[row] += o.dNoise[offset+i]
	}
}

// sweep runs work on n items in parallel, wave by wave, and after each wave hands
// the outcomes to collect in order. That keeps sums independent of the number of
// workers, and memory independent of n. It stops at a value that is not finite.
func (s *state) sweep(n, wave int, work func(ws *workspace, i int, out *outcome), collect func(i int, out *outcome)) float64 {
	f := s.frame
	for len(f.outcomes) < min(n, wave) {
		f.outcomes = append(f.outcomes, outcome{})
	}
	var total float64
	for first := 0; first < n; first += wave {
		count := min(wave, n-first)
		parallel.For(f.Workers, count, func(worker, i int) {
			if f.outcomes[i].value = math.Inf(-1); f.Ctx.Err() == nil {
				work(f.spaces[worker], first+i, &f.outcomes[i])
			}
		})
		for i := range count {
			if total += f.outcomes[i].value; total-total != 0 {
				return math.Inf(-1)
			}
			if collect != nil {
				collect(first+i, &f.outcomes[i])
			}
		}
	}
	return total
}

const (
	longWave  = 1024
	shortWave = 32 // for outcomes that hold a matrix
)
