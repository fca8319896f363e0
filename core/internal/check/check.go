// Package check tests a fitted model's assumptions against its data, and words what fails. It changes nothing.
package check

import (
	"slices"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/core/internal/validate"
	"vcal/core/internal/verdict"
)

// Name names a check.
type Name string

// The checks.
const (
	Conflict    Name = "conflict"    // the data lie far from the simulator, or from a prior
	Design      Name = "design"      // the runs cannot show some effect
	Emulator    Name = "emulator"    // it fails on held-out runs, or its errors are miscounted
	Spread      Name = "spread"      // the errors are not the size that the model says
	Correlation Name = "correlation" // neighbours err alike
	Outliers    Name = "outliers"
)

// Result is the outcome of one check. It is Unchecked where there was nothing to check, or too little.
type Result struct {
	Name     Name           `json:"name"`
	Status   verdict.Status `json:"status"`
	Warnings []string       `json:"warnings,omitempty"`
}

// Results has one for each check, with the causes of other failures first.
type Results []Result

// Warnings returns those of all that failed.
func (results Results) Warnings() (warnings []string) {
	for _, r := range results {
		warnings = append(warnings, r.Warnings...)
	}
	return warnings
}

// Evidence is what the checks read.
type Evidence struct {
	Model    *model.Model
	Points   [][]float64
	Typical  []float64              // one of them
	Finished bool                   // they follow the posterior
	Left     [][]likelihood.LeftOut // at Typical; may be nil
	Screened []validate.Screening   // may be nil
}

// Run makes every check.
func Run(e Evidence) Results {
	result := func(name Name, checked bool, warnings []string) Result {
		switch {
		case warnings != nil:
			return Result{name, verdict.Failed, warnings}
		case checked:
			return Result{name, verdict.Passed, nil}
		}
		return Result{name, verdict.Unchecked, nil}
	}
	m := e.Model
	results := Results{
		result(Conflict, e.Finished && m.Observed.N > 0, e.conflicts()),
		result(Design, m.Runs.N > 0 && m.LooksAtDesign(), e.unseen()),
		result(Emulator, slices.ContainsFunc(e.Screened, judgeable), slices.Concat(e.failures(), e.errTogether(), e.coarseBasis(), e.noiseNotCarried())),
	}
	symptoms, tested := Symptoms(m, e.Left, e.Typical)
	fine := TooFine(m, e.Left)
	for _, name := range []Name{Spread, Correlation, Outliers} {
		var warnings []string
		if i := slices.IndexFunc(symptoms, func(s Symptom) bool { return s.Check == name && s.Chance < Failing }); i >= 0 && results[0].Warnings == nil {
			warnings = []string{symptoms[i].Warning}
		}
		if name == Spread && fine != "" {
			warnings = []string{fine}
		}
		results = append(results, result(name, tested[name] && results[0].Warnings == nil, warnings))
	}
	return results
}
