package fit

import (
	"math"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/internal/sample/nuts"
	"vcal/internal/table"
)

// moments returns the mean and standard deviation, in the user's units, of
// Gaussian coordinates, by Gauss-Hermite quadrature.
func moments(space model.Space, location, sd []float64) (means, sds []float64) {
	const nodes = 24
	var z, weights, x [nodes]float64
	quad.Hermite{}.FixedLocations(z[:], weights[:], math.Inf(-1), math.Inf(1))
	for i, s := range space.Scalars {
		for k := range x {
			x[k], _ = s.Transform.Constrain(location[i] + math.Sqrt2*sd[i]*z[k])
		}
		mean, spread := stat.PopMeanStdDev(x[:], weights[:])
		means, sds = append(means, mean), append(sds, spread)
	}
	return means, sds
}

// column returns f of each item.
func column[T any](name string, items []T, f func(T) float64) table.Column {
	c := table.Column{Name: name, Values: make([]float64, len(items))}
	for i, item := range items {
		c.Values[i] = f(item)
	}
	return c
}

func nameColumn(m *model.Model) table.Column {
	c := table.Column{Name: "name", Text: []string{}}
	for _, s := range m.Scalars {
		c.Text = append(c.Text, s.Name)
	}
	return c
}

func (a answer) statsTable() *table.Table {
	n := len(a.points)
	chain := table.Column{Name: "chain", Values: make([]float64, n)}
	for i := range chain.Values {
		chain.Values[i] = float64(i * a.chains / n)
	}
	t := &table.Table{Name: "sample_stats", Rows: n, Columns: []table.Column{chain}}
	if a.logDensity != nil {
		t.Columns = append(t.Columns, table.Column{Name: "lp", Values: a.logDensity})
	}
	if stats := a.stats; stats != nil {
		t.Columns = append(t.Columns,
			column("diverging", stats, func(s nuts.Stats) float64 { return map[bool]float64{true: 1}[s.Diverging] }),
			column("tree_depth", stats, func(s nuts.Stats) float64 { return float64(s.TreeDepth) }),
			column("n_steps", stats, func(s nuts.Stats) float64 { return float64(s.Steps) }),
			column("step_size", stats, func(s nuts.Stats) float64 { return s.StepSize }),
			column("energy", stats, func(s nuts.Stats) float64 { return s.Energy }),
			column("acceptance_rate", stats, func(s nuts.Stats) float64 { return s.AcceptanceRate }))
	}
	return t
}

// variationalTable returns λ. Its mean and sd are in the user's units.
func (a answer) variationalTable(m *model.Model, family string) *table.Table {
	q, scalars := a.q.Gaussian(), m.Scalars
	mean, sd := moments(m.Space(nil, nil).Unpooled(), q.Location, q.SD())
	if a.factors != nil {
		mean, sd = factorMoments(a.factors)
	}
	kinds := table.Column{Name: "transform", Text: []string{}}
	for _, s := range scalars {
		kinds.Text = append(kinds.Text, s.Transform.Kind)
	}
	t := &table.Table{Name: "variational", Rows: len(scalars), Info: []byte(`{"family":"` + family + `"}`), Columns: []table.Column{
		nameColumn(m), {Name: "mean", Values: mean}, {Name: "sd", Values: sd}, kinds,
		column("offset", scalars, func(s model.Scalar) float64 { return s.Transform.Offset }),
		column("scale", scalars, func(s model.Scalar) float64 { return s.Transform.Scale }),
	}}
	if a.factors == nil && len(scalars) > 0 {
		t.Columns = append(t.Columns, table.Column{Name: "location", Values: q.Location},
			table.Column{Name: "cholesky", Values: q.Cholesky, Width: len(scalars)})
	}
	return t
}

func (a answer) traceTable(width int) *table.Table {
	mean, sd := table.Column{Name: "mean", Width: width}, table.Column{Name: "sd", Width: width}
	for _, s := range a.trace {
		mean.Values, sd.Values = append(mean.Values, s.mean...), append(sd.Values, s.sd...)
	}
	return &table.Table{Name: "trace", Rows: len(a.trace), Columns: []table.Column{
		column("step", a.trace, func(s snapshot) float64 { return float64(s.step) }),
		column("change", a.trace, func(s snapshot) float64 { return s.change }),
		mean, sd,
	}}
}
