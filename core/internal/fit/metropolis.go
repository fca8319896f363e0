package fit

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/model"
	"vcal/internal/blockwise"
	"vcal/internal/nuts"
)

// metropolis moves the parameters, the emulator and the rest in turn. It is for a dear
// likelihood with one mode and no ridge, where the Gaussian is poor. That is usually
// the doing of a discrepancy that the data hardly determine, and which the parameters
// hardly feel, so it is the parameters whose chains must mix well.
func (s *sampler) metropolis() error {
	roles := map[model.Role][]int{}
	for k, scalar := range s.space.Scalars {
		roles[scalar.Role] = append(roles[scalar.Role], k)
	}
	peak := s.peaks(s.space)[0]
	o := blockwise.Options{
		Mean: peak.u, Cov: peak.cov, Chains: defaultChains, Workers: s.workers, Progress: s.report("Metropolis"),
		Moves: int(min(max(patientWork/2/s.cost, 2400), 12000)) / defaultChains,
	}
	for _, role := range []model.Role{model.Parameter, model.OfResiduals, model.OfEmulator, model.OfResiduals} {
		if roles[role] != nil {
			o.Blocks = append(o.Blocks, roles[role])
		}
	}
	var r nuts.Result
	for _, chain := range blockwise.Sample(s.ctx, s.f, o, s.RNG) {
		stats := make([]nuts.Stats, len(chain.Draws))
		for i, value := range chain.LogDensity {
			stats[i].LogDensity = value
		}
		r.Draws, r.Stats = append(r.Draws, chain.Draws), append(r.Stats, stats)
	}
	if r.Draws == nil {
		s.settleWithoutNUTS(nil)
		return s.ctx.Err()
	}
	s.keepChains(r, func(int) []float64 { return s.space.Base })
	rHat, ess, _ := nuts.DiagnoseAll(r.Draws)
	s.record("metropolis", math.NaN(), min(floats.Min(ess), float64(s.Options.Draws)))
	s.diagnostics.RHat = figure(floats.Max(rHat))
	lead := s.space.Lead()
	if !(floats.Max(rHat[:lead]) <= maxRHat && floats.Min(ess[:lead]) >= 100 && floats.Max(rHat) <= 1.2) {
		s.doubt = fmt.Sprintf("the Metropolis chains have not mixed (R-hat = %.3f, with %.0f effective draws of the parameters). "+
			"Narrow the priors of the discrepancy, or use method=NUTS(), which will take long", floats.Max(rHat), floats.Min(ess[:lead]))
	}
	return s.rejudgeSets()
}
