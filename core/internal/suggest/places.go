package suggest

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/internal/seq"
)

// cycle returns n of that many rows, each as often as any other, in a random order.
func cycle(rows, n int, rng *rand.Rand) []int {
	order, picked := rng.Perm(rows), make([]int, n)
	for i := range picked {
		picked[i] = order[i%rows]
	}
	return picked
}

// places pairs n posterior draws of θ with observations, whose rows it returns too.
// For an emulator on its own, the inputs are spread over the range of the runs, or their levels.
func places(p predict.Posterior, n int, rng *rand.Rand) (columns [][]float64, rows []int) {
	m := p.Model
	if m.Observed.N > 0 {
		rows = cycle(m.Observed.N, n, rng)
		columns = seq.PickEach(m.Observed.X, rows)
	}
	for c := len(columns); c < m.NumInputs(); c++ {
		lower, upper := m.RunRange(c)
		columns = append(columns, make([]float64, n))
		for i, stratum := range rng.Perm(n) {
			columns[c][i] = lower + (upper-lower)*(float64(stratum)+rng.Float64())/float64(n)
			if count := m.Coding(c).Labels(); count > 0 {
				columns[c][i] = float64(stratum % count)
			}
		}
	}
	return withThetas(p, columns, seq.Pick(m.Observed.Level, rows), n, rng), rows
}

// withThetas adds to the inputs of n places a posterior draw of θ for each, at its level. Nil levels are the first.
func withThetas(p predict.Posterior, columns [][]float64, levels []float64, n int, rng *rand.Rand) [][]float64 {
	m, draws := p.Model, rng.Perm(len(p.Points))
	for k := range m.NumParameters() {
		theta := make([]float64, n)
		for i := range theta {
			level := 0
			if levels != nil {
				level = int(levels[i])
			}
			theta[i] = p.Points[draws[i%len(draws)]][m.Thetas[level][k]]
		}
		columns = append(columns, theta)
	}
	return columns
}

// precisions returns, per part and place, the precision with which the observation
// there measures the part. Without observations, outputs count by their variation.
func precisions(m *model.Model, point []float64, rows []int, n int) [][]float64 {
	weights, errors := make([][]float64, len(m.Parts)), predict.ObservedVariances(m, point)
	for c := range weights {
		weights[c] = make([]float64, n)
	}
	for j := range m.Noise {
		loadings := make([]float64, len(m.Parts))
		var spread float64 // of the output over the runs, squared
		for c := range loadings {
			loadings[c] = m.Loading(c, j)
			if loadings[c] != 0 {
				spread += math.Pow(loadings[c]*(floats.Max(m.Runs.Y[c])-floats.Min(m.Runs.Y[c])), 2)
			}
		}
		for i := 0; spread > 0 && i < n; i++ {
			variance := spread
			if rows != nil {
				if variance = 1e-12*spread + errors[j][rows[i]]; math.IsNaN(variance) {
					continue
				}
			}
			for c, loading := range loadings {
				weights[c][i] += loading * loading / variance
			}
		}
	}
	return weights
}
