package check

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"vcal/core/internal/spec"
	"vcal/internal/seq"
	"vcal/internal/spatial"
	"vcal/internal/wording"
)

// Only errors that are more alike than the model says make it too sure, so the tests are one-sided. A process
// makes the scores of neighbours unlike, which errs on the side of silence.

const (
	leastPairs     = 8
	leastAlike     = 0.2 // a correlation of neighbours, which widens an interval by a fifth
	leastInflation = 1.5 // of the variance of a batch's mean
	mostNearest    = 20000
)

// alikeness describes a symptom, given a figure in words and where it is worst.
type alikeness func(figure string, worst []int) Symptom

// testPairs tests the correlation of pairs of normal scores.
func testPairs[I seq.Index](t *tests, scores []float64, pairs [][2]I, describe alikeness) {
	if len(pairs) < leastPairs {
		return
	}
	products := make([]float64, len(pairs))
	for k, pair := range pairs {
		products[k] = scores[pair[0]] * scores[pair[1]]
	}
	n := float64(len(pairs))
	alike := floats.Sum(products) / n / (floats.Dot(scores, scores) / float64(len(scores)))
	t.add(distuv.UnitNormal.Survival((alike+1/float64(len(scores)))*math.Sqrt(n)), alike > leastAlike, func() Symptom {
		worst := pairs[floats.MaxIdx(products)]
		return describe(fmt.Sprintf("neighbours have a correlation of %.2f", min(alike, 1)), []int{int(worst[0]), int(worst[1])})
	})
}

// testBatches is an analysis of variance: it tests whether normal scores differ more between batches than within them.
func testBatches(t *tests, scores []float64, batches [][]int, describe alikeness) {
	groups, within := float64(len(batches)-1), float64(len(scores)-len(batches))
	if groups < 1 || within < leastPairs {
		return
	}
	squares := make([]float64, len(batches))
	for k, batch := range batches {
		sum := floats.Sum(seq.Pick(scores, batch))
		squares[k] = sum * sum / float64(len(batch))
	}
	between := floats.Sum(squares)
	ratio := between / groups / (max(floats.Dot(scores, scores)-between, 1e-12) / within)
	t.add(distuv.F{D1: groups, D2: within}.Survival(ratio), ratio > leastInflation, func() Symptom {
		return describe(fmt.Sprintf("their averages scatter %.2g times as much as they should", math.Sqrt(ratio)), batches[floats.MaxIdx(squares)])
	})
}

func testCorrelation(t *tests, outputs []values, _ []float64) {
	for _, v := range outputs {
		if len(v.z) >= leastValues {
			v.testNeighbours(t)
		}
	}
	testAcrossOutputs(t, outputs)
}

// settings returns the values that share each setting of the columns, in the order of those.
func (v values) settings() [][]int {
	var x [][]float64
	for _, c := range v.columns() {
		x = append(x, c.x)
	}
	return seq.Groups[int](len(v.rows), x...)
}

func (v values) alike(where string, mend spec.Errors, remedy string) alikeness {
	if noise := v.model.Noise[v.output]; noise.Correlated() && noise.Along == mend.AR1 {
		remedy = "The noise has ar1 along it already, so try another series, or a rougher discrepancy such as Matern32"
	}
	if remedy += v.without(v.model.Family != ""); len(v.model.Discrepancies()) == 0 {
		remedy += ", or allow a discrepancy"
	}
	if mend.AR1 != "" {
		mend.Outputs = []int{v.output}
	}
	return func(figure string, worst []int) Symptom {
		return Symptom{Mend: mend, Warning: fmt.Sprintf("The errors%s are correlated %s, so the intervals are too narrow: %s, as in %s. %s.",
			v.of(), where, figure, wording.Rows(v.source(worst)), remedy)}
	}
}

