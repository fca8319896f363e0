package fit

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/internal/sample"
	"vcal/internal/table"
)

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
