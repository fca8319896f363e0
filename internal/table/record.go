package table

import (
	"fmt"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"
)

// Record returns the table as one batch that shares the columns' Values.
// Numbers are float64, and a column that is neither numbers nor text is all
// null, unless it is Verbatim. It panics if a column's length does not match Rows.
func (t *Table) Record() arrow.RecordBatch {
	fields := make([]arrow.Field, len(t.Columns))
	arrays := make([]arrow.Array, len(t.Columns))
	for i := range t.Columns {
		arrays[i] = t.Columns[i].array(t.Rows)
		defer arrays[i].Release()
		fields[i] = arrow.Field{Name: t.Columns[i].Name, Type: arrays[i].DataType(), Nullable: true}
	}
	var metadata arrow.Metadata
	if len(t.Info) > 0 {
		metadata = arrow.NewMetadata([]string{infoKey}, []string{string(t.Info)})
	}
	return array.NewRecordBatch(arrow.NewSchema(fields, &metadata), arrays, int64(t.Rows))
}

func (c *Column) array(rows int) arrow.Array {
	switch {
	case c.verbatim:
		return c.verbatimArray(rows)
	case c.foreign != "":
		return array.NewNull(rows)
	case c.IsText():
		return c.textArray(rows)
	}
	c.needLength(len(c.Values), rows*max(c.Width, 1))
	buffer := memory.NewBufferBytes(arrow.Float64Traits.CastToBytes(c.Values))
	values := array.NewData(arrow.PrimitiveTypes.Float64, len(c.Values), []*memory.Buffer{nil, buffer}, nil, 0, 0)
	defer values.Release()
	if c.Width == 0 {
		return array.MakeFromData(values)
	}
	listType := arrow.FixedSizeListOf(int32(c.Width), arrow.PrimitiveTypes.Float64)
	lists := array.NewData(listType, rows, []*memory.Buffer{nil}, []arrow.ArrayData{values}, 0, 0)
	defer lists.Release()
	return array.MakeFromData(lists)
}

func (c *Column) textArray(rows int) arrow.Array {
	cells := c.Strings()
	c.needLength(len(cells), rows)
	b := array.NewStringBuilder(memory.DefaultAllocator)
	defer b.Release()
	for row, text := range cells {
		if c.isNull(row) {
			b.AppendNull()
		} else {
			b.Append(text)
		}
	}
	return b.NewArray()
}

func (c *Column) needLength(got, want int) {
	if got != want {
		panic(fmt.Sprintf("table: column %q has %d values, want %d", c.Name, got, want))
	}
}