// testNeighbours looks along each input, within the series that the others make, in all inputs together, and down the table.
func (v values) testNeighbours(t *tests) {
	const vague = "If they come in series, pass noise=Noise(ar1=..., series=...)"
	m, scores, settings := v.model, normalScores(v.z), v.settings()
	heads, sums, settingOf := make([]int, len(settings)), make([]float64, len(settings)), make([]int, len(v.z))
	for k, members := range settings {
		heads[k], sums[k] = members[0], floats.Sum(seq.Pick(v.z, members))/math.Sqrt(float64(len(members)))
		for _, i := range members {
			settingOf[i] = k
		}
	}
	sums = normalScores(sums)
	ofHeads := func(describe alikeness) alikeness {
		return func(figure string, worst []int) Symptom { return describe(figure, seq.Pick(heads, worst)) }
	}
	testBatches(t, scores, settings, v.alike("among replicates", spec.Errors{}, vague))
	var x [][]float64
	var kept []column
	var widths []float64 // within which rows are near; between labels none are
	for _, c := range v.columns() {
		if own := seq.Pick(c.x, heads); floats.Min(own) < floats.Max(own) {
			x, kept, widths = append(x, own), append(kept, c), append(widths, floats.Max(own)-floats.Min(own))
			if c.labelled() {
				widths[len(widths)-1] = 1e-3
				testBatches(t, scores, c.byLevel(), v.alike("within the levels of "+wording.Quote(c.name), spec.Errors{}, vague))
			}
		}
	}
	for c := range kept {
		if kept[c].labelled() {
			continue
		}
		name := kept[c].name
		others, along := slices.Delete(slices.Clone(x), c, c+1), "along "+wording.Quote(name)
		describe := ofHeads(v.alike(along, spec.Errors{AR1: name}, fmt.Sprintf("Pass noise=Noise(ar1=%s)", wording.Quote(name))))
		order := seq.Order[int](len(heads), x[c])
		testPairs(t, sums, adjacent(order, func(int, int) bool { return true }), describe)
		testBatches(t, sums, slices.Collect(slices.Chunk(order, max(int(math.Sqrt(float64(len(order)))), 1))), describe)
		if describe = ofHeads(v.alike(along, spec.Errors{}, vague)); len(others) == 1 {
			series := kept[1-c].name
			remedy := fmt.Sprintf("Pass noise=Noise(ar1=%s, series=%s)", wording.Quote(name), wording.Quote(series))
			describe = ofHeads(v.alike(along, spec.Errors{AR1: name, Series: series}, remedy))
		}
		if len(others) > 0 {
			order = seq.Order[int](len(heads), append(slices.Clip(others), x[c])...)
			testPairs(t, sums, adjacent(order, func(a, b int) bool { return seq.Compare(others, a, b) == 0 }), describe)
		}
	}
	if len(x) > 1 {
		testPairs(t, sums, nearest(x, widths), ofHeads(v.alike("between nearby settings", spec.Errors{}, "Give the discrepancy a rougher kernel, such as Matern32")))
	}
	// A table that is sorted by its inputs has been tested already, and one that is sorted by its output must not be.
	y := seq.Pick(m.Observed.Y[v.output], v.rows)
	if !slices.IsSorted(settingOf) && !slices.IsSorted(y) && !slices.IsSortedFunc(y, func(a, b float64) int { return cmp.Compare(b, a) }) {
		pairs := adjacent(seq.Order[int](len(y)), func(a, b int) bool { return settingOf[a] != settingOf[b] })
		testPairs(t, scores, pairs, v.alike("from one row of the table to the next", spec.Errors{}, vague))
	}
}

func adjacent(order []int, keep func(a, b int) bool) (pairs [][2]int) {
	for k := 1; k < len(order); k++ {
		if keep(order[k-1], order[k]) {
			pairs = append(pairs, [2]int(order[k-1:]))
		}
	}
	return pairs
}

// nearest pairs rows with their nearest, in units of each column's width.
func nearest(x [][]float64, widths []float64) [][2]int32 {
	n := len(x[0])
	points := make([]float64, n*len(x))
	for c, column := range x {
		for i, value := range column {
			points[i*len(x)+c] = value / widths[c]
		}
	}
	return spatial.Neighbours(points, n, len(x), mostNearest)
}

// testAcrossOutputs pairs each value with that of the next output in the same row.
func testAcrossOutputs(t *tests, outputs []values) {
	var z []float64
	var owners []int
	var pairs [][2]int
	before := map[int]int{}
	for j := 0; len(outputs) > 1 && j < len(outputs); j++ {
		now := map[int]int{}
		for i, row := range outputs[j].rows {
			if earlier, ok := before[row]; ok {
				pairs = append(pairs, [2]int{earlier, len(z)})
			}
			now[row], z, owners = len(z), append(z, outputs[j].z[i]), append(owners, j)
		}
		before = now
	}
	testPairs(t, normalScores(z), pairs, func(figure string, worst []int) Symptom {
		return Symptom{Warning: fmt.Sprintf("The errors are correlated from one output to the next, so the intervals are too narrow: %s, as do %s "+
			"and %s. If the outputs are a curve or a map, pass coords; otherwise pass error_covariance.",
			figure, wording.Quote(outputs[owners[worst[0]]].name()), wording.Quote(outputs[owners[worst[1]]].name()))}
	})
}
