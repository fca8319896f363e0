package likelihood

import "vcal/core/internal/model"

// LinkKind is a way for the runs to reach the observations. Without an emulator,
// and under a file-order vine, it is empty.
type LinkKind string

const (
	// Local gives each compact chunk of observations its own set of runs, and keeps
	// only the variance of the emulator's error. It needs that error to be small.
	Local LinkKind = "local"
	// Shared gives all observations one set of runs, and keeps the whole covariance
	// of the emulator's error. It suits few runs, or few observations.
	Shared LinkKind = "shared"
	// Joint puts a set of runs into each term, beside its observations. It keeps the
	// whole covariance too, at a higher cost, where no single set would do.
	Joint LinkKind = "joint"
)

// EmulatorInTerms reports whether the emulator's covariance among a part's observations
// is in the terms. Under a Local link only its diagonal is, as part of the noise.
func (k LinkKind) EmulatorInTerms(p *model.Part) bool { return p.Emulator != nil && k != Local }

// Independent reports whether a part's observations are so given the runs, apart from errors along a series.
func (k LinkKind) Independent(m *model.Model, p *model.Part) bool {
	return m.Basis == nil && !k.EmulatorInTerms(p) && p.Discrepancy == nil && m.Observed.Covariance == nil && !m.Latent(p)
}
