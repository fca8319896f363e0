package check

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"vcal/internal/spatial"
	"vcal/internal/table"
)

// byLevel returns the values at each level of a categorical input that has any.
func (v values) byLevel(input int) [][]int {
	batches := make([][]int, v.model.Coding(input).Labels())
	for i, level := range spatial.Pick(v.model.Observed.X[input], v.rows) {
		batches[int(level)] = append(batches[int(level)], i)
	}
	return slices.DeleteFunc(batches, func(batch []int) bool { return batch == nil })
}

// testLevels is Fligner and Killeen's test that errors have one size at all levels of an input, given their centred scores.
func (v values) testLevels(t *tests, input int, sizes []float64) {
	batches := slices.DeleteFunc(v.byLevel(input), func(batch []int) bool { return len(batch) < leastSpread/2 })
	if len(batches) < 2 {
		return
	}
	var between float64
	spreads := make([]float64, len(batches))
	for k, batch := range batches {
		between += math.Pow(floats.Sum(spatial.Pick(sizes, batch)), 2) / float64(len(batch))
		spreads[k] = rootMeanSquare(spatial.Pick(v.z, batch))
	}
	statistic, ratio := between*float64(len(sizes)-1)/(floats.Dot(sizes, sizes)+1e-300), floats.Max(spreads)/floats.Min(spreads)
	t.add(distuv.ChiSquared{K: float64(len(batches) - 1)}.Survival(statistic), ratio > leastRatio, func() Symptom {
		name, worst := table.Quote(v.model.Spec.Inputs[input]), v.rows[batches[floats.MaxIdx(spreads)][0]]
		return Symptom{Warning: fmt.Sprintf("The errors%s differ in size between the levels of %s, so the intervals may be wrong: at %s they are %.0f "+
			"times those of the quietest. Pass noise=Noise(by=%s)%s.", v.of(), name, v.model.Coding(input).Show(v.model.Observed.X[input][worst]), ratio,
			name, v.without(v.model.Family.Counts()))}
	})
}
