package model

import (
	"math"
	"math/rand/v2"
	"slices"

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

// WithRows returns the model, with the same priors, on some of its raw rows.
// A nil list keeps all rows of that table.
func (m *Model) WithRows(observations, runs []int) *Model {
	c := m.clone()
	if observations != nil {
		c.Observed = m.Observed.take(observations)
	}
	if runs != nil {
		c.Runs = m.Runs.take(runs)
	}
	c.arrange(merged)
	return c
}

// Without returns the model, with the same priors, as if one output had not been measured in one raw row.
func (m *Model) Without(row, output int) *Model {
	if len(m.Noise) == 1 {
		return m.WithRows(slices.Delete(seq.Indices(m.Observed.N), row, row+1), nil)
	}
	c := m.clone()
	c.Observed.Y = slices.Clone(m.Observed.Y)
	c.Observed.Y[output] = slices.Clone(c.Observed.Y[output])
	c.Observed.Y[output][row] = math.NaN()
	c.arrange(merged)
	return c
}

// Thinned returns the model on at most that many sites of each table. They are
// a random sample that is the same for any order of the rows.
func (m *Model) Thinned(observations, runs int) *Model {
	keptObservations, keptRuns := m.Sites.sample(observations), m.RunSites().sample(runs)
	if keptObservations == nil && keptRuns == nil {
		return m
	}
	return m.WithRows(keptObservations, keptRuns)
}

// Halves returns the model on each of two random halves of the runs' sites.
func (m *Model) Halves() []*Model {
	s := m.RunSites()
	return []*Model{m.WithRows(nil, s.shuffled(0, (s.N+1)/2)), m.WithRows(nil, s.shuffled(s.N/2, s.N))}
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

// sample returns the raw rows at count sites, or nil if that is all of them.
func (s *Sites) sample(count int) []int {
	if s.N <= count {
		return nil
	}
	return s.shuffled(0, count)
}

// shuffled returns the raw rows at a stretch of the sites, in a random order that is always the same.
func (s *Sites) shuffled(from, to int) []int {
	rows := []int{}
	for _, site := range rand.New(rand.NewPCG(1, 1)).Perm(s.N)[from:to] {
		for _, row := range s.Members(site) {
			rows = append(rows, int(row))
		}
	}
	slices.Sort(rows)
	return rows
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

// RunsOf returns a model of one part's runs, as they are on their scale, and nothing else. Slots keep their numbers.
func (m *Model) RunsOf(part int) *Model {
	c := *m
	c.Basis, c.Sites = nil, &Sites{Dim: m.NumInputs()}
	c.Observed = Measured{X: make([][]float64, m.NumInputs()), Y: make([][]float64, 1), Error: make([][]float64, 1)}
	c.Runs.Y, c.Runs.Error, c.Runs.LogJacobian = m.Runs.Y[part:part+1], m.Runs.Error[part:part+1], 0
	c.Noise, c.Scales, c.Family, c.FamilyShapes, c.Stochastic, c.Field = []Noise{{Sigma: None, Relative: None}}, make([]Scale, 1), "", nil, false, nil
	p := m.Parts[part]
	c.Parts = []*Part{{Name: p.Name, Emulator: p.Emulator, Runs: p.Runs, Observed: &Rows{Sites: c.Sites}}}
	return &c
}
