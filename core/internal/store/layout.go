package store

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"
)

// A checksum catches accidents, but another program can write a valid one over
// wrong contents. The checks here keep any length in such a file from causing
// an allocation out of proportion to the file.

// bounded is an allocator that refuses more than limit bytes at a time.
type bounded struct {
	memory.Allocator
	limit int
}

func (b bounded) check(size int) int {
	if size > b.limit {
		panic("a buffer is longer than the file")
	}
	return size
}

func (b bounded) Allocate(size int) []byte { return b.Allocator.Allocate(b.check(size)) }

func (b bounded) Reallocate(size int, old []byte) []byte {
	return b.Allocator.Reallocate(b.check(size), old)
}

// checkColumn accepts the types that Encode writes, at lengths that a file of
// this size could hold.
func checkColumn(column arrow.Array, rows, size int) error {
	cells := float64(rows)
	switch c := column.(type) {
	case *array.Float64, *array.Null, *array.Int64, *array.Uint64, *array.Boolean:
	case *array.Date32, *array.Date64, *array.Time32, *array.Time64, *array.Timestamp, *array.Duration:
	case *array.String:
		for i := range rows {
			if c.ValueLen(i) < 0 {
				return errors.New("strings overlap")
			}
		}
	case *array.FixedSizeList:
		cells *= float64(c.DataType().(*arrow.FixedSizeListType).Len())
	default:
		return fmt.Errorf("a column has type %s", column.DataType())
	}
	if column.Len() != rows || cells > float64(size) {
		return errors.New("a column has the wrong length")
	}
	return nil
}

// The slots of Arrow's FlatBuffers tables, from its File.fbs and Schema.fbs.
const (
	footerSchema, footerDictionaries, footerBatches = 1, 2, 3
	schemaFields, schemaMetadata                    = 1, 2
	fieldName, fieldType, fieldDictionary           = 0, 2, 4
	fieldChildren, fieldMetadata                    = 5, 6
	fieldTypeTable, timestampZone                   = 3, 1
	pairKey, pairValue                              = 0, 1

	timestampType = 10

	// A table is a list of structs of lists of numbers.
	deepestField = 4
)

// footer walks a file's FlatBuffers footer. An offset outside it panics.
type footer struct {
	data []byte
	// room is how many bytes are unclaimed. Each vector and string claims its
	// length, so that neither a false length nor a cycle gets far.
	room int
}

func footerRange(data []byte) (start, end int) {
	end = len(data) - len(arrowMagic) - 4
	return end - int(binary.LittleEndian.Uint32(data[end:])), end
}

// checkLayout checks the lengths in the footer, which Arrow allocates by
// without looking.
func checkLayout(data []byte) error {
	start, end := footerRange(data)
	f := &footer{data[start:end:end], end - start}
	root := f.follow(0)
	if len(f.vector(root, footerDictionaries, 4)) != 0 || len(f.vector(root, footerBatches, 4)) != 4 {
		return errors.New("it does not have exactly one batch")
	}
	schema := f.follow(f.slot(root, footerSchema))
	f.metadata(schema, schemaMetadata)
	f.each(schema, schemaFields, func(field int) { f.field(field, 1) })
	return nil
}

func (f *footer) uint16(at int) int { return int(binary.LittleEndian.Uint16(f.data[at:])) }
func (f *footer) uint32(at int) int { return int(binary.LittleEndian.Uint32(f.data[at:])) }
func (f *footer) follow(at int) int { return at + f.uint32(at) }

// slot returns where a table keeps a member, or -1 if the member is absent.
func (f *footer) slot(table, member int) int {
	index := table - int(int32(f.uint32(table)))
	if entry := 4 + 2*member; entry < f.uint16(index) && f.uint16(index+entry) != 0 {
		return table + f.uint16(index+entry)
	}
	return -1
}

func (f *footer) vector(table, member, width int) []byte {
	at := f.slot(table, member)
	if at < 0 {
		return nil
	}
	start := f.follow(at)
	length := f.uint32(start) * width
	if f.room -= length; f.room < 0 {
		panic("the schema is longer than the file")
	}
	return f.data[start+4 : start+4+length]
}

func (f *footer) each(table, member int, visit func(table int)) {
	for i := range len(f.vector(table, member, 4)) / 4 {
		visit(f.follow(f.follow(f.slot(table, member)) + 4 + 4*i))
	}
}

func (f *footer) metadata(table, member int) {
	f.each(table, member, func(pair int) {
		f.vector(pair, pairKey, 1)
		f.vector(pair, pairValue, 1)
	})
}

// writtenTypes holds Arrow's codes for Null, FloatingPoint, Utf8, Struct, FixedSizeList, LargeUtf8
// and LargeList; and, for labels and times, Int, Bool, Date, Time, Timestamp and Duration.
var writtenTypes = map[byte]bool{
	1: true, 3: true, 5: true, 13: true, 16: true, 20: true, 21: true,
	2: true, 6: true, 8: true, 9: true, timestampType: true, 18: true,
}

func (f *footer) field(field, depth int) {
	if depth > deepestField || !writtenTypes[f.data[f.slot(field, fieldType)]] || f.slot(field, fieldDictionary) >= 0 {
		panic("a column has a type that fits never have")
	}
	if f.data[f.slot(field, fieldType)] == timestampType {
		f.vector(f.follow(f.slot(field, fieldTypeTable)), timestampZone, 1)
	}
	f.vector(field, fieldName, 1)
	f.metadata(field, fieldMetadata)
	f.each(field, fieldChildren, func(child int) { f.field(child, depth+1) })
}
