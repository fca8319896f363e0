package main

// #include "bridge.h"
import "C"

import (
	"runtime"
	"unsafe"

	"vcal/internal/table"
)

// pins keeps a table's numbers in place for as long as Arrow refers to them.
type pins struct{ runtime.Pinner }

func (*pins) kind() string { return "table's export" }

//export goUnpin
func goUnpin(c *C.host_call, id C.uintptr_t) C.vcal_status {
	return guard(c, func() error {
		p, err := unregister[*pins](id)
		if err == nil {
			p.Unpin()
		}
		return err
	})
}

//export goTableExport
func goTableExport(c *C.host_call, id C.uintptr_t, out *C.struct_ArrowArrayStream) C.vcal_status {
	return inspect(c, id, func(r *result) error {
		if out == nil {
			return errNull("out")
		}
		b := C.batch_new(C.size_t(r.Rows), C.size_t(len(r.Columns)))
		if b == nil {
			return errNoMemory
		}
		defer C.batch_drop(b)
		if !fillBatch(b, r.Table) || !bool(C.batch_stream(b, out)) {
			return errNoMemory
		}
		return nil
	})
}

// fillBatch returns false if memory runs out.
func fillBatch(b *C.batch, t *table.Table) bool {
	held := new(pins)
	C.batch_set_pins(b, register(held))
	ok := len(t.Info) == 0 || C.batch_set_info(b, terminated(string(t.Info)), C.size_t(len(t.Info)))
	for i, column := range t.Columns {
		name := terminated(column.Name)
		if column.Text != nil {
			offsets, bytes := packText(column.Text)
			ok = ok && C.batch_copy_text(b, C.size_t(i), name, &offsets[0], (*C.char)(unsafe.Pointer(unsafe.SliceData(bytes))))
			continue
		}
		values := first(column.Values)
		held.Pin(values)
		ok = ok && C.batch_share_numbers(b, C.size_t(i), name, C.size_t(column.Width), values)
	}
	return bool(ok)
}

// packText lays cells out as Arrow's utf8 type.
func packText(cells []string) (offsets []C.int32_t, bytes []byte) {
	offsets = make([]C.int32_t, len(cells)+1)
	for i, cell := range cells {
		bytes = append(bytes, cell...)
		offsets[i+1] = C.int32_t(len(bytes))
	}
	return offsets, bytes
}
