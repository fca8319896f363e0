package check

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/core/internal/spec"
	"vcal/internal/seq"
	"vcal/internal/wording"
)

// The errors are tested on the normal scores of leave-one-out predictions. A symptom must be both too
// strong for chance and large enough to matter, since on many rows every model fails some test.

// Limits on the chance of a symptom, among all the tests of one check, under a true model.
const (
	Failing    = 0.003
	Suspicious = 0.02 // worth trying another model of the errors
)

const (
	leastValues = 8   // on which anything is tested
	slack       = 0.5 // scores this small on average mean that the stated errors hide whatever the rest do
)

// Symptom is one way in which the errors are not as the model has them.
type Symptom struct {
	Check   Name
	Chance  float64
	Warning string

	Mend  spec.Errors // what to add to the errors; the zero value if nothing that a fit can choose would do
	Sizes []float64   // or else, the size of each output's own noise
}

// Added returns errors with the symptom's mend. Other symptoms that ask for the same form join it, with their outputs and columns.
func (s Symptom) Added(e spec.Errors, all []Symptom) spec.Errors {
	const mostOver = 3
	if e.Relative && s.Mend.Over != nil || e.Over != nil && s.Mend.Relative {
		return e // Two accounts of one spread would leave some rows free to be ignored.
	}
	e.HeavyTails, e.Relative = e.HeavyTails || s.Mend.HeavyTails, e.Relative || s.Mend.Relative
	if s.Mend.AR1 != "" {
		e.AR1, e.Series = s.Mend.AR1, s.Mend.Series
	}
	e.Over, e.Outputs = slices.Clone(e.Over), slices.Clone(e.Outputs)
	for _, other := range all {
		mend := other.Mend
		if mend.Relative == s.Mend.Relative && mend.AR1 == s.Mend.AR1 && (mend.Over == nil) == (s.Mend.Over == nil) {
			e.Outputs = append(e.Outputs, mend.Outputs...)
			if mend.Over != nil && len(e.Over) < mostOver && !slices.Contains(e.Over, mend.Over[0]) {
				e.Over = append(e.Over, mend.Over...)
			}
		}
	}
	e.Outputs = slices.Compact(slices.Sorted(slices.Values(e.Outputs)))
	return e
}

// values are one output's observations that have scores.
type values struct {
	model  *model.Model
	output int
	rows   []int // raw
	z      []float64
	fitted []float64
}

func (v values) name() string { return v.model.Spec.Outputs[v.output] }

// tests gathers those of one check.
type tests struct {
	count int
	found []Symptom
}

// add counts a test, and describes its symptom if that could matter.
func (t *tests) add(chance float64, matters bool, describe func() Symptom) {
	if t.count++; chance < Suspicious && matters {
		s := describe()
		s.Chance = chance
		t.found = append(t.found, s)
	}
}

// Symptoms returns those that are at least Suspicious, the strongest first, and which checks had enough values.
func Symptoms(m *model.Model, left [][]likelihood.LeftOut, point []float64) (symptoms []Symptom, tested map[Name]bool) {
	var outputs []values
	var squares, count float64
	for j, column := range left {
		v := values{model: m, output: j}
		for row, l := range column {
			if l.Z-l.Z == 0 {
				v.rows, v.z, v.fitted = append(v.rows, row), append(v.z, l.Z), append(v.fitted, m.Observed.Y[j][row]-l.Miss)
				squares, count = squares+l.Z*l.Z, count+1
			}
		}
		outputs = append(outputs, v)
	}
	tested = map[Name]bool{}
	if count < leastValues {
		return nil, tested
	}
	for _, c := range []struct {
		name Name
		test func(*tests, []values, []float64)
	}{{Spread, testSpread}, {Correlation, testCorrelation}, {Outliers, testOutliers}} {
		var t tests
		c.test(&t, outputs, point)
		tested[c.name] = t.count > 0
		for _, s := range t.found {
			if s.Check, s.Chance = c.name, s.Chance*float64(t.count); s.Chance < Suspicious && squares > slack*slack*count {
				symptoms = append(symptoms, s)
			}
		}
	}
	slices.SortStableFunc(symptoms, func(a, b Symptom) int { return cmp.Compare(a.Chance, b.Chance) })
	return symptoms, tested
}

// ranks returns each value's place among them all, between 0 and 1. Equal values share theirs.
func ranks(x []float64) []float64 {
	order, places := seq.Order[int](len(x), x), make([]float64, len(x))
	for first, end := 0, 0; first < len(x); first = end {
		for end < len(x) && (end == first || x[order[end]] == x[order[first]]) {
			end++
		}
		for _, i := range order[first:end] {
			places[i] = float64(first+end) / float64(2*len(x))
		}
	}
	return places
}

// normalScores returns what the values would be if they were normal, so that no few of them can decide a test.
func normalScores(x []float64) []float64 {
	scores := ranks(x)
	for i, place := range scores {
		scores[i] = distuv.UnitNormal.Quantile(place)
	}
	return scores
}

// of returns " of" and an output's name, where there are several.
func (v values) of() string {
	if len(v.model.Spec.Outputs) == 1 {
		return ""
	}
	return " of " + wording.Quote(v.name())
}

// without ends a remedy that does not go with the model's family.
func (v values) without(needed bool) string {
	if !needed {
		return ""
	}
	return ` with family="gaussian"`
}

// ifCounts offers a family to values that could be counts.
func (v values) ifCounts() string {
	uncounted := func(y float64) bool { return y < 0 || y-math.Trunc(y) > 0 }
	if v.model.Family.Counts() || slices.ContainsFunc(v.model.Observed.Y[v.output], uncounted) {
		return ""
	}
	return ` If they are counts, pass family="negativebinomial" instead.`
}

// source returns the rows in the user's table of some of the values, in order.
func (v values) source(which []int) []int {
	return slices.Sorted(slices.Values(seq.Pick(v.model.Observed.Source, seq.Pick(v.rows, which))))
}
