package table

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/apache/arrow-go/v18/arrow"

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
		case c.word != nil:
			words[row] = c.word(c.ids[row])
		case c.ids != nil && c.storage.ID() == arrow.UINT64:
			words[row] = strconv.FormatUint(uint64(c.ids[row]), 10)
		case c.ids != nil:
			words[row] = strconv.FormatInt(c.ids[row], 10)
		case !math.IsNaN(c.Values[row]):
			v, bits := c.Values[row]+0, 64
			if float64(float32(v)) == v && v != math.Trunc(v) { // as 0.1 is, after a stay in float32
				bits = 32
			}
			words[row] = strconv.FormatFloat(v, 'f', -1, bits)
		}
	}
	return words, nil
}

const clockLayout = "15:04:05.999999999"

func instantWord(t time.Time) string {
	return strings.TrimSuffix(t.Format(time.DateOnly+" "+clockLayout), " 00:00:00")
}

// timeWords returns a way to write the values of a temporal type that does not depend on their unit. Zoned times are written in UTC.
func timeWords(dataType arrow.DataType) func(int64) string {
	switch t := dataType.(type) {
	case *arrow.Date32Type:
		return func(id int64) string { return instantWord(arrow.Date32(id).ToTime()) }
	case *arrow.Date64Type:
		return func(id int64) string { return instantWord(arrow.Date64(id).ToTime()) }
	case *arrow.TimestampType:
		return func(id int64) string { return instantWord(arrow.Timestamp(id).ToTime(t.Unit)) }
	case *arrow.DurationType:
		return func(id int64) string { return (time.Duration(id) * t.Unit.Multiplier()).String() }
	}
	unit := dataType.(arrow.TemporalWithUnit).TimeUnit()
	return func(id int64) string { return arrow.Timestamp(id).ToTime(unit).Format(clockLayout) }
}
