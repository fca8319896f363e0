package check

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"vcal/core/internal/model"
	"vcal/core/internal/validate"
	"vcal/internal/seq"
	"vcal/internal/wording"
)

// These look only for plain failure, since they follow every fit.
const (
	leastSites      = 15   // fewer distinct runs cannot show failure
	uselessError    = 0.8  // of the runs' standard deviation
	negligibleError = 0.01 // likewise; how well so small an error is known does not matter
	poorCoverage    = 0.6  // of 90% intervals
)

func judgeable(s validate.Screening) bool { return len(s.Errors) >= leastSites }

// score sums up a screening, or several.
type score struct {
	subject                            string
	squared, noise, variance, coverage float64
}

func (e Evidence) failures() (warnings []string) {
	var scores []score
	all, groups := score{subject: "the outputs"}, 0.0
	for part, s := range e.Screened {
		if judgeable(s) {
			own := score{wording.Quote(e.Model.Parts[part].Name), math.Pow(model.RootMeanSquare(s.Errors), 2), s.Noise, s.Variance, s.Coverage(e.Model.Parts[part].Emulator.Excess)}
			all.squared, all.noise, all.variance = all.squared+own.squared, all.noise+own.noise, all.variance+own.variance
			scores, all.coverage, groups = append(scores, own), all.coverage+own.coverage*own.squared, float64(s.Groups)
		}
	}
	// Components are judged together, since the last ones are often mostly noise and matter little.
	if all.coverage /= all.squared; e.Model.Reduced() && scores != nil {
		scores = []score{all}
	}
	for _, s := range scores {
		switch relative := math.Sqrt(s.squared / s.variance); {
		case s.variance == 0:
		case relative > uselessError && s.squared > 2*s.noise:
			warnings = append(warnings, fmt.Sprintf("The emulator of %s fails its own validation: it predicts held-out runs little better "+
				"than their average does (its error is %.0f%% of their standard deviation). Add runs or narrow their ranges, and "+
				"check that every column that varies among them is an input or a parameter. fit.validate() has the details.",
				s.subject, 100*relative))
		case relative > negligibleError && s.coverage < poorCoverage && distuv.Binomial{N: groups, P: 0.9}.CDF(math.Round(s.coverage*groups)) < Failing:
			warnings = append(warnings, fmt.Sprintf("The emulator of %s fails its own validation: its 90%% intervals cover only %.0f%% of "+
				"held-out runs, so the posterior may be too narrow. Leave its nugget, amplitude and length scales to be estimated, "+
				"or try a rougher kernel such as Matern32. fit.validate() has the details.", s.subject, 100*s.coverage))
		}
	}
	return warnings
}

const (
	leastLinked     = 0.3  // the correlation of two emulators' errors
	leastMiscounted = 0.25 // of the variance of what the outputs say together
)

// Clusters returns the sets of outputs whose emulators err together, by enough to matter beside the other errors at a point.
func Clusters(m *model.Model, screened []validate.Screening, point []float64) (clusters [][]int) {
	var free []int
	for j, s := range screened {
		if !m.Reduced() && m.Observed.N > 0 && len(s.Errors) > 4 && m.RowsOf(j).N > 0 && stat.Variance(s.Errors, nil) > 0 {
			free = append(free, j)
		}
	}
	pairs := float64(len(free)*(len(free)-1)) / 2
	correlation := func(a, b int) float64 { return stat.Correlation(screened[a].Errors, screened[b].Errors, nil) }
	linked := func(a, b int) bool {
		r := min(math.Abs(correlation(a, b)), 1)
		return r > leastLinked && 2*pairs*distuv.UnitNormal.Survival(math.Atanh(r)*math.Sqrt(max(float64(screened[a].Groups-3), 1))) < Suspicious
	}
	for len(free) > 0 {
		cluster := []int{free[0]}
		for i := 0; i < len(cluster); i++ {
			free = slices.DeleteFunc(free, func(j int) bool {
				joins := j != cluster[i] && linked(cluster[i], j)
				if joins {
					cluster = append(cluster, j)
				}
				return joins || j == cluster[i]
			})
		}
		if slices.Sort(cluster); len(cluster) > 1 && miscounted(m, cluster, screened, point, correlation) > leastMiscounted {
			clusters = append(clusters, cluster)
		}
	}
	return clusters
}

