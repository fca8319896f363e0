package main

// #include "bridge.h"
import "C"

import (
	"fmt"
	"unsafe"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/bitutil"
	"github.com/apache/arrow-go/v18/arrow/cdata"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"vcal/internal/table"
)

// Columns are imported one by one, since Arrow for Go refuses a whole batch for one type
// that it does not know, and ignores a batch's null rows.

// opaque stands for a column whose values are left unread.
var opaque = arrow.StructOf()

// importSchema leaves the caller to release the schema.
func importSchema(schema *C.struct_ArrowSchema) (*arrow.Schema, error) {
	var bare C.struct_ArrowSchema
	C.host_borrow_bare_schema(&bare, schema)
	top, err := cdata.ImportCArrowSchema((*cdata.CArrowSchema)(unsafe.Pointer(&bare)))
	if err != nil {
		return nil, err
	}
	children, err := childrenOf(schema.children, schema.n_children)
	fields, metadata := make([]arrow.Field, len(children)), top.Metadata()
	for i, child := range children {
		fields[i] = importField(child)
	}
	return arrow.NewSchema(fields, &metadata), err
}

func importField(schema *C.struct_ArrowSchema) arrow.Field {
	name, kind := C.GoString(schema.name), fmt.Sprintf("%q in Arrow's notation", C.GoString(schema.format))
	field, err := cdata.ImportCArrowField((*cdata.CArrowSchema)(unsafe.Pointer(schema))) // Releases it.
	if err == nil {
		if field.Type.ID() == arrow.NULL || hasValues(field.Type) {
			return field
		}
		kind = field.Type.String()
	}
	if extension, ok := field.Metadata.GetValue(table.ExtensionKey); ok {
		kind = extension
	}
	return arrow.Field{Name: name, Type: opaque, Metadata: arrow.NewMetadata([]string{table.ExtensionKey}, []string{kind})}
}

// hasValues reports whether a table could keep anything of a type. Arrays of nulls are
// not imported either: Polars gives them a buffer, which Arrow for Go refuses.
func hasValues(dataType arrow.DataType) bool {
	switch t := dataType.(type) {
	case *arrow.DictionaryType:
		return hasValues(t.ValueType)
	case *arrow.FixedSizeListType:
		return hasValues(t.Elem())
	case arrow.NestedType, *arrow.NullType:
		return false
	}
	return true
}

func childrenOf[T any](first **T, count C.int64_t) ([]*T, error) {
	if count < 0 || count > 0 && first == nil {
		return nil, fmt.Errorf("it claims %d columns, but has none", count)
	}
	return unsafe.Slice(first, count), nil
}

// importBatch borrows the host's memory. The result must be released before the array is.
func importBatch(batch *C.struct_ArrowArray, schema *arrow.Schema) (arrow.RecordBatch, error) {
	children, err := childrenOf(batch.children, batch.n_children)
	from, to := int64(batch.offset), int64(batch.offset+batch.length)
	switch {
	case err != nil:
		return nil, err
	case len(children) != schema.NumFields():
		return nil, fmt.Errorf("a batch has %d columns, but the schema has %d", len(children), schema.NumFields())
	case from < 0 || to < from:
		return nil, fmt.Errorf("a batch has the length %d and the offset %d", batch.length, batch.offset)
	}
	columns := make([]arrow.Array, len(children))
	for i, child := range children {
		if columns[i], err = importColumn(child, schema.Field(i).Type, from, to); err != nil {
			return nil, fmt.Errorf("column %q: %w", schema.Field(i).Name, err)
		}
		defer columns[i].Release()
	}
	return array.NewRecordBatch(schema, columns, to-from), nil
}

func importColumn(column *C.struct_ArrowArray, dataType arrow.DataType, from, to int64) (arrow.Array, error) {
	if !hasValues(dataType) {
		data := array.NewData(dataType, int(to-from), []*memory.Buffer{nil}, nil, 0, 0)
		defer data.Release()
		return array.MakeFromData(data), nil
	}
	if column == nil || int64(column.length) < to {
		return nil, fmt.Errorf("it is shorter than its batch of %d rows", to-from)
	}
	// The C heap, because the producer's private_data need not be an address.
	view := (*C.struct_ArrowArray)(C.calloc(1, C.sizeof_struct_ArrowArray))
	if view == nil {
		return nil, errNoMemory
	}
	defer C.free(unsafe.Pointer(view))
	C.host_borrow_array(view, column)
	whole, err := cdata.ImportCArrayWithType((*cdata.CArrowArray)(unsafe.Pointer(view)), dataType)
	if err != nil {
		return nil, err
	}
	defer whole.Release()
	return array.NewSlice(whole, from, to), nil
}

// nullRows returns nil if the batch has none.
func nullRows(batch *C.struct_ArrowArray) func(row int) bool {
	if batch.null_count == 0 || batch.n_buffers < 1 || batch.buffers == nil || *batch.buffers == nil {
		return nil
	}
	offset := int(batch.offset)
	valid := unsafe.Slice((*byte)(*batch.buffers), bitutil.BytesForBits(int64(batch.offset+batch.length)))
	return func(row int) bool { return bitutil.BitIsNotSet(valid, offset+row) }
}
