package table

import (
	"context"
	"math"
	"slices"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"

	"vcal/internal/limits"
)

// builder gathers one column from the chunks of a stream. Which of the
// column's slices are non-nil says what it keeps.
type builder struct {
	Column
	rows   int
	codeOf map[string]int32
	// textBytes is about what the distinct strings take, and granted is how far that may grow unchecked.
	textBytes, granted float64
}

// bool8 is the one extension type whose storage holds plain numbers.
const bool8 = "arrow.bool8"

func newBuilder(dataType arrow.DataType) *builder {
	b := &builder{}
	switch t := dataType.(type) {
	case *arrow.DictionaryType:
		if b = newBuilder(t.ValueType); b.Width > 0 {
			b = &builder{Column: Column{foreign: t.String()}}
		}
		return b
	case *arrow.FixedSizeListType:
		if t.Len() > 0 && isNumeric(t.Elem().ID()) {
			b.Values, b.Width = []float64{}, int(t.Len())
			return b
		}
	case arrow.ExtensionType:
		if b = newBuilder(t.StorageType()); t.ExtensionName() != bool8 {
			b.foreign = t.ExtensionName()
		}
		return b
	}
	switch id := dataType.ID(); {
	case isNumeric(id):
		b.Values, b.storage = []float64{}, dataType
		if id == arrow.INT64 || id == arrow.UINT64 {
			b.ids = []int64{}
		}
		return b
	case id == arrow.STRING || id == arrow.LARGE_STRING || id == arrow.STRING_VIEW:
		b.startText()
		return b
	case id == arrow.BINARY || id == arrow.LARGE_BINARY || id == arrow.BINARY_VIEW || id == arrow.FIXED_SIZE_BINARY:
		b.startText()
	case slices.Contains([]arrow.Type{arrow.DATE32, arrow.DATE64, arrow.TIME32, arrow.TIME64, arrow.TIMESTAMP, arrow.DURATION}, id):
		b.ids, b.word, b.storage = []int64{}, timeWords(dataType), dataType
	}
	b.foreign = dataType.String()
	return b
}

func isNumeric(id arrow.Type) bool {
	return arrow.IsInteger(id) || arrow.IsDecimal(id) ||
		slices.Contains([]arrow.Type{arrow.FLOAT16, arrow.FLOAT32, arrow.FLOAT64, arrow.BOOL, arrow.NULL}, id)
}

// startText gives code 0 to the empty string, which nulls share.
func (b *builder) startText() {
	b.codes, b.levels, b.codeOf = []int32{}, []string{""}, map[string]int32{"": 0}
}

// rowBytes is about what a row takes, apart from the text of new levels.
func (b *builder) rowBytes() float64 {
	bytes := 0.0
	if b.Values != nil {
		bytes += 8 * float64(max(b.Width, 1))
	}
	if b.ids != nil {
		bytes += 8
	}
	if b.codes != nil {
		bytes += 4
	}
	return bytes
}

// append adds the cells of a chunk. nullRow may be nil.
func (b *builder) append(ctx context.Context, cells arrow.Array, rows int, nullRow func(int) bool) error {
	const stretch = 1 << 14 // rows between looks at ctx
	if b.rowBytes() == 0 {
		return nil
	}
	if b.ids != nil {
		b.ids = slices.Grow(b.ids, rows)
	}
	if b.codes != nil {
		b.codes = slices.Grow(b.codes, rows)
	}
	if b.Values != nil {
		b.Values = slices.Grow(b.Values, rows*max(b.Width, 1))
	}
	read := readerOf(cells)
	for i := range rows {
		if i%stretch == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if b.textBytes > b.granted {
			b.granted = 2 * b.textBytes
			if err := limits.Memory("a copy of its text", b.granted, fewerColumns); err != nil {
				return err
			}
		}
		null := nullRow != nil && nullRow(i) || read.null(i)
		if null && b.nulls == nil {
			b.nulls = make([]bool, b.rows)
		}
		if b.nulls != nil {
			b.nulls = append(b.nulls, null)
		}
		b.rows++
		if null {
			b.appendNull()
		} else {
			b.appendCell(&read, i)
		}
	}
	return nil
}

func (b *builder) appendNull() {
	if b.Values != nil {
		for range max(b.Width, 1) {
			b.Values = append(b.Values, math.NaN())
		}
	}
	if b.ids != nil {
		b.ids = append(b.ids, 0)
	}
	if b.codes != nil {
		b.codes = append(b.codes, 0)
	}
}

func (b *builder) appendCell(read *reader, i int) {
	if b.Values != nil {
		width := max(b.Width, 1)
		for k := range width {
			b.Values = append(b.Values, read.number(i*width+k))
		}
	}
	if b.ids != nil {
		b.ids = append(b.ids, read.id(i))
	}
	if b.codes != nil {
		text := read.text(i)
		code, seen := b.codeOf[text]
		if !seen {
			text = strings.Clone(text) // It points into the stream's buffer.
			const entry = 80           // bytes in codeOf and levels
			code, b.textBytes = int32(len(b.levels)), b.textBytes+float64(entry+len(text))
			b.codeOf[text], b.levels = code, append(b.levels, text)
		}
		b.codes = append(b.codes, code)
	}
}

func (b *builder) finish(name string) Column {
	b.Name = name
	rounded := func(v float64) bool { return math.Abs(v) >= 1<<53 }
	if b.Values != nil && !slices.ContainsFunc(b.Values, rounded) {
		b.ids = nil
	}
	return b.Column
}
