package model

import (
	"slices"

	"vcal/internal/kernel"
	"vcal/internal/seq"
)

// Each observation is at a level, and each level has its own θ: a slot for each parameter.
// Without groups there is one level, whose θ has the first slots.

// WithThetas returns the inputs of some rows, followed by the θ that a point has at their levels. Without levels it adds nothing.
func WithThetas[L int32 | float64](m *Model, inputs [][]float64, levels []L, point []float64) [][]float64 {
	columns := slices.Clip(inputs)
	for k := 0; len(levels) > 0 && k < m.NumParameters(); k++ {
		column := make([]float64, len(levels))
		for i, level := range levels {
			column[i] = point[m.Thetas[int(level)][k]]
		}
		columns = append(columns, column)
	}
	return columns
}

// Theta returns a level's parameters.
func (m *Model) Theta(point []float64, level int) []float64 {
	return seq.Pick(point, m.Thetas[level])
}

// Level returns that of a site.
func (s *Sites) Level(site int) int {
	if s.Levels == nil {
		return 0
	}
	return int(s.Levels[site])
}

// Alike reports whether two different rows are sites with the same Setting. Rows beyond the sites are pools.
func (s *Sites) Alike(a, b int32) bool {
	return int(max(a, b)) < len(s.Settings) && s.Settings[a] == s.Settings[b]
}

// Places returns the sites as a kernel reads them.
func (s *Sites) Places() kernel.Places {
	return kernel.Places{X: s.Points, Dim: s.Dim, Levels: s.Levels}
}

// observedSites arranges some observations. Those at different levels stay apart.
func (m *Model) observedSites(rows []int32, how arrangement, keys ...[]float64) *Sites {
	s := m.newSites(m.Observed.X, rows, how, slices.Concat([][]float64{m.Observed.Level}, keys)...)
	for site := 0; m.Observed.Level != nil && site < s.N; site++ {
		s.Levels = append(s.Levels, int32(m.Observed.Level[s.Members(site)[0]]))
	}
	if columns := m.emulated(s.Columns); m.Runs.N > 0 && (how != merged || len(keys) > 0 || len(columns) < s.Dim) {
		if distinct := m.newSites(columns, seq.Rows(s.N), merged, seq.Pick(m.Observed.Level, s.firsts())); distinct.N < s.N {
			s.Settings = distinct.Index()
		}
	}
	return s
}
