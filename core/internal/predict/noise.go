package predict

import (
	"math"
	"math/rand/v2"

	"vcal/core/internal/model"
	"vcal/internal/parallel"
)

// noise is what is independent from row to row, as variances.
type noise struct {
	truncation []float64 // per output; the same at repeated rows, since it is part of the simulator
	average    []float64 // per output: σ² over the points
	byPoint    []float64 // points×outputs: σ²
}

func (j *job) newNoise() noise {
	n := noise{make([]float64, j.outputs), make([]float64, j.outputs), make([]float64, len(j.points)*j.outputs)}
	if j.model.Basis != nil && j.Kind.hasSimulator() {
		n.truncation = j.model.Basis.Truncation
	}
	for i := 0; j.Kind == Observation && i < len(n.byPoint); i++ {
		n.byPoint[i] = j.model.Noise[i%j.outputs].Variance(j.points[i/j.outputs])
		n.average[i%j.outputs] += n.byPoint[i] / float64(len(j.points))
	}
	return n
}

// known returns the known error variance of a new observation.
func (j *job) known(row int32, output int) float64 {
	if j.Kind != Observation || j.Errors == nil || j.Errors[output] == nil || math.IsNaN(j.Errors[output][row]) {
		return 0
	}
	return j.Errors[output][row] * j.Errors[output][row]
}

// KnownErrors returns, per output, the known standard deviations of the
// observations: those of an error column, with the diagonal of a known covariance.
func KnownErrors(d *model.Measured) [][]float64 {
	if d.Covariance == nil {
		return d.Error
	}
	errors := make([][]float64, len(d.Y))
	for j := range errors {
		errors[j] = make([]float64, d.N)
		for row := range errors[j] {
			variance := d.KnownCovariance(row, j, row, j)
			if sd := d.Error[j]; sd != nil && !math.IsNaN(sd[row]) {
				variance += sd[row] * sd[row]
			}
			errors[j][row] = math.Sqrt(variance)
		}
	}
	return errors
}

// finish spreads the targets over the request's rows, and adds the noise.
func (j *job) finish(moments []moment) *Result {
	n, q := j.newNoise(), j.outputs
	result := &Result{Outputs: q, Mean: make([]float64, j.Rows*q), SD: make([]float64, j.Rows*q), Draws: j.draws, Points: len(j.points)}
	for t, rows := range j.targets.rows {
		finite := true
		for output, m := range moments[t*q:][:q] {
			if finite = finite && int(m.count) == len(j.points); m.count == 0 {
				m.mean = math.NaN()
			}
			for _, row := range rows {
				result.Mean[int(row)*q+output] = m.mean
				result.SD[int(row)*q+output] = math.Sqrt(m.squares/m.count + n.truncation[output] + n.average[output] + j.known(row, output))
			}
		}
		if !finite {
			result.NotFinite += len(rows)
		}
	}
	offsets := make([]int, j.Draws)
	for d := range offsets {
		offsets[d] = j.pointOf(d) * q
	}
	parallel.For(j.Workers, (j.targets.n+chunk-1)/chunk, func(_, c int) {
		rng := j.stream(forNoise, c)
		for _, rows := range j.targets.rows[c*chunk : min((c+1)*chunk, j.targets.n)] {
			j.addNoise(rows, n, offsets, rng)
		}
	})
	return result
}

// addNoise finishes the draws of one target's rows. offsets locates each draw in n.byPoint.
func (j *job) addNoise(rows []int32, n noise, offsets []int, rng *rand.Rand) {
	first := j.cells(rows[0])
	for output, variance := range n.truncation {
		for i := output; variance > 0 && i < len(first); i += j.outputs {
			first[i] += math.Sqrt(variance) * rng.NormFloat64()
		}
	}
	for i := len(rows) - 1; i >= 0 && j.ctx.Err() == nil; i-- { // the first row is the source, so it goes last
		cells := j.cells(rows[i])
		copy(cells, first)
		for output := 0; j.Kind == Observation && output < j.outputs; output++ {
			known := j.known(rows[i], output)
			for d, offset := range offsets {
				cells[d*j.outputs+output] += math.Sqrt(n.byPoint[offset+output]+known) * rng.NormFloat64()
			}
		}
	}
}
