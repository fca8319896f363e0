package fit

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"vcal/core/internal/locate"
	"vcal/core/internal/posterior"
	"vcal/core/internal/spec"
	"vcal/core/internal/structure"
	"vcal/internal/fault"
	"vcal/internal/sample"
	"vcal/internal/sample/mixture"
	"vcal/internal/sample/smc"
	"vcal/internal/seq"
)

// Evidence is log p(observations | runs), with its standard error.
type Evidence struct {
	Value float64 `json:"value"`
	Error float64 `json:"error"`
}

// evidenceTolerance is the standard error, in nats, that each integral aims for.
const evidenceTolerance = 0.03

// LogEvidence integrates the joint posterior, and divides by the integral of each emulator's given its runs.
func (r *Result) LogEvidence(ctx context.Context, workers int, rng *rand.Rand) (e Evidence, err error) {
	if err := r.hasEvidence(); err != nil {
		return e, err
	}
	m, s := r.Model, posterior.NewSetting(ctx, workers)
	defer s.Abort(nil)
	joint, err := structure.Exact(ctx, m, workers)
	if err != nil {
		return e, err
	}
	whole := posterior.Target{Setting: s, Likelihood: joint}
	if m.Pooled() {
		m = m.Hinted(locate.Hints(whole, typical(m, r.Points), seq.Evenly(r.Points, keptDraws)))
	}
	whole.Space = m.Space(m.Values, nil)
	e = r.integral(whole, rng)
	met, doubt := m.LogShareMet(func() bool { return s.Err() != nil }, rng)
	e = Evidence{e.Value - met, math.Hypot(e.Error, doubt)}
	for part, p := range m.Parts {
		if p.Emulator == nil {
			continue
		}
		runs, err := structure.OfRuns(ctx, m.RunsOf(part), r.Points[0], structure.All, workers)
		if err != nil {
			return e, err
		}
		own := r.integral(posterior.Target{Setting: s, Space: locate.EmulatorSpace(m, part), Likelihood: runs.Likelihood}, rng)
		e = Evidence{e.Value - own.Value, math.Hypot(e.Error, own.Error)}
	}
	correction, doubt := r.Diagnostics.Stages.Correction()
	if e = (Evidence{e.Value + correction - m.Runs.LogJacobian, math.Hypot(e.Error, doubt)}); e.Value-e.Value != 0 {
		err = fault.Input("log_evidence: the likelihood is zero around the fit's draws; load the fit with the simulator that it was made with")
	}
	return e, cmp.Or(s.Err(), err)
}

func (r *Result) hasEvidence() error {
	d, least := r.Diagnostics, 10*len(r.Model.Scalars)+100
	v, err := spec.ParseVine(d.Vine)
	switch {
	case r.Model.Observed.N == 0:
		return fault.Input("log_evidence: the model has no observations, so there is nothing for it to have predicted")
	case r.Model.Observed.AtEnd:
		return fault.Input("log_evidence: an observation is 0 under a square root, where it has no density in the data's units; use a family of counts")
	case err != nil || v.Kind != "exact":
		return fault.Input("log_evidence: the fit's likelihood is truncated, which can change the evidence by many nats " +
			"while it leaves the parameters as they are; fit with vine=Exact()")
	case d.Modular:
		return fault.Input("log_evidence: a modular fit is not the posterior of any one model, so it has no evidence; fit again without modular")
	case !d.Converged:
		return fault.Input("log_evidence: the fit has not converged, so its draws may miss mass that the evidence must count; see its warnings")
	case len(r.Points) < least:
		return fault.Input("log_evidence: the fit has %d draws, and it takes %d to outline this posterior; ask for more", len(r.Points), least)
	}
	return nil
}

// integral tempers from a mixture that is fitted to the draws.
func (r *Result) integral(t posterior.Target, rng *rand.Rand) (e Evidence) {
	if t.Space.Dim() == 0 {
		return Evidence{Value: t.Func(t.Workers)(nil, nil)}
	}
	// Draws that are equal become one slice, so that the mixture does not take a repeat for a cluster.
	var draws [][]float64
	seen := map[float64][]float64{}
	for _, point := range seq.Evenly(r.Points, 4*keptDraws) {
		if u := t.Space.Coordinates(point); !sample.Bad(t.Space.LogPrior(u, nil)) {
			if !slices.Equal(seen[u[0]], u) {
				seen[u[0]] = u
			}
			draws = append(draws, seen[u[0]])
		}
	}
	workers, _ := t.Share()
	particles := clamp(searchWork/(8*t.Cost()), 64, 1000)
	if t.Likelihood.Model.Callback != nil {
		particles = 64
	}
	e.Value, e.Error = smc.Integral(t.Ctx, mixture.Fit(draws, nil), t.Values(), particles, evidenceTolerance, workers, rng)
	return e
}
