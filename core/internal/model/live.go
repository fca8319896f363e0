package model

import (
	"context"

	"vcal/internal/seq"
)

// call is the Called sites of one level.
type call struct {
	sites   []int32
	columns [][]float64
}

func (m *Model) arrangeCalls() {
	m.Called, m.calls = m.observedSites(seq.Rows(m.Observed.N), merged), make([]call, len(m.Thetas))
	for site := range m.Called.N {
		own := &m.calls[m.Called.Level(site)]
		own.sites = append(own.sites, int32(site))
	}
	for level, own := range m.calls {
		if m.calls[level].columns = m.Called.Columns; len(own.sites) < m.Called.N {
			m.calls[level].columns = seq.PickEach(m.Called.Columns, own.sites)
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
		jacobian, err := m.Callback.Jacobian(ctx, own.columns, len(own.sites), thetas[0], seq.Gather(nil, values, len(m.Parts), own.sites))
		return [][]float64{jacobian}, err
	}))
}
