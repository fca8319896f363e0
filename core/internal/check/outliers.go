package check

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

	"vcal/core/internal/family"
	"vcal/core/internal/spec"
	"vcal/internal/wording"
)

const (
	mostOutliers = 0.2  // as a share of the values
	leastOutlier = 2    // a score, however small the others are
	grossOutlier = 8    // one that is named among any number of values
	leastShare   = 0.05 // of the sum of squares, that lesser ones must hold between them
)

// cell is one of the values of an output.
type cell struct {
	output, at int
	size       float64
}

func bySize(outputs []values) (cells []cell) {
	for j, v := range outputs {
		for at, z := range v.z {
			cells = append(cells, cell{j, at, math.Abs(z)})
		}
	}
	slices.SortFunc(cells, func(a, b cell) int { return cmp.Compare(b.size, a.size) })
	return cells
}

// extremes is Rosner's test: each of the largest scores is set against the spread of those below it,
// so that several cannot hide each other. It returns how many stand out, the least chance, and the rest's spread.
func extremes(cells []cell, parameters int) (count int, chance, spread float64) {
	n, below := len(cells), make([]float64, len(cells)+1)
	for k := n - 1; k >= 0; k-- {
		below[k] = below[k+1] + cells[k].size*cells[k].size
	}
	chance, spread = 1, math.Sqrt(below[0]/float64(n))
	for k := 1; k <= max(int(mostOutliers*float64(n)), 1) && cells[k-1].size > leastOutlier; k++ {
		rest, freedom := math.Sqrt(below[k]/float64(n-k)), max(float64(n-k-parameters), 1)
		if t := cells[k-1].size / rest * math.Sqrt(freedom/float64(n-k)); t > leastOutlier {
			own := 2 * float64(n-k+1) * distuv.StudentsT{Sigma: 1, Nu: freedom}.CDF(-t)
			if own < Failing || own < chance {
				count, chance, spread = k, min(chance, own), rest
			}
		}
	}
	return count, chance, spread
}

func testOutliers(t *tests, outputs []values, _ []float64) {
	cells, m := bySize(outputs), outputs[0].model
	count, chance, spread := extremes(cells, m.ParameterSlots)
	var squares float64
	for _, c := range cells[:count] {
		squares += c.size * c.size
	}
	matters := cells[0].size > grossOutlier*spread || squares > leastShare*(squares+spread*spread*float64(len(cells)-count))
	t.add(chance, matters && m.Family != family.StudentT, func() Symptom { // Heavy tails make them harmless.
		remedy := `If they are real, pass family="t"`
		if m.Family.Counts() {
			remedy = `If they are real, pass family="negativebinomial", with a low alpha`
		}
		return Symptom{Mend: spec.Errors{HeavyTails: true}, Warning: fmt.Sprintf("Some observations are outliers, and may pull the parameters: %s "+
			"up to %.0f times as far from the fit as the others typically are. If they are mistakes, correct or drop them. %s.",
			nameCells(outputs, cells[:count]), cells[0].size/spread, remedy)}
	})
}

// nameCells names the rows of the output that has the worst, and any other outputs.
func nameCells(outputs []values, cells []cell) string {
	worst, which, others := outputs[cells[0].output], []int{}, []string{}
	for _, c := range cells {
		if name := outputs[c.output].name(); c.output == worst.output {
			which = append(which, c.at)
		} else if !slices.Contains(others, name) {
			others = append(others, name)
		}
	}
	words := []string{wording.Rows(worst.source(which)) + worst.of()}
	if len(others) > 0 {
		words = append(words, "and values of "+wording.List(others))
	}
	return strings.Join(words, ", ") + map[bool]string{true: " is", false: " are"}[len(cells) == 1]
}
