package model

import (
	"math/rand/v2"

	"vcal/internal/seq"
	"vcal/internal/spatial"
)

// arrange builds every part's Rows from the raw tables.
func (m *Model) arrange(how arrangement) {
	m.arrangeRuns(how)
	if m.Callback != nil {
		m.arrangeCalls()
	}
	var keys [][]float64
	for j, noise := range m.Noise {
		if j == 0 || noise.Form != m.Noise[j-1].Form {
			keys = append(keys, noise.On(m.Observed.Covariates).keys()...)
		}
		if how == merged && (m.Basis != nil && (!m.Basis.Shared || m.Stochastic) || m.Observed.Covariance != nil || m.apart(j)) {
			how = sorted // such replicates have no scalar summary
		}
	}
	if how == sorted && !m.Spec.Plain() { // so that nothing depends on the order of the table
		keys = append(keys, m.Observed.Y...)
	}
	m.Sites = m.observedSites(seq.Rows(m.Observed.N), how, keys...)
	if m.Basis != nil {
		latent, at := *newRows(m.Sites, make([]float64, m.Observed.N), nil, Errors{}), TakeCovariates(m.Observed.Covariates, m.Sites.firsts())
		for _, part := range m.Parts {
			part.Observed = new(latent)
			part.Observed.Run = m.carried(part, at)
		}
		m.outputs = make([]*Rows, len(m.Noise))
		for j, noise := range m.Noise {
			m.outputs[j] = newRows(m.Sites, m.Observed.Y[j], m.Observed.Error[j], Errors{Own: noise.On(at)})
		}
		return
	}
	for j, part := range m.Parts {
		sites := m.Sites
		if rows := measuredRows(m.Observed.Y[j]); len(rows) < m.Observed.N {
			sites = m.observedSites(rows, how, keys...)
		}
		part.Observed = m.observedRows(j, sites)
	}
}

// RowsOf returns the observations of one output.
func (m *Model) RowsOf(output int) *Rows {
	if m.Basis != nil {
		return m.outputs[output]
	}
	return m.Parts[output].Observed
}

func (m *Model) arrangeRuns(how arrangement) {
	var sites *Sites
	var at Covariates
	for j, part := range m.Parts {
		if part.Emulator == nil {
			continue
		}
		noise := part.Emulator.RunNoise()
		if sites == nil {
			sites = m.newSites(m.Runs.X, seq.Rows(m.Runs.N), how, noise.On(m.Runs.Covariates).keys()...)
			at = TakeCovariates(m.Runs.Covariates, sites.firsts())
		}
		part.Runs = newRows(sites, m.Runs.Y[j], m.Runs.Error[j], Errors{Own: noise.On(at)})
	}
}

// InOrder returns the model with one site per raw row, in the tables' order.
func (m *Model) InOrder() *Model {
	c := m.clone()
	c.arrange(inOrder)
	return c
}

// RunSites returns the distinct settings of the runs, which all emulators share.
func (m *Model) RunSites() *Sites {
	for _, part := range m.Parts {
		if part.Runs != nil {
			return part.Runs.Sites
		}
	}
	return &Sites{}
}

// Reordered returns the sites' numbers in the named order: "sorted" by their
// columns, "maximin" (coarse to fine, in units of each column's width), "random"
// (always the same shuffle), or otherwise as they are.
func (m *Model) Reordered(s *Sites, order string) []int32 {
	rows := seq.Rows(s.N)
	switch order {
	case "sorted":
		return m.newSites(s.Columns, rows, sorted).members
	case "maximin":
		x := make([]float64, len(s.Points))
		for i, v := range s.Points {
			x[i] = v / m.Width[i%s.Dim]
		}
		return spatial.Spread(x, s.N, s.Dim, s.N)
	case "random":
		rand.New(rand.NewPCG(1, 1)).Shuffle(s.N, func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	}
	return rows
}
