package check

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"vcal/core/internal/model"
	"vcal/internal/seq"
	"vcal/internal/table"
	"vcal/internal/wording"
)

// column is an input, or a column by which parameters differ, at the rows of some values.
type column struct {
	name   string
	x      []float64
	coding *table.Coding
}

func (v values) columns() (all []column) {
	m := v.model
	for c, name := range m.Spec.Inputs {
		all = append(all, column{name, seq.Pick(m.Observed.X[c], v.rows), m.Coding(c)})
	}
	for _, name := range m.Spec.GroupColumns() {
		if !slices.Contains(m.Spec.Inputs, name) {
			all = append(all, column{name, seq.Pick(m.Observed.Labels[name], v.rows), &table.Coding{Levels: m.Observed.Levels[name]}})
		}
	}
	return all
}

func (c column) labelled() bool { return c.coding.Labels() > 0 }

// byLevel returns the values at each level of a column of labels.
func (c column) byLevel() [][]int {
	batches := make([][]int, int(slices.Max(c.x))+1)
	for i, level := range c.x {
		batches[int(level)] = append(batches[int(level)], i)
	}
	return slices.DeleteFunc(batches, func(batch []int) bool { return batch == nil })
}

// testLevels is Fligner and Killeen's test that errors have one size at all levels of a column, given their centred scores.
func (v values) testLevels(t *tests, c column, sizes []float64) {
	batches := slices.DeleteFunc(c.byLevel(), func(batch []int) bool { return len(batch) < leastSpread/2 })
	if len(batches) < 2 {
		return
	}
	var between float64
	spreads := make([]float64, len(batches))
	for k, batch := range batches {
		between += math.Pow(floats.Sum(seq.Pick(sizes, batch)), 2) / float64(len(batch))
		spreads[k] = model.RootMeanSquare(seq.Pick(v.z, batch))
	}
	statistic, ratio := between*float64(len(sizes)-1)/(floats.Dot(sizes, sizes)+1e-300), floats.Max(spreads)/floats.Min(spreads)
	t.add(distuv.ChiSquared{K: float64(len(batches) - 1)}.Survival(statistic), ratio > leastRatio, func() Symptom {
		name, worst := wording.Quote(c.name), batches[floats.MaxIdx(spreads)][0]
		return Symptom{Warning: fmt.Sprintf("The errors%s differ in size between the levels of %s, so the intervals may be wrong: at %s they are %.0f "+
			"times those of the quietest. Pass noise=Noise(by=%s)%s.", v.of(), name, c.coding.Show(c.x[worst]), ratio,
			name, v.without(v.model.Family.Counts()))}
	})
}
