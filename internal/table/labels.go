package table

import (
	"math"
	"strconv"

	"vcal/internal/fault"
)

// Labels returns a code for each row, equal for rows that agree in all the
// named columns. Codes count from 0 in order of first appearance. Missing
// values agree with each other.
func (t *Table) Labels(names ...string) ([]int32, error) {
	labels := make([]int32, t.Rows)
	for _, name := range names {
		c, err := t.Column(name)
		if err != nil {
			return nil, err
		}
		switch {
		case c.Text != nil:
			refine(labels, func(row int) string { return c.Text[row] })
		case c.levels != nil:
			refine(labels, func(row int) int32 { return c.codes[row] })
		case c.ids != nil:
			refine(labels, func(row int) int64 { return c.ids[row] })
		case c.Values != nil || t.Rows == 0:
			width := max(c.Width, 1)
			for k := range width {
				refine(labels, func(row int) uint64 { return canonicalBits(c.Values[row*width+k]) })
			}
			continue // Its nulls are NaN already.
		default:
			return nil, fault.Input("%s: column %q has type %s, which cannot label rows; use numbers, text or dates",
				t.Name, name, c.foreign)
		}
		if c.nulls != nil {
			refine(labels, c.isNull)
		}
	}
	return labels, nil
}

// refine splits each class of labels by the rows' keys.
func refine[K comparable](labels []int32, key func(row int) K) {
	type class struct {
		label int32
		key   K
	}
	codes := map[class]int32{}
	for row, label := range labels {
		c := class{label, key(row)}
		code, seen := codes[c]
		if !seen {
			code = int32(len(codes))
			codes[c] = code
		}
		labels[row] = code
	}
}

// canonicalBits is the same for every NaN, and for both zeros.
func canonicalBits(v float64) uint64 {
	switch {
	case math.IsNaN(v):
		return math.MaxUint64
	case v == 0:
		return 0
	}
	return math.Float64bits(v)
}

// Words returns each cell of a column as a label, with "" for one that is missing. Numbers are
// written in their shortest form, so 2 and 2.0 are one label.
func (t *Table) Words(name string) ([]string, error) {
	c, err := t.Column(name)
	switch {
	case err != nil:
		return nil, err
	case c.IsText():
		return c.Strings(), nil
	case c.Width > 0 || c.Values == nil && c.ids == nil && t.Rows > 0:
		return nil, fault.Input("%s: column %q cannot label rows; use text, numbers or dates", t.Name, name)
	}
	words := make([]string, t.Rows)
	for row := range words {
		switch {
		case c.isNull(row):
		case c.ids != nil:
			words[row] = strconv.FormatInt(c.ids[row], 10)
		case !math.IsNaN(c.Values[row]):
			words[row] = strconv.FormatFloat(c.Values[row]+0, 'f', -1, 64)
		}
	}
	return words, nil
}
