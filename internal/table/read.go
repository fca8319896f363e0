package table

import (
	"cmp"
	"context"
	"fmt"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"

	"vcal/internal/fault"
	"vcal/internal/limits"
)

const fewerColumns = "pass only the columns that the model uses, or fewer rows"

// infoKey is the schema metadata under which Table.Info travels.
const infoKey = "vcal"

// ExtensionKey is the field metadata that names a type which is more than its storage.
const ExtensionKey = "ARROW:extension:name"

// A Stream is batches whose rows may be null as a whole, as those of a struct may.
type Stream interface {
	array.RecordReader
	// NullRows tells which rows of the current batch are null. It returns nil if none is.
	NullRows() func(row int) bool
}

type noNullRows struct{ array.RecordReader }

func (noNullRows) NullRows() func(int) bool { return nil }

// Read copies a stream into a table, and leaves the caller to release the
// stream. A column that is not numeric is an error only once it is asked for.
func Read(name string, r array.RecordReader) (*Table, error) {
	return ReadStream(context.Background(), name, noNullRows{r})
}

// ReadStream is Read until ctx ends. A null row is null in every column.
func ReadStream(ctx context.Context, name string, r Stream) (*Table, error) {
	schema := r.Schema()
	if schema.NumFields() > limits.Columns {
		return nil, fault.Input("%s: the table has %d columns, and the limit is %d; pass only the columns that the model uses",
			name, schema.NumFields(), limits.Columns)
	}
	t := &Table{Name: name}
	if info, ok := schema.Metadata().GetValue(infoKey); ok {
		t.Info = []byte(info)
	}
	builders := make([]*builder, schema.NumFields())
	rowBytes := 0.0
	for i, field := range schema.Fields() {
		builders[i] = newBuilder(field.Type)
		// An extension type that Arrow does not know arrives as its storage type.
		if extension, ok := field.Metadata.GetValue(ExtensionKey); ok && extension != bool8 {
			builders[i].foreign = extension
		}
		rowBytes += builders[i].rowBytes()
	}
	for checked := 0; r.Next(); {
		batch := r.RecordBatch()
		if batch.NumRows() > int64(limits.Rows-t.Rows) {
			return nil, fault.Input("%s: the table has at least %d rows, and the limit is %d; pass a subset",
				name, int64(t.Rows)+batch.NumRows(), limits.Rows)
		}
		t.Rows += int(batch.NumRows())
		if t.Rows > checked+checked/4 { // Columns are reallocated about this often.
			checked = t.Rows
			what := fmt.Sprintf("%s: a copy of the table", name)
			if err := limits.Memory(what, rowBytes*float64(t.Rows), fewerColumns); err != nil {
				return nil, err
			}
		}
		if err := appendBatch(ctx, builders, batch, r.NullRows()); err != nil {
			return nil, cmp.Or(ctx.Err(), fault.Input("%s: %w", name, err))
		}
	}
	if err := r.Err(); err != nil {
		return nil, fault.Input("%s: the Arrow stream failed after %d rows: %w", name, t.Rows, err)
	}
	for i, b := range builders {
		t.Columns = append(t.Columns, b.finish(schema.Field(i).Name))
	}
	return t, nil
}

func appendBatch(ctx context.Context, builders []*builder, batch arrow.RecordBatch, nullRow func(int) bool) error {
	for i, b := range builders {
		cells := batch.Column(i)
		if int64(cells.Len()) < batch.NumRows() {
			return fmt.Errorf("column %q has %d cells in a batch of %d rows; give every column the same length",
				batch.ColumnName(i), cells.Len(), batch.NumRows())
		}
		if err := b.append(ctx, cells, int(batch.NumRows()), nullRow); err != nil {
			return fmt.Errorf("column %q: %w", batch.ColumnName(i), err)
		}
	}
	return nil
}
