package check

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"vcal/core/internal/model"
	"vcal/core/internal/spec"
	"vcal/internal/seq"
	"vcal/internal/wording"
)

const (
	leastRatio  = 1.7 // between the errors' sizes in two quarters of the rows, or in two outputs
	leastExcess = 1.4 // of the errors' size over what the model says
	leastSpread = 12  // values of an output
	mostSpread  = 20000
)

func testSpread(t *tests, outputs []values, point []float64) {
	testSize(t, outputs)
	testOutputs(t, outputs, point)
	for _, v := range outputs {
		if len(v.z) >= leastSpread {
			v.rows, v.z, v.fitted = seq.Evenly(v.rows, mostSpread), seq.Evenly(v.z, mostSpread), seq.Evenly(v.fitted, mostSpread)
			v.testTrends(t)
		}
	}
}

// testSize looks at all errors but the outliers. They can be too large only where the user has bounded them.
func testSize(t *tests, outputs []values) {
	cells, m := bySize(outputs), outputs[0].model
	count, chance, size := extremes(cells, m.ParameterSlots)
	if chance > Failing {
		count = 0
	}
	n := float64(len(cells) - count)
	t.add(distuv.ChiSquared{K: n}.Survival(n*size*size), size > leastExcess, func() Symptom {
		remedy := "Leave noise out, so that it is estimated"
		if m.Family.Counts() {
			remedy = `Pass family="negativebinomial"`
		}
		return Symptom{Warning: fmt.Sprintf("The observations scatter %.2g times as much as their errors allow, so the intervals are too narrow. %s.", size, remedy)}
	})
}

// testOutputs is Bartlett's test that all outputs' scores have one size.
func testOutputs(t *tests, outputs []values, point []float64) {
	var count, squares, logs, inverses, groups float64
	for _, v := range outputs {
		if n := float64(len(v.z)); n >= 3 {
			sum := floats.Dot(v.z, v.z)
			count, squares, logs, inverses, groups = count+n, squares+sum, logs+n*math.Log(sum/n), inverses+1/n, groups+1
		}
	}
	if groups < 2 {
		return
	}
	m, ratios := outputs[0].model, make([]float64, len(outputs))
	for j, v := range outputs { // One further value of the usual size steadies an output that has few.
		ratios[j] = math.Sqrt((floats.Dot(v.z, v.z) + math.Exp(logs/count)) / float64(len(v.z)+1))
	}
	statistic := (count*math.Log(squares/count) - logs) / (1 + (inverses-1/count)/(3*(groups-1)))
	worst, usual := floats.MaxIdx(ratios), slices.Sorted(slices.Values(ratios))[(len(ratios)-1)/2]
	matters := ratios[worst] > max(leastRatio*floats.Min(ratios), 1.2)
	t.add(distuv.ChiSquared{K: groups - 1}.Survival(max(statistic, 0)), matters, func() Symptom {
		s := Symptom{Warning: fmt.Sprintf("The outputs differ in their noise: beside what the model allows, the errors of %s are %.2g times those of "+
			"a typical output. Leave noise out, or give it a list with a prior for each output.", wording.Quote(outputs[worst].name()), ratios[worst]/usual)}
		for j := 0; m.SharesNoise() && j < len(outputs); j++ {
			s.Sizes = append(s.Sizes, ratios[j]*math.Sqrt(m.Noise[j].On(m.Observed.Covariates).Variance(point, 0)))
		}
		return s
	})
}

// testTrends looks for a change in size along each input, and with the fitted value.
func (v values) testTrends(t *tests) {
	sizes := make([]float64, len(v.z))
	for i, z := range v.z {
		sizes[i] = math.Abs(z)
	}
	sizes = ranks(sizes)
	for i, place := range sizes {
		sizes[i] = distuv.UnitNormal.Quantile((1 + place) / 2) // Fligner and Killeen's scores
	}
	floats.AddConst(-stat.Mean(sizes, nil), sizes)
	test := func(x []float64, along string, mend spec.Errors, remedy string) {
		order := seq.Order[int](len(x), x)
		quarters := make([]float64, 4)
		for k := range quarters {
			quarters[k] = model.RootMeanSquare(seq.Pick(v.z, order[k*len(x)/4:(k+1)*len(x)/4]))
		}
		k, ratio := floats.MaxIdx(quarters), floats.Max(quarters)/floats.Min(quarters)
		t.add(trend(seq.Pick(sizes, order), ranks(seq.Pick(x, order))), ratio > leastRatio, func() Symptom {
			largest := order[k*len(x)/4 : (k+1)*len(x)/4]
			mend.Outputs = []int{v.output}
			return Symptom{Mend: mend, Warning: fmt.Sprintf("The errors%s vary in size with %s, so the intervals may be wrong: in the noisiest quarter, %s, "+
				"they are %.0f times those of the quietest. Pass %s%s.%s", v.of(), along, wording.Rows(v.source(largest)), ratio,
				remedy, v.without(v.model.Family.Counts()), v.ifCounts())}
		})
	}
	for _, c := range v.columns() {
		if name := c.name; c.labelled() {
			v.testLevels(t, c, sizes)
		} else if floats.Min(c.x) < floats.Max(c.x) {
			test(c.x, wording.Quote(name), spec.Errors{Over: []string{name}}, fmt.Sprintf("noise=Noise(over=%s)", wording.Quote(name)))
		}
	}
	if x := v.bySetting(v.fitted); floats.Min(x) < floats.Max(x) {
		test(x, "the fitted value", spec.Errors{Relative: true}, `transform="log", or noise=Noise(relative=HalfNormal(0.2))`)
	}
}

// bySetting replaces each of x by the mean of those with its inputs. Among replicates, a prediction from the others would run against the value itself.
func (v values) bySetting(x []float64) []float64 {
	means := make([]float64, len(x))
	for _, members := range v.settings() {
		mean := stat.Mean(seq.Pick(x, members), nil)
		for _, i := range members {
			means[i] = mean
		}
	}
	return means
}

// trend returns the chance that centred scores follow a parabola in their sorted places as well as they do.
// It allows for neighbours' scores being more alike than chance would make them.
func trend(scores, places []float64) float64 {
	n, total := float64(len(scores)), floats.Dot(scores, scores)
	left, terms := slices.Clone(scores), [][]float64{slices.Repeat([]float64{1 / math.Sqrt(n)}, len(scores))}
	for _, term := range [][]float64{slices.Clone(places), floats.MulTo(make([]float64, len(places)), places, places)} {
		for _, earlier := range terms {
			floats.AddScaled(term, -floats.Dot(term, earlier), earlier)
		}
		if size := floats.Norm(term, 2); size > 1e-6 {
			floats.Scale(1/size, term)
			floats.AddScaled(left, -floats.Dot(left, term), term)
			terms = append(terms, term)
		}
	}
	rest := floats.Dot(left, left)
	if len(terms) == 1 || !(rest > 0) {
		return 1
	}
	alike := max(floats.Dot(left[1:], left[:len(left)-1])/rest-1.5/math.Sqrt(n), 0)
	return distuv.ChiSquared{K: float64(len(terms) - 1)}.Survival(max((n-1)*(1-rest/total)*(1-alike)/(1+alike), 0))
}
