package main

// #include "bridge.h"
import "C"

import (
	"fmt"
	"syscall"
	"unsafe"

	"github.com/apache/arrow-go/v18/arrow"

	"vcal/internal/fault"
	"vcal/internal/table"
)

// readTables copies the call's streams, which have the given names. An absent
// stream gives nil. The streams themselves are released in C, as the call ends.
func readTables(c *C.host_call, names ...string) ([]*table.Table, error) {
	tables := make([]*table.Table, len(names))
	for i, name := range names {
		stream := c.streams[i]
		if stream == nil {
			continue
		}
		for j := range i {
			if c.streams[j] == stream {
				return nil, fault.Input("%s and %s are the same stream, which can be read only once; make one for each", names[j], name)
			}
		}
		var err error
		if tables[i], err = readTable(c, name, stream); err != nil {
			return nil, err
		}
	}
	return tables, nil
}

func readTable(c *C.host_call, name string, stream *C.struct_ArrowArrayStream) (*table.Table, error) {
	if stream.release == nil || stream.get_schema == nil || stream.get_next == nil {
		return nil, fault.Input("%s: the stream was already consumed, or never filled in; make a new one for each call", name)
	}
	r := &streamReader{call: c, stream: stream}
	defer r.close()
	if r.open(); r.err == nil {
		t, err := pumped(c, nil, func(p *pump) (*table.Table, error) {
			r.pump = p
			return table.ReadStream(p.ctx, name, r)
		})
		if r.err == nil {
			return t, err
		}
	}
	return nil, fault.Input("%s: cannot read the Arrow stream: %s", name, r.err.Error())
}

// A streamReader is a table.Stream that only lends the host's batches to
// Arrow for Go. Releasing them itself keeps that to exactly once, on the
// calling thread, whatever becomes of Arrow's reference counts in a failure.
type streamReader struct {
	call    *C.host_call
	pump    *pump
	stream  *C.struct_ArrowArrayStream
	schema  *arrow.Schema
	arrays  []*C.struct_ArrowArray
	batches []arrow.RecordBatch
	err     error
}

func (r *streamReader) open() {
	var schema C.struct_ArrowSchema
	if code := C.host_get_schema(r.call, r.stream, &schema); code != 0 {
		r.fail(code)
		return
	}
	defer C.host_release_schema(&schema)
	r.schema, r.err = importSchema(&schema)
}

func (r *streamReader) Next() bool {
	before := len(r.batches)
	// An error here is the pump's own, which it returns itself.
	_ = r.pump.submit(func(*C.host_signals) error {
		r.fetch()
		return nil
	})
	return len(r.batches) > before
}

// fetch adds the next batch, if there is one. It must run on the calling thread.
func (r *streamReader) fetch() {
	// The C heap, because the producer's private_data need not be an address.
	array := (*C.struct_ArrowArray)(C.calloc(1, C.sizeof_struct_ArrowArray))
	if array == nil {
		r.err = errNoMemory
		return
	}
	r.arrays = append(r.arrays, array)
	if code := C.host_get_next(r.call, r.stream, array); code != 0 {
		array.release = nil
		r.fail(code)
	}
	if array.release == nil {
		return
	}
	var batch arrow.RecordBatch
	if batch, r.err = importBatch(array, r.schema); r.err == nil {
		r.batches = append(r.batches, batch)
	}
}

func (r *streamReader) fail(code C.int) {
	r.err = syscall.Errno(code)
	if message := C.GoString(C.host_last_error(r.stream)); message != "" {
		r.err = fmt.Errorf("%s (%w)", message, r.err)
	}
}

func (r *streamReader) close() {
	for _, batch := range r.batches {
		batch.Release()
	}
	for _, array := range r.arrays {
		if array.release != nil {
			C.host_release_array(r.call, array)
		}
		C.free(unsafe.Pointer(array))
	}
}

func (r *streamReader) Schema() *arrow.Schema          { return r.schema }
func (r *streamReader) RecordBatch() arrow.RecordBatch { return r.batches[len(r.batches)-1] }
func (r *streamReader) Record() arrow.RecordBatch      { return r.RecordBatch() }
func (r *streamReader) Err() error                     { return r.err }
func (r *streamReader) Retain()                        {}
func (r *streamReader) Release()                       {}
func (r *streamReader) NullRows() func(int) bool       { return nullRows(r.arrays[len(r.batches)-1]) }
