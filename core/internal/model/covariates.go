package model

import (
	"slices"

	"vcal/core/internal/spec"
	"vcal/internal/seq"
)

// Followed returns the columns that some forms follow: those that are numbers, and those that are labels.
func Followed(forms ...*spec.Form) (numbers, labels []string) {
	for _, f := range forms {
		if f != nil {
			numbers, labels = append(append(numbers, f.AR1), f.Over...), append(labels, f.By, f.Series)
		}
	}
	distinct := func(names []string) []string {
		slices.Sort(names)
		return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == "" })
	}
	return distinct(numbers), distinct(labels)
}

// Covariates are the columns that a noise follows, by name.
type Covariates struct {
	Numbers map[string][]float64
	Labels  map[string][]float64 // each row's place among the column's Levels
	Levels  map[string][]string
}

// TakeCovariates returns some of the rows.
func TakeCovariates[I seq.Index](c Covariates, rows []I) Covariates {
	take := func(columns map[string][]float64) map[string][]float64 {
		taken := map[string][]float64{}
		for name, column := range columns {
			taken[name] = seq.Pick(column, rows)
		}
		return taken
	}
	return Covariates{take(c.Numbers), take(c.Labels), c.Levels}
}
