package table

import (
	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"
)

// Kind is what a column's cells were when the user gave them.
type Kind string

// The kinds.
const (
	Number    Kind = "number"
	Integer   Kind = "integer"
	Boolean   Kind = "boolean"
	Text      Kind = "text"
	Instant   Kind = "instant" // a date or a timestamp
	TimeOfDay Kind = "time"
	Duration  Kind = "duration"
)

// Temporal reports whether the kind is measured in days.
func (k Kind) Temporal() bool { return k == Instant || k == TimeOfDay || k == Duration }

// Kind returns the column's. Whatever has no other can only be written as Text.
func (c *Column) Kind() Kind {
	switch {
	case c.word != nil && c.foreign == c.storage.String(): // and not an extension of such a type
		return map[arrow.Type]Kind{
			arrow.DATE32: Instant, arrow.DATE64: Instant, arrow.TIMESTAMP: Instant, arrow.TIME32: TimeOfDay, arrow.TIME64: TimeOfDay, arrow.DURATION: Duration,
		}[c.storage.ID()]
	case c.foreign != "" || c.IsText():
		return Text
	case c.storage != nil && c.storage.ID() == arrow.BOOL:
		return Boolean
	case c.storage != nil && arrow.IsInteger(c.storage.ID()):
		return Integer
	}
	return Number
}

// KindOf returns the kind of the named column, or "" if there is not exactly one.
func (t *Table) KindOf(name string) Kind {
	if c, err := t.Column(name); err == nil {
		return c.Kind()
	}
	return ""
}

// Verbatim returns a column of labels or times as one that keeps its kind, and every digit, in a Record.
func (t *Table) Verbatim(name string) (Column, error) {
	c, err := t.Column(name)
	switch {
	case err != nil:
		return Column{}, err
	case c.Kind() == Text:
		words, err := t.Words(name)
		return Column{Name: name, Text: words}, err
	}
	kept := *c
	kept.verbatim = c.Kind() != Number
	return kept, nil
}

// verbatimArray returns booleans and times in their own type, and integers in 64 bits.
func (c *Column) verbatimArray(rows int) arrow.Array {
	kind := c.storage
	if c.Kind() == Integer && kind.ID() != arrow.UINT64 {
		kind = arrow.PrimitiveTypes.Int64
	}
	var b array.Builder
	var add func(id int64)
	switch kind.(arrow.FixedWidthDataType).BitWidth() {
	case 1:
		flags := array.NewBooleanBuilder(memory.DefaultAllocator)
		b, add = flags, func(id int64) { flags.Append(id != 0) }
	case 32:
		narrow := array.NewInt32Builder(memory.DefaultAllocator)
		b, add = narrow, func(id int64) { narrow.Append(int32(id)) }
	default:
		wide := array.NewInt64Builder(memory.DefaultAllocator)
		b, add = wide, wide.Append
	}
	defer b.Release()
	for row := range rows {
		switch {
		case c.isNull(row):
			b.AppendNull()
		case c.ids != nil:
			add(c.ids[row])
		default:
			add(int64(c.Values[row]))
		}
	}
	cells := b.NewArray()
	defer cells.Release()
	data := array.NewData(kind, rows, cells.Data().Buffers(), nil, cells.NullN(), 0)
	defer data.Release()
	return array.MakeFromData(data)
}
