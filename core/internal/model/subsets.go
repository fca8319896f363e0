package model

import (
	"math"
	"math/rand/v2"
	"slices"

	"vcal/internal/seq"
)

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
