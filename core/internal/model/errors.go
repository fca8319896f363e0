package model

import (
	"math"
	"slices"

	"vcal/core/internal/family"
	"vcal/internal/seq"
)

// Errors says how the rows at some sites scatter about the processes.
//
// Where errors are Gaussian, independent and blind to the simulator's value, replicates are merged, and all of the noise
// is in Reduce. Otherwise each site is one row, and its own error is Apart: Reduce then has only what is Gaussian beside it.
type Errors struct {
	Own *Profile // σ, or the nugget of runs; nil under a Basis
	Run *Profile // the simulator's own noise, which the observations of a stochastic one carry; or nil

	Apart  bool
	Values []float64 // if Apart: the observations, or the logarithms of padded counts
	Known  []float64 // the known variances, where they are part of the scale of Student's t
	Counts []float64
	Order  []int32 // if Own is Correlated: the sites, series by series

	size float64 // the root mean square of Values
}

// Even reports whether Variance is the same at every site.
func (e *Errors) Even() bool {
	return (e.Own == nil || e.Apart || !e.Own.Varies()) && (e.Run == nil || !e.Run.Varies())
}

// Variance returns what Reduce adds to the known variance of each row at a site.
func (e *Errors) Variance(point []float64, site int) float64 {
	if e.Apart {
		return e.Run.Variance(point, site)
	}
	return e.Own.Variance(point, site) + e.Run.Variance(point, site)
}

// Adjoint adds to grad the derivatives that follow from d = ∂/∂Variance.
func (e *Errors) Adjoint(grad, point []float64, site int, d float64) {
	if e.Run.Adjoint(grad, point, site, d); !e.Apart {
		e.Own.Adjoint(grad, point, site, d)
	}
}

// Scatter returns the squared scale of an error that is Apart, where the simulator has the given value.
func (e *Errors) Scatter(point []float64, site int, value float64) float64 {
	scatter := e.Own.Variance(point, site) + e.Own.Following(point, value)
	if e.Known != nil {
		scatter += e.Known[site]
	}
	return scatter
}

// At is Reduce with the site's own Variance.
func (r *Rows) At(point []float64, site int) (mean, noise, rest float64) {
	return r.Reduce(site, r.Variance(point, site))
}

// Rough returns about the whole noise variance of a site, for choices that must not follow its value.
func (r *Rows) Rough(point []float64, site int) float64 { return r.whole(point, site, r.size) }

// Working is Rough with the site's own value in place of the simulator's, to weigh it in least squares.
func (r *Rows) Working(point []float64, site int) float64 {
	if !r.Apart {
		return r.Rough(point, site)
	}
	return r.whole(point, site, max(math.Abs(r.Values[site]), r.size/1e3))
}

func (r *Rows) whole(point []float64, site int, value float64) float64 {
	_, noise, _ := r.At(point, site)
	switch {
	case r.Counts != nil:
		return noise + 1/family.Padded(r.Counts[site])
	case r.Apart:
		return noise + r.Scatter(point, site, value)
	}
	return noise
}

// apart reports whether an output's own errors are.
func (m *Model) apart(output int) bool {
	return m.Family != "" || m.Noise[output].Proportional() || m.Noise[output].Correlated()
}

// observedRows returns one output's measurements at some sites.
func (m *Model) observedRows(output int, sites *Sites) *Rows {
	d, first := &m.Observed, sites.firsts()
	known, at := d.Error[output], TakeCovariates(d.Covariates, first)
	e := Errors{Own: m.Noise[output].On(at), Run: m.carried(m.Parts[output], at), Apart: m.apart(output)}
	if e.Apart {
		e.Values = seq.Pick(d.Y[output], first)
		e.size = RootMeanSquare(e.Values)
	}
	switch {
	case m.Family.Counts():
		e.Counts = seq.Pick(d.Counts[output], first)
	case m.Family == family.StudentT && known != nil:
		for _, row := range first {
			e.Known = append(e.Known, known[row]*known[row])
		}
		known = nil
	case e.Own.Correlated():
		e.Order = e.Own.InTurn()
	}
	return newRows(sites, d.Y[output], known, e)
}

// carried returns the runs' noise at some observations, if those carry it.
func (m *Model) carried(part *Part, at Covariates) *Profile {
	if !m.Stochastic || part.Emulator == nil {
		return nil
	}
	return part.Emulator.RunNoise().On(at)
}

// FamilyAt returns the family of an output's errors at a point.
func (m *Model) FamilyAt(point []float64, output int) family.Family {
	if m.FamilyShapes == nil {
		return family.Family{Kind: m.Family}
	}
	return family.Family{Kind: m.Family, Shape: point[m.FamilyShapes[output]]}
}

// Latent reports whether a part's processes are integrated out only approximately, since its errors are not Gaussian.
func (m *Model) Latent(p *Part) bool {
	return m.Family != "" && p.Observed.N > 0 && (p.Emulator != nil || p.Discrepancy != nil)
}

// Approximate reports whether any part is Latent.
func (m *Model) Approximate() bool { return slices.ContainsFunc(m.Parts, m.Latent) }
