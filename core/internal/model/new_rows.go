package model

import (
	"fmt"
	"slices"
	"strings"

	"vcal/internal/fault"
	"vcal/internal/table"
	"vcal/internal/wording"
)

// ReadColumn reads one column of a table of new rows. A new label's number is the count of the levels plus the first row
// that has it. The rows of an earlier table, which may be nil, come first.
func (m *Model) ReadColumn(at, earlier *table.Table, name string) (values []float64, err error) {
	coding := m.Codings[name]
	if coding.Labels() == 0 {
		return coding.Measure(at, name)
	}
	place, words := map[string]float64{}, slices.Clone(coding.Levels)
	for _, t := range []*table.Table{earlier, at} {
		if t == nil {
			continue
		}
		own, err := t.Words(name)
		if err != nil {
			return nil, err
		}
		if row := slices.Index(own, ""); row >= 0 {
			return nil, fault.Input("%s: column %q, row %d (counting from 0) has no label; supply one, or drop the row", t.Name, name, t.Origin(row))
		}
		words = append(words, own...)
	}
	for i, word := range words {
		if _, seen := place[word]; seen {
			continue
		}
		place[word] = float64(i)
		if row := i - len(words) + at.Rows; row >= 0 {
			if slices.ContainsFunc(coding.Levels, func(level string) bool { return respelt(level, word) }) {
				return nil, fmt.Errorf("%s: column %q, row %d (counting from 0) %w", at.Name, name, at.Origin(row), errRespelt(word, coding.Levels))
			}
		}
	}
	for _, word := range words[len(words)-at.Rows:] {
		values = append(values, place[word])
	}
	return values, nil
}

func respelt(a, b string) bool { return strings.EqualFold(strings.TrimSpace(a), strings.TrimSpace(b)) }

// errRespelt is the end of a sentence about a cell whose label is one of some levels, respelt.
func errRespelt(label string, levels []string) error {
	level := levels[slices.IndexFunc(levels, func(level string) bool { return respelt(level, label) })]
	return fault.Input("is %s, which would be a new level, but differs from %s only in case or spacing; "+
		"spell it alike, or give it a name of its own", wording.Quote(label), wording.Quote(level))
}

// CheckEmulated refuses a level that the emulator has never seen, in the columns x that were read from a table.
func (m *Model) CheckEmulated(at *table.Table, x [][]float64) error {
	for c, name := range m.Spec.Inputs {
		count := m.Coding(c).Labels()
		if count == 0 || m.Runs.N == 0 || m.ignores(name) {
			continue
		}
		if row := slices.IndexFunc(x[c], func(v float64) bool { return v >= float64(count) }); row >= 0 {
			words, _ := at.Words(name) // x was read from them.
			return errNotRun(at.Name, name, at.Origin(row), words[row], m.Coding(c).Levels)
		}
	}
	return nil
}

// NewCovariates reads, from a table of new rows, the columns that some noises follow. A parameter or a series may be absent.
func (m *Model) NewCovariates(from *table.Table, parameters bool, noises ...Noise) (c Covariates, err error) {
	c = Covariates{Numbers: map[string][]float64{}, Labels: map[string][]float64{}}
	for _, n := range noises {
		if n.Form == nil {
			continue
		}
		for _, s := range append([]Smooth{{Column: n.Along, Parameter: None}}, n.Over...) {
			if err == nil && s.Column != "" && (s.Parameter == None || parameters && from.Has(s.Column)) {
				c.Numbers[s.Column], err = m.ReadColumn(from, nil, s.Column)
			}
		}
		if err == nil && n.Series != "" && from.Has(n.Series) && c.Labels[n.Series] == nil {
			var words []string
			words, err = from.Words(n.Series)
			_, c.Labels[n.Series] = levelsOf(words, nil)
		}
		if err == nil && n.By != "" {
			c.Labels[n.By], err = placesAmong(from, n.By, n.Levels)
		}
	}
	return c, err
}

func placesAmong(from *table.Table, name string, levels []string) ([]float64, error) {
	words, err := from.Words(name)
	places, place := make([]float64, len(words)), map[string]float64{}
	for k, level := range levels {
		place[level] = float64(k)
	}
	for row, word := range words {
		var known bool
		if places[row], known = place[word]; !known {
			return nil, fault.Input("%s: column %q, row %d (counting from 0) is %s, whose noise is unknown; %s",
				from.Name, name, row, wording.Quote(word), wording.Hint(word, "levels", levels))
		}
	}
	return places, err
}
