// Package store keeps a JSON document and some tables in one Arrow IPC file.
//
// The file has one row. Its column "document" holds the JSON, and each further
// column is a table, as a list of structs. The schema's metadata holds the
// stamp, which gives the format's version, the file's size and its checksum.
package store

import (
	"bytes"
	"fmt"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/internal/table"
)

// Encode returns the file's bytes. The tables come back from Decode in the same
// order, under their names, and nil ones come back nil.
func Encode(document []byte, tables []*table.Table) ([]byte, error) {
	size := encodedSize(document, tables)
	if err := limits.Memory("saving the fit", float64(size), "free some memory, or fit with fewer draws"); err != nil {
		return nil, err
	}
	text := array.NewLargeStringBuilder(memory.DefaultAllocator)
	defer text.Release()
	text.Append(string(document))
	columns := []arrow.Array{text.NewArray()}
	fields := []arrow.Field{{Name: "document", Type: columns[0].DataType()}}
	for i, t := range tables {
		field, column := nest(t)
		if t == nil {
			field.Name = fmt.Sprint("absent_", i) // Some readers refuse two columns of one name.
		}
		fields, columns = append(fields, field), append(columns, column)
	}
	metadata := arrow.NewMetadata([]string{stampKey}, []string{blankStamp})
	batch := array.NewRecordBatch(arrow.NewSchema(fields, &metadata), columns, 1)
	defer batch.Release()
	for _, column := range columns {
		column.Release()
	}
	file := bytes.NewBuffer(make([]byte, 0, size))
	if err := writeBatch(file, batch); err != nil {
		return nil, fmt.Errorf("encoding the fit: %w", err)
	}
	seal(file.Bytes())
	return file.Bytes(), nil
}

// encodedSize estimates the file's size, so that its buffer seldom has to grow.
func encodedSize(document []byte, tables []*table.Table) int {
	const overhead = 1024
	size := len(document) + overhead
	for _, t := range tables {
		if t != nil {
			size += overhead + 2*len(t.Info)
			for _, c := range t.Columns {
				size += overhead + 8*len(c.Values) + 32*len(c.Text)
			}
		}
	}
	return size
}

func writeBatch(file *bytes.Buffer, batch arrow.RecordBatch) error {
	w, err := ipc.NewFileWriter(file, ipc.WithSchema(batch.Schema()))
	if err != nil {
		return err
	}
	if err := w.Write(batch); err != nil {
		return err
	}
	return w.Close()
}

// nest turns a table into a column of one cell.
func nest(t *table.Table) (arrow.Field, arrow.Array) {
	if t == nil {
		return arrow.Field{Type: arrow.Null, Nullable: true}, array.NewNull(1)
	}
	batch := t.Record()
	defer batch.Release()
	var children []arrow.ArrayData
	for _, column := range batch.Columns() {
		children = append(children, column.Data())
	}
	rows := array.NewData(arrow.StructOf(batch.Schema().Fields()...), t.Rows, []*memory.Buffer{nil}, children, 0, 0)
	defer rows.Release()
	offsets := memory.NewBufferBytes(arrow.Int64Traits.CastToBytes([]int64{0, int64(t.Rows)}))
	cell := array.NewData(arrow.LargeListOf(rows.DataType()), 1, []*memory.Buffer{nil, offsets}, []arrow.ArrayData{rows}, 0, 0)
	defer cell.Release()
	return arrow.Field{Name: t.Name, Type: cell.DataType(), Metadata: batch.Schema().Metadata()}, array.MakeFromData(cell)
}

// Decode reads what Encode wrote. The result shares nothing with data.
func Decode(data []byte) (document []byte, tables []*table.Table, err error) {
	return decode("the saved fit", data)
}

func decode(subject string, data []byte) (document []byte, tables []*table.Table, err error) {
	if err := verify(data); err != nil {
		return nil, nil, fault.Input("%s %w", subject, err)
	}
	if document, tables, err = unpack(data); err != nil && !fault.IsInput(err) {
		err = fault.Input("%s has a valid checksum, but is not laid out as a vcal fit (%w); load a file that vcal itself saved", subject, err)
	}
	return document, tables, err
}

func unpack(data []byte) (document []byte, tables []*table.Table, err error) {
	defer func() { // Arrow panics on lengths and offsets that contradict each other.
		if r := recover(); r != nil {
			document, tables, err = nil, nil, fmt.Errorf("%v", r)
		}
	}()
	if err := checkLayout(data); err != nil {
		return nil, nil, err
	}
	r, err := ipc.NewMappedFileReader(data, ipc.WithAllocator(bounded{memory.DefaultAllocator, len(data)}))
	if err != nil {
		return nil, nil, err
	}
	defer r.Close() //nolint:errcheck // It only drops references.
	batch, err := r.RecordBatch(0)
	if err != nil {
		return nil, nil, err
	}
	for i, column := range batch.Columns()[1:] {
		t, err := unnest(batch.Schema().Field(i+1), column, len(data))
		if err != nil {
			return nil, nil, err
		}
		tables = append(tables, t)
	}
	return []byte(batch.Column(0).(*array.LargeString).Value(0)), tables, nil
}

// unnest inverts nest, for a file of the given size.
func unnest(field arrow.Field, cell arrow.Array, size int) (*table.Table, error) {
	if field.Type.ID() == arrow.NULL {
		return nil, nil
	}
	rows := cell.(*array.LargeList).ListValues().(*array.Struct)
	columns := make([]arrow.Array, rows.NumField())
	for i := range columns {
		columns[i] = rows.Field(i)
		if err := checkColumn(columns[i], rows.Len(), size); err != nil {
			return nil, err
		}
	}
	schema := arrow.NewSchema(rows.DataType().(*arrow.StructType).Fields(), &field.Metadata)
	batch := array.NewRecordBatch(schema, columns, int64(rows.Len()))
	defer batch.Release()
	stream, err := array.NewRecordReader(schema, []arrow.RecordBatch{batch})
	if err != nil {
		return nil, err
	}
	defer stream.Release()
	t, err := table.Read(field.Name, stream)
	if err != nil {
		return nil, err
	}
	for i := range t.Columns {
		t.Columns[i].Text = t.Columns[i].Strings()
	}
	return t, nil
}
