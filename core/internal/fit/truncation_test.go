package fit

import (
	"math"
	"strings"
	"testing"

	"vcal/core/internal/modeltest"
	"vcal/core/internal/verdict"
)

func TestTheDiagnosticsPredictWhatAHigherTruncationDoesToThePosterior(t *testing.T) {
	fixed := modeltest.Object{"kernel": modeltest.Object{"family": "matern52", "eta": 0.05, "ls": 0.3}}
	r := modeltest.Recipe{Seed: 2, Inputs: 2, Parameters: 1, Observations: 301, With: modeltest.Object{"discrepancy": fixed, "noise": 0.05}}
	m := modeltest.New(t, r).Model
	const method = `"method":{"kind":"pathwise"},`
	low, exact := mustFitWithOptions(t, m, method+`"vine":{"kind":"dvine","truncation":8}`, 1), mustFitWithOptions(t, m, method+`"vine":{"kind":"exact"}`, 1)
	from, fromSD := lambdaOf(low)
	to, toSD := lambdaOf(exact)
	wantShift, wantRatio := math.Abs(to[0]-from[0])/fromSD[0], toSD[0]/fromSD[0]
	if !(wantRatio >= 1.2) {
		t.Fatalf("the vine is not poor enough to test: its width is off by a factor of %.2f", wantRatio)
	}
	d := low.Diagnostics
	if shift, ratio := *d.TruncationShift, *d.TruncationSDRatio; !(math.Abs(shift-wantShift) <= 0.1+0.15*wantShift && math.Abs(ratio/wantRatio-1) <= 0.1) {
		t.Errorf("predicted a shift of %.2f and a ratio of %.2f, want %.2f and %.2f", shift, ratio, wantShift, wantRatio)
	}
	if d.Converged || d.Stages.Settled(verdict.Truncation) || !strings.Contains(strings.Join(d.Warnings, " "), "truncation (8)") {
		t.Errorf("the poor vine has the warnings %q", d.Warnings)
	}
	if !exact.Diagnostics.Converged {
		t.Errorf("the exact fit has the warnings %q", exact.Diagnostics.Warnings)
	}
}
