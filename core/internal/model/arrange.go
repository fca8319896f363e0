package model

import (
	"math/rand/v2"
	"slices"

	"vcal/internal/spatial"
)

// arrange builds every part's Rows from the raw tables.
func (m *Model) arrange(how arrangement) {
	observedHow := how
	if how == merged && (m.Basis != nil || m.Observed.Covariance != nil) {
		observedHow = sorted // correlated replicates have no scalar summary
	}
	m.Sites = m.newSites(m.Observed.X, spatial.Sequence(m.Observed.N), observedHow)
	runSites := m.newSites(m.Runs.X, spatial.Sequence(m.Runs.N), how)
	var latent *Rows
	if m.Basis != nil {
		latent = newRows(m.Sites, make([]float64, m.Observed.N), nil)
	}
	for j, part := range m.Parts {
		if part.Emulator != nil {
			part.Runs = newRows(runSites, m.Runs.Y[j], nil)
		}
		if part.Observed = latent; latent != nil {
			continue
		}
		sites := m.Sites
		if rows := measuredRows(m.Observed.Y[j]); len(rows) < m.Observed.N {
			sites = m.newSites(m.Observed.X, rows, observedHow)
		}
		part.Observed = newRows(sites, m.Observed.Y[j], m.Observed.Error[j])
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

// Thinned returns the model on at most that many sites of each table. They are
// a random sample that is the same for any order of the rows.
func (m *Model) Thinned(observations, runs int) *Model {
	keptObservations, keptRuns := m.Sites.sample(observations), m.RunSites().sample(runs)
	if keptObservations == nil && keptRuns == nil {
		return m
	}
	return m.WithRows(keptObservations, keptRuns)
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
	rows := []int{}
	for _, site := range rand.New(rand.NewPCG(1, 1)).Perm(s.N)[:count] {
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
	rows := spatial.Sequence(s.N)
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

// RunsOf returns a model of one part's runs and nothing else. Slots keep their numbers.
func (m *Model) RunsOf(part int) *Model {
	c := *m
	c.Basis, c.Sites = nil, &Sites{Dim: m.NumInputs()}
	c.Observed = Measured{X: make([][]float64, m.NumInputs()), Y: make([][]float64, 1), Error: make([][]float64, 1)}
	c.Runs.Y = m.Runs.Y[part : part+1]
	p := m.Parts[part]
	c.Parts = []*Part{{Name: p.Name, Emulator: p.Emulator, Runs: p.Runs, Observed: &Rows{Sites: c.Sites}}}
	return &c
}
