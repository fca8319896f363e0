package model

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"vcal/core/internal/family"
	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/table"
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

// covariates reads the columns that some forms follow, apart from those that are left out.
func (r *reader) covariates(leftOut []string, forms ...*spec.Form) Covariates {
	c := Covariates{Numbers: map[string][]float64{}, Labels: map[string][]float64{}, Levels: map[string][]string{}}
	numbers, labels := Followed(forms...)
	for _, name := range numbers {
		if !slices.Contains(leftOut, name) {
			c.Numbers[name] = r.measure(name)
		}
	}
	words := make([][]string, len(labels))
	for k, name := range labels {
		words[k] = r.words(name)
	}
	for k := 0; k < len(labels) && r.err == nil; k++ {
		c.Levels[labels[k]], c.Labels[labels[k]] = levelsOf(words[k], r.bad)
	}
	return c
}

// words reads a column of labels.
func (r *reader) words(name string) (words []string) {
	if r.err != nil {
		return nil
	}
	words, r.err = r.from.Words(name)
	for row, word := range words {
		if r.bad[row] = r.bad[row] || word == ""; word == "" && !r.drop {
			r.err = fault.Input(`%s: column %q, row %d (counting from 0) has no label; supply one, drop the row, or pass missing="drop"`, r.from.Name, name, row)
			return nil
		}
	}
	if !slices.ContainsFunc(r.used, func(c table.Column) bool { return c.Name == name }) {
		r.used = append(r.used, table.Column{Name: name, Text: words})
	}
	return words
}

// levelsOf returns the distinct labels of the rows that are not dropped, numbers first and by value, and each row's place among them.
func levelsOf(words []string, dropped []bool) (levels []string, places []float64) {
	place := map[string]float64{}
	for row, word := range words {
		if _, seen := place[word]; !seen && (dropped == nil || !dropped[row]) {
			place[word], levels = 0, append(levels, word)
		}
	}
	number := func(word string) float64 {
		if x, err := strconv.ParseFloat(word, 64); err == nil {
			return x
		}
		return math.Inf(1)
	}
	slices.SortFunc(levels, func(a, b string) int { return cmp.Or(cmp.Compare(number(a), number(b)), cmp.Compare(a, b)) })
	for k, level := range levels {
		place[level] = float64(k)
	}
	for _, word := range words {
		places = append(places, place[word])
	}
	return levels, places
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
				from.Name, name, row, table.Quote(word), table.Hint(word, "levels", levels))
		}
	}
	return places, err
}

// rescale puts a table's outputs and their known errors on their scales.
func (d *Measured) rescale(outputs []string, scales []Scale, counts bool) error {
	for j, scale := range scales {
		if scale == "" {
			continue
		}
		y := d.Y[j]
		if counts {
			if err := d.padCounts(outputs[j], j); err != nil {
				return err
			}
			continue
		}
		d.Y[j], d.Error[j] = slices.Clone(y), slices.Clone(d.Error[j])
		for _, row := range measuredRows(y) {
			z, slope := scale.Apply(y[row])
			if !(slope > 0) && (scale != Sqrt || y[row] != 0) {
				return fault.Input("%s: column %q, row %d (counting from 0) is %v, but on the scale %q every value must be %s; "+
					"drop the row, or choose another transform or family", d.Table.Name, outputs[j], d.Source[row], y[row], scale, scale.Range())
			}
			if d.Y[j][row] = z; slope > 0 {
				d.LogJacobian += math.Log(slope)
			}
			if d.AtEnd = d.AtEnd || slope == 0; d.Error[j] != nil {
				d.Error[j][row] = scale.Spread(y[row], d.Error[j][row])
			}
			d.rescaleCovariance(int(row)*len(scales)+j, scale, y[row])
		}
	}
	return nil
}

func (d *Measured) rescaleCovariance(cell int, scale Scale, y float64) {
	if d.Covariance == nil {
		return
	}
	n := d.N * len(d.Y)
	if sd := math.Sqrt(d.Covariance[cell*n+cell]); sd > 0 {
		for other, factor := 0, scale.Spread(y, sd)/sd; other < n; other++ {
			d.Covariance[cell*n+other] *= factor
			d.Covariance[other*n+cell] *= factor
		}
	}
}

// padCounts keeps an output's counts, and puts their logarithms in their place.
func (d *Measured) padCounts(name string, j int) error {
	counts := d.Y[j]
	d.Counts, d.Y[j] = append(d.Counts, counts), slices.Clone(counts)
	for _, row := range measuredRows(counts) {
		if y := counts[row]; y < 0 || y != math.Trunc(y) {
			return fault.Input("%s: column %q, row %d (counting from 0) is %v, which is not a count; give whole numbers "+
				"from 0, or use a transform in place of the family", d.Table.Name, name, d.Source[row], y)
		}
		d.Y[j][row] = math.Log(family.Padded(counts[row]))
	}
	return nil
}