// miscounted returns the most by which a combination of the outputs has more variance than it would if
// their emulators erred apart, as a share. Noise averages away over an output's rows, and the emulator's error does not.
func miscounted(m *model.Model, cluster []int, screened []validate.Screening, point []float64, correlation func(a, b int) float64) float64 {
	shares := make([]float64, len(cluster)) // of each output's standard deviation
	for i, j := range cluster {
		var precision float64
		for rows, site := m.RowsOf(j), 0; site < rows.N; site++ {
			if rows.Measured(site) {
				precision += 1 / rows.Rough(point, site)
			}
		}
		own, others := model.RootMeanSquare(screened[j].Errors), math.Sqrt(1/precision)
		if d := m.Parts[j].Discrepancy; d != nil {
			others = math.Hypot(others, d.Amplitude(point))
		}
		shares[i] = own / math.Hypot(own, others)
	}
	shared := mat.NewSymDense(len(cluster), nil)
	for a := range cluster {
		for b := range a {
			shared.SetSym(a, b, shares[a]*shares[b]*correlation(cluster[a], cluster[b]))
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(shared, false) {
		return 0
	}
	return floats.Max(eigen.Values(nil))
}

func (e Evidence) errTogether() []string {
	clusters := Clusters(e.Model, e.Screened, e.Typical)
	if clusters == nil || !e.Finished {
		return nil
	}
	return []string{fmt.Sprintf("The emulators of %s err together, so one error is counted several times and the intervals are too narrow. "+
		"Pass components, so that they are emulated together, or add runs.", wording.List(seq.Pick(e.Model.Spec.Outputs, clusters[0])))}
}

// Coarseness returns how many times larger, in variance, what a basis leaves out is than what could do no harm. The model takes
// it for noise, but it is smooth, and may all lie in one direction. It is harmless beside the noise or the emulators' own errors.
func Coarseness(m *model.Model, screened []validate.Screening, point []float64) float64 {
	const harmless = 4
	left, emulated := m.SignalLeftOut(point), 0.0
	for c := 0; left > 0 && c < len(screened); c++ {
		if s := screened[c]; len(s.Errors) > 0 {
			size := model.RootMeanSquare(s.Errors)
			emulated += m.InNoise(point, func(j int) float64 { return math.Pow(size*m.Loading(c, j), 2) }) / float64(len(screened))
		}
	}
	return left / max(emulated, harmless)
}

func (e Evidence) coarseBasis() []string {
	const tolerated = 50
	m := e.Model
	warned := slices.ContainsFunc(m.Warnings, func(w string) bool { return strings.HasPrefix(w, "components:") })
	if warned || !e.Finished || !(Coarseness(m, e.Screened, e.Typical) > tolerated) {
		return nil
	}
	return []string{fmt.Sprintf("With %d components, the basis leaves out more of the runs than the observations' noise hides, so the "+
		"intervals may be too narrow. Ask for more components, or give curves in long form.", len(m.Parts))}
}

// leastTelling is how many more rows than parameters it takes for the observations to show their own scatter.
const leastTelling = 4

// noiseNotCarried warns of a noisy simulator where the observations are too few to show whether they share its noise.
func (e Evidence) noiseNotCarried() []string {
	m := e.Model
	for j := 0; !m.Stochastic && m.Observed.N > 0 && m.Observed.N < m.ParameterSlots+leastTelling && j < len(m.Noise); j++ {
		var variance float64
		for c, part := range m.Parts {
			if weight := m.Loading(c, j); part.Emulator != nil && part.Runs.Noisy() && m.Spec.Emulator.Nugget.IsDefault() {
				variance += weight * weight * part.Runs.Variance(e.Typical, part.Runs.N/2)
			}
		}
		if rows := m.RowsOf(j); rows.N > 0 && rows.Measured(0) && variance > rows.Rough(e.Typical, 0)/4 {
			return []string{fmt.Sprintf("Runs at the same setting differ, by about %.2g in %s, but the fit takes the observations to measure their mean. "+
				"If each observation is one more such realisation, the intervals are too narrow: pass stochastic=True. If not, give the emulator's "+
				"nugget a prior.", math.Sqrt(variance), wording.Quote(m.Spec.Outputs[j]))}
		}
	}
	return nil
}
