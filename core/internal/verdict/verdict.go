// Package verdict decides whether a fit has converged, and words what the user should know.
//
// A fit has converged when three things have each been checked and found good: the search found
// the modes, the bridge to the true posterior held, and the truncation is high enough.
package verdict

import (
	"fmt"
	"math"
	"slices"
)

// Status is the outcome of a check.
type Status int

// What was never checked has not passed.
const (
	Unchecked Status = iota
	Failed
	Passed
)

var statusNames = []string{"unchecked", "failed", "passed"}

// MarshalText returns the status's name.
func (s Status) MarshalText() ([]byte, error) { return []byte(statusNames[s]), nil }

// UnmarshalText reads any name that it does not know as Unchecked.
func (s *Status) UnmarshalText(name []byte) error {
	*s = Status(max(slices.Index(statusNames, string(name)), 0))
	return nil
}

// Question is what a stage checks.
type Question string

// Every fit must answer the first three questions. It must answer the others if they arise.
const (
	Search     Question = "search"
	Bridge     Question = "bridge"
	Truncation Question = "truncation"
	Optimum    Question = "optimum"    // whether a variational method has come to rest
	Coupling   Question = "coupling"   // whether the emulators' draws go together with the rest
	Proposal   Question = "proposal"   // none: the stage only served a later one
	Correction Question = "correction" // whether weights lead from an approximate likelihood to the true one
	Errors     Question = "errors"     // whether another model of the errors is called for
	Emulation  Question = "emulation"  // whether a function agrees with what stood in for it
	Time       Question = "time"       // or the calls ran out
)

// Stage is one step of a fit.
type Stage struct {
	Name           string              `json:"name"`
	Status         Status              `json:"status"`
	Checks         Question            `json:"checks"`
	Emulator       string              `json:"emulator,omitempty"` // the output whose emulator alone it concerns
	Evaluations    int64               `json:"evaluations"`
	SimulatorCalls int64               `json:"simulator_calls"`
	Figures        map[string]*float64 `json:"figures"`
	Reason         string              `json:"reason,omitempty"` // why it has not passed, and what to do
}

// Figure returns a number that JSON can hold, or nil for NaN.
func Figure(x float64) *float64 {
	if math.IsNaN(x) {
		return nil
	}
	x = min(max(x, -1e9), 1e9)
	return &x
}

func newStage(name string, q Question, figures map[string]float64) Stage {
	s := Stage{Name: name, Checks: q, Figures: map[string]*float64{}}
	for key, value := range figures {
		s.Figures[key] = Figure(value)
	}
	return s
}

func (s Stage) with(status Status, reason string, args ...any) Stage {
	s.Status, s.Reason = status, fmt.Sprintf(reason, args...)
	return s
}

// Stages are the steps of a fit, in order. A later one replaces an earlier one that checked the same thing.
type Stages []Stage

// Supersede marks stages whose draws are not the fit's, and so have no say in the verdict. Truncations keep theirs.
func (stages Stages) Supersede() {
	for i := range stages {
		if stages[i].Checks != Truncation {
			stages[i].Checks = Proposal
		}
	}
}

// open returns the last word on each question that has not been settled.
func (stages Stages) open() (open Stages) {
	for i, s := range stages {
		replaces := func(later Stage) bool { return later.Checks == s.Checks && later.Emulator == s.Emulator }
		if s.Status != Passed && s.Checks != Proposal && !slices.ContainsFunc(stages[i+1:], replaces) {
			open = append(open, s)
		}
	}
	return open
}

// Settled reports whether each of the questions was asked, and answered well wherever it was.
func (stages Stages) Settled(questions ...Question) bool {
	return !slices.ContainsFunc(questions, func(q Question) bool {
		asks := func(s Stage) bool { return s.Checks == q }
		return !slices.ContainsFunc(stages, asks) || slices.ContainsFunc(stages.open(), asks)
	})
}

// Converged is the verdict.
func (stages Stages) Converged() bool {
	return stages.Settled(Search, Bridge, Truncation) && stages.open() == nil
}

// Finished reports whether the draws follow the posterior under the fit's own truncation.
func (stages Stages) Finished() bool {
	return stages.Settled(Search, Bridge) && !slices.ContainsFunc(stages.open(), func(s Stage) bool { return s.Checks != Truncation })
}

// Warnings says why a fit has not converged. When the time or the calls ran out, that is the whole reason.
func (stages Stages) Warnings() (warnings []string) {
	open := stages.open()
	if i := slices.IndexFunc(open, func(s Stage) bool { return s.Checks == Time }); i >= 0 {
		open = open[i : i+1]
	}
	for _, s := range open {
		if s.Emulator != "" {
			s.Reason = fmt.Sprintf("for the emulator of %q, %s", s.Emulator, s.Reason)
		}
		warnings = append(warnings, "The fit has not converged: "+s.Reason+".")
	}
	if warnings == nil && !stages.Converged() {
		return []string{"The fit has not converged: it was not checked."}
	}
	return warnings
}
