package fit

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/internal/sample"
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

// DefaultProb is the probability between the quantiles of a summary.
const DefaultProb = 0.9

// Summarize returns a row for each column of draws, with its moments and the quantiles that have prob between them.
func Summarize(draws []table.Column, prob float64) *table.Table {
	return summarize(len(draws), prob, func(i int) (string, []float64) { return draws[i].Name, slices.Clone(draws[i].Values) })
}

func summarize(rows int, prob float64, draws func(row int) (string, []float64)) *table.Table {
	lower, upper := (1-prob)/2, (1+prob)/2
	quantileName := func(p float64) string { return "q" + strconv.FormatFloat(math.Round(p*1e12)/1e10, 'f', -1, 64) }
	t := &table.Table{Name: "summary", Rows: rows, Columns: []table.Column{{Name: "name", Text: []string{}}}}
	for _, name := range []string{"mean", "sd", quantileName(lower), "median", quantileName(upper)} {
		t.Columns = append(t.Columns, table.Column{Name: name})
	}
	for row := range rows {
		name, x := draws(row)
		mean, sd := stat.MeanStdDev(x, nil)
		slices.Sort(x)
		t.Columns[0].Text = append(t.Columns[0].Text, name)
		for k, v := range []float64{mean, sd, sample.Quantile(x, lower), sample.Quantile(x, 0.5), sample.Quantile(x, upper)} {
			t.Columns[k+1].Values = append(t.Columns[k+1].Values, v)
		}
	}
	return t
}

// summaryTable returns the draws' moments and quantiles, followed by the figures that were measured.
func summaryTable(m *model.Model, points [][]float64, prob float64, figures []table.Column) *table.Table {
	t := summarize(len(m.Scalars), prob, func(i int) (string, []float64) { return m.Scalars[i].Name, sample.Column(points, m.Scalars[i].Slot) })
	t.Columns = append(t.Columns, table.Column{Name: "prior_sd", Values: m.PriorSDs()})
	t.Columns = append(t.Columns, figures...)
	return t
}

// SummaryAt returns the summary with another probability between its quantiles.
func (r *Result) SummaryAt(prob float64) *table.Table {
	if prob == DefaultProb {
		return r.Summary
	}
	first := slices.IndexFunc(r.Summary.Columns, func(c table.Column) bool { return c.Name == "ess" })
	return summaryTable(r.Model, r.Points, prob, r.Summary.Columns[max(first, 0):])
}
