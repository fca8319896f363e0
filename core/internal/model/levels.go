package model

import (
	"context"
	"slices"

	"vcal/internal/kernel"
	"vcal/internal/spatial"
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
	return spatial.Pick(point, m.Thetas[level])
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
		if distinct := m.newSites(columns, spatial.Sequence(s.N), merged, spatial.Pick(m.Observed.Level, s.firsts())); distinct.N < s.N {
			s.Settings = distinct.Index()
		}
	}
	return s
}

// call is the Called sites of one level.
type call struct {
	sites   []int32
	columns [][]float64
}

func (m *Model) arrangeCalls() {
	m.Called, m.calls = m.observedSites(spatial.Sequence(m.Observed.N), merged), make([]call, len(m.Thetas))
	for site := range m.Called.N {
		own := &m.calls[m.Called.Level(site)]
		own.sites = append(own.sites, int32(site))
	}
	for level, own := range m.calls {
		if m.calls[level].columns = m.Called.Columns; len(own.sites) < m.Called.N {
			m.calls[level].columns = spatial.PickEach(m.Called.Columns, own.sites)
		}
	}
}

// byLevel puts together, for each of some points and with size numbers a site, what work gives for each level that has Called sites.
func (m *Model) byLevel(points [][]float64, size int, work func(own call, thetas [][]float64) ([][]float64, error)) (all [][]float64, err error) {
	for level, own := range m.calls {
		if own.sites == nil {
			continue
		}
		thetas := make([][]float64, len(points))
		for k, point := range points {
			thetas[k] = m.Theta(point, level)
		}
		some, err := work(own, thetas)
		if err != nil || len(own.sites) == m.Called.N {
			return some, err
		}
		for k := range points {
			if len(all) == k {
				all = append(all, make([]float64, m.Called.N*size))
			}
			for i, site := range own.sites {
				copy(all[k][int(site)*size:], some[k][i*size:][:size])
			}
		}
	}
	return all, nil
}

// LiveEach returns the Callback's outputs at the Called sites, sites×outputs, for each of some points.
func (m *Model) LiveEach(ctx context.Context, points [][]float64) ([][]float64, error) {
	return m.byLevel(points, len(m.Parts), func(own call, thetas [][]float64) ([][]float64, error) {
		return m.Callback.EvalEach(ctx, own.columns, len(own.sites), thetas)
	})
}

// Live is LiveEach for one point.
func (m *Model) Live(ctx context.Context, point []float64) ([]float64, error) {
	return only(m.LiveEach(ctx, [][]float64{point}))
}

// LiveJacobian returns the derivatives, sites×outputs×parameters, of the values that Live gave, each for its site's θ.
func (m *Model) LiveJacobian(ctx context.Context, point, values []float64) ([]float64, error) {
	return only(m.byLevel([][]float64{point}, len(m.Parts)*m.NumParameters(), func(own call, thetas [][]float64) ([][]float64, error) {
		jacobian, err := m.Callback.Jacobian(ctx, own.columns, len(own.sites), thetas[0], spatial.Gather(nil, values, len(m.Parts), own.sites))
		return [][]float64{jacobian}, err
	}))
}
