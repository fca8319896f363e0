package predict

import (
	"math"
	"math/rand/v2"

	"vcal/internal/parallel"
	"vcal/internal/sample"
)

// finish spreads the targets over the request's rows, adds the noise, and returns to the user's units.
func (j *job) finish(mixed mixture) *Result {
	q := j.outputs
	result := &Result{Outputs: q, Mean: make([]float64, j.Rows*q), SD: make([]float64, j.Rows*q), Draws: j.draws, From: j.from, Anchors: len(j.anchors)}
	for c, input := range j.Uncertain {
		if result.Taken = append(result.Taken, nil); input != nil {
			result.Taken[c] = sample.Column(j.drawn, j.targets.slot(0, c))
		}
	}
	noises := make([]func(int32) float64, q)
	for output := range noises {
		noises[output] = j.averageNoise(output)
	}
	for t, rows := range j.targets.rows {
		finite := true
		for output, m := range mixed.byTarget[t*q:][:q] {
			finite = finite && m.count > 1-1e-9
			for _, row := range rows {
				at, noise := int(row)*q+output, 0.0
				if j.scaleOf(output) != "" {
					m = mixed.byRow[at]
				} else {
					noise = j.noise.truncation[output] + noises[output](row)
				}
				if result.Mean[at], result.SD[at] = m.mean, math.Sqrt(m.squares/m.count+noise); m.count == 0 {
					result.Mean[at] = math.NaN()
				}
			}
		}
		if !finite {
			result.NotFinite += len(rows)
		}
	}
	parallel.For(j.Workers, (j.targets.n+chunk-1)/chunk, func(_, c int) {
		var scratch []float64
		for t := c * chunk; t < min((c+1)*chunk, j.targets.n) && j.ctx.Err() == nil; t++ {
			scratch = j.unseat(j.cells(j.targets.rows[t][0]), scratch)
		}
	})
	j.eachTarget(forNoise, j.addNoise)
	parallel.For(j.Workers, q, func(_, output int) { j.addSeries(output) })
	j.eachTarget(forCounts, j.toUnits)
	return result
}

// eachTarget finishes the draws of each target's rows, with random numbers of one use.
func (j *job) eachTarget(use int, finish func(rows []int32, rng *rand.Rand)) {
	parallel.For(j.Workers, (j.targets.n+chunk-1)/chunk, func(_, c int) {
		rng := j.stream(use, c)
		for _, rows := range j.targets.rows[c*chunk : min((c+1)*chunk, j.targets.n)] {
			if j.Draws > 0 && j.ctx.Err() == nil {
				finish(rows, rng)
			}
		}
	})
}

// addNoise copies a target's draws to its rows, and adds what is independent from row to row.
func (j *job) addNoise(rows []int32, rng *rand.Rand) {
	first := j.cells(rows[0])
	j.addToParts(first, rng, func(s *system, c int) func([]float64) float64 {
		if !j.deviates() || j.Smooth || !s.emulates(s.parts[c]) || !s.parts[c].Emulator.Misfits() {
			return nil
		}
		return s.parts[c].Emulator.MisfitAt
	})
	for output, variance := range j.noise.truncation {
		for i := output; variance > 0 && j.deviates() && i < len(first); i += j.outputs {
			first[i] += math.Sqrt(variance) * rng.NormFloat64()
		}
	}
	for i := len(rows) - 1; i >= 0 && j.ctx.Err() == nil; i-- { // the first row is the source, so it goes last
		cells := j.cells(rows[i])
		copy(cells, first)
		j.addToParts(cells, rng, func(s *system, c int) func([]float64) float64 {
			if profile := j.noise.runs[s.first+c]; profile != nil {
				return func(point []float64) float64 { return profile.Variance(point, int(rows[i])) }
			}
			return nil
		})
		for output := 0; (j.Kind == Run || j.Kind == Observation && !j.model.Family.Counts()) && output < j.outputs; output++ {
			own := j.noise.own[output]
			if sds := j.noise.plain[output]; sds != nil {
				for d, sd := range sds {
					cells[d*j.outputs+output] += sd * rng.NormFloat64()
				}
				continue
			}
			for d, point := range j.drawn {
				cell := &cells[d*j.outputs+output]
				switch variance := j.known(rows[i], output, *cell); {
				case own == nil || own.Correlated():
					*cell += math.Sqrt(variance) * rng.NormFloat64()
				default:
					*cell += math.Sqrt(j.scatter(point, rows[i], output)+variance) * j.model.FamilyAt(point, output).Error(rng)
				}
			}
		}
	}
}

// addToParts adds noise to a row's draws of each part that has a variance. Under a basis it goes to all outputs together.
func (j *job) addToParts(cells []float64, rng *rand.Rand, varianceOf func(s *system, part int) func(point []float64) float64) {
	for _, s := range j.systems {
		for c := range s.parts {
			for d, variance := 0, varianceOf(s, c); variance != nil && d < j.Draws; d++ {
				value, own := math.Sqrt(variance(j.drawn[d]))*rng.NormFloat64(), cells[d*j.outputs+s.first:]
				for output, loading := range s.loadings[c] {
					own[output] += loading * value
				}
			}
		}
	}
}

// addSeries adds an output's correlated errors. New rows are new series, so their errors owe nothing to the observations'.
func (j *job) addSeries(output int) {
	own := j.noise.own[output]
	if own == nil || !own.Correlated() || j.Draws == 0 {
		return
	}
	rng, states, order := j.stream(forSeries, output), make([]float64, j.Draws), own.InTurn()
	for k := 0; k < len(order) && j.ctx.Err() == nil; k++ {
		cells := j.cells(order[k])
		for d, point := range j.drawn {
			var kept float64
			if k > 0 {
				kept = own.Correlation(point, int(order[k-1]), int(order[k]))
			}
			states[d] = kept*states[d] + math.Sqrt(1-kept*kept)*rng.NormFloat64()
			cells[d*j.outputs+output] += math.Sqrt(j.scatter(point, order[k], output)) * states[d]
		}
	}
}

// toUnits brings a target's draws back from their scales, and counts where that is what is observed.
func (j *job) toUnits(rows []int32, rng *rand.Rand) {
	counts := j.Kind == Observation && j.model.Family.Counts()
	for output := range j.outputs {
		for i := 0; j.scaleOf(output) != "" && i < len(rows); i++ {
			cells := j.cells(rows[i])
			for d, point := range j.drawn {
				cell := &cells[d*j.outputs+output]
				if *cell = j.scaleOf(output).Invert(*cell); counts {
					*cell = j.model.FamilyAt(point, output).Count(*cell, rng)
				}
			}
		}
	}
}
