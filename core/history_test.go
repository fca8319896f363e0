package core

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"testing"
)

// The simulator a² + b² leaves a ring, which no single Gaussian outlines.
func TestAHistoryMatchMeasuresARingAndCanBeStopped(t *testing.T) {
	const document = `{"output": "y", "parameters": [
		{"name": "a", "prior": {"family": "normal", "mu": 0, "sigma": 1}}, {"name": "b", "prior": {"family": "normal", "mu": 0, "sigma": 1}}],
		"emulator": {"kernel": {"family": "exp_quad", "eta": 1e-6, "ls": 1}, "mean": "a*a + b*b", "nugget": 1e-7}}`
	f := fitOf(t, document, Data{Runs: tableWith("runs", "a b y", []float64{-3, 0, 3, 1}, []float64{0, 3, -3, 1}, []float64{9, 9, 18, 2})})
	observations, options := tableWith("observations", "y", []float64{4}), []byte(`{"error": 0.01, "random_seed": 1}`)
	h, err := f.HistoryMatch(t.Context(), observations, nil, options)
	if err != nil {
		t.Fatal(err)
	}
	var got waveSummary
	if err := json.Unmarshal(h.Describe(), &got); err != nil {
		t.Fatal(err)
	}
	if want := math.Exp(-3.97/2) - math.Exp(-4.03/2); !(math.Abs(got.Fraction-want) <= min(4*got.Error, 0.1*want)) {
		t.Errorf("the share is %g ± %g, want %g", got.Fraction, got.Error, want)
	}

	ctx := &countdown{Context: t.Context()}
	ctx.left.Store(2700) // past the first draws
	if _, err := f.HistoryMatch(ctx, observations, h, options); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled match gave %v", err)
	}
}
