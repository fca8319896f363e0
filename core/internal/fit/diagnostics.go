package fit

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"vcal/core/internal/check"
	"vcal/core/internal/model"
	"vcal/core/internal/verdict"
	"vcal/internal/wording"
)

// Diagnostics says how a fit went. A nil figure does not apply.
type Diagnostics struct {
	Converged           bool            `json:"converged"`
	Method              string          `json:"method"`
	Truncation          *int            `json:"truncation"`
	TruncationShift     *float64        `json:"truncation_shift"`
	TruncationSDRatio   *float64        `json:"truncation_sd_ratio"`
	TruncationPath      []Level         `json:"truncation_path"`
	ParetoK             *float64        `json:"pareto_k"`
	ESS                 *float64        `json:"ess"`
	RHat                *float64        `json:"r_hat"`
	Divergences         *int            `json:"divergences"`
	Jitter              int64           `json:"jitter"`
	Modular             bool            `json:"modular"`
	RandomSeed          uint64          `json:"random_seed"`
	EmulatorKernel      any             `json:"emulator_kernel"` // a name, or one per part if the outputs are listed
	Components          *int            `json:"components"`
	Evaluations         int64           `json:"evaluations"`
	SimulatorCalls      *int64          `json:"simulator_calls"`
	SimulatorRejections int64           `json:"simulator_rejections"`
	Vine                json.RawMessage `json:"vine"`
	Choices             []string        `json:"choices"` // what the fit changed of the model that it was given
	Checks              check.Results   `json:"checks,omitempty"`
	Stages              verdict.Stages  `json:"stages"`
	Warnings            []string        `json:"warnings"`
}

// Level is one step in the sequential choice of a truncation.
type Level struct {
	Truncation int      `json:"truncation"`
	Change     *float64 `json:"change"`
}

// extreme returns the best of some figures by pick, or nil if none applies.
func extreme(figures []float64, pick func([]float64) float64) *float64 {
	if figures = slices.DeleteFunc(slices.Clone(figures), math.IsNaN); len(figures) == 0 {
		return nil
	}
	return verdict.Figure(pick(figures))
}

func (f fitter) diagnostics(k knowledge, a answer, checks check.Results, seed uint64) Diagnostics {
	m, stages := k.model, *f.stages
	d := Diagnostics{
		Converged: stages.Converged(), Stages: stages, Method: a.method, Modular: f.isModular(k), RandomSeed: seed,
		ParetoK: verdict.Figure(a.paretoK), ESS: extreme(a.ess, slices.Min), RHat: extreme(a.rHat, slices.Max), Divergences: a.divergences,
		Jitter: f.Tally.Jitter.Load(), Evaluations: f.Tally.Evaluations.Load(), SimulatorRejections: f.Tally.SimulatorRejections.Load(),
	}
	d.Checks, d.Choices = checks, slices.Concat(learntInWords(m), k.choices)
	if calls := int64(f.meter.Calls()); m.Callback != nil {
		d.SimulatorCalls = &calls
	}
	if count := len(m.Parts); m.Reduced() {
		d.Components = &count
	}
	if kernels := m.Kernels(); m.Runs.N > 0 {
		if d.EmulatorKernel = kernels[0]; m.Spec.Listed {
			d.EmulatorKernel = kernels
		}
	}
	vine := k.wanted
	judged := slices.ContainsFunc(stages, func(s verdict.Stage) bool { return s.Checks == verdict.Truncation })
	if k.choice.Likelihood != nil && (judged || a.path != nil) {
		vine, vine.Truncation = k.choice.Vine, k.truncation()
		if vine.Kind != "exact" {
			d.Truncation = &vine.Truncation
		}
		if shift, ratio := k.response.Worst(); k.response.Bend != nil || !k.choice.Truncated() {
			d.TruncationShift, d.TruncationSDRatio = verdict.Figure(shift), verdict.Figure(ratio)
		}
	}
	d.Vine = vine.Marshal()
	for i := 0; f.options.Method.MaxTruncation > 0 && i < len(a.path); i++ {
		if d.TruncationPath = append(d.TruncationPath, Level{Truncation: a.path[i].Truncation}); i > 0 {
			d.TruncationPath[i].Change = verdict.Figure(a.path[i].Change)
		}
	}
	d.Warnings = f.warnings(k, a, d)
	return d
}

// learntInWords says what the runs have changed of the emulators, apart from their kernels.
func learntInWords(m *model.Model) (choices []string) {
	l := m.Learnt()
	if l.Logs != nil {
		choices = append(choices, fmt.Sprintf("The emulator follows the logarithm of %s.", wording.List(l.Logs)))
	}
	for i, excess := range l.Excess {
		if excess > 0 {
			choices = append(choices, fmt.Sprintf("The emulator of %s missed held-out runs too often, so its error has a further standard deviation of %.2g.",
				wording.Quote(m.Parts[i].Name), excess))
		}
	}
	return choices
}

// warnings returns what the user should know before trusting the draws. An unfinished fit has no conclusions, nor has one whose data are in conflict.
func (f fitter) warnings(k knowledge, a answer, d Diagnostics) []string {
	warnings := slices.Concat(d.Checks[:1].Warnings(), d.Stages.Warnings(), k.model.Warnings, d.Checks[1:].Warnings())
	if beyond, tried := "", d.Evaluations; d.SimulatorRejections > 0 {
		if d.SimulatorCalls != nil {
			tried = max(*d.SimulatorCalls, d.SimulatorRejections)
		}
		if k.model.Scaled() {
			beyond = ", or a value that its transform or family cannot take,"
		}
		warnings = append(warnings, fmt.Sprintf("The simulator returned NaN or infinity%s at %d of the %d points tried, and those were rejected. The posterior "+
			"leaves such parameters out; if that is not intended, mend the simulator or narrow the priors.", beyond, d.SimulatorRejections, tried))
	}
	if n := len(a.path); n > 1 && a.path[n-1].Change >= f.options.Method.TruncationTolerance && f.Err() == nil {
		warnings = append(warnings, fmt.Sprintf("The variational parameters still moved by %.2g standard deviations when the truncation reached "+
			"max_truncation = %d. That figure includes the noise of both fits, so raise max_truncation, or take more steps or more edges a step.",
			a.path[n-1].Change, a.path[n-1].Truncation))
	}
	if d.Stages.Finished() && d.Checks[0].Status != verdict.Failed {
		warnings = append(warnings, verdict.Conclusions(k.model, a.points)...)
	}
	return append([]string{}, warnings...)
}
