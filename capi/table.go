package main

// #include "bridge.h"
import "C"

import (
	"sync"
	"unsafe"

	"vcal/core"
	"vcal/internal/fault"
	"vcal/internal/table"
)

// A result is a table, with the C strings that have been lent from it.
type result struct {
	*table.Table
	mu    sync.Mutex
	texts map[string]*C.char // nil once freed.
}

func (*result) kind() string { return "vcal_table" }

// newResult registers the table that a call to core gave. No table is NULL.
func newResult(t *table.Table, err error) (C.uintptr_t, error) {
	if t == nil || err != nil {
		return 0, err
	}
	return register(&result{Table: t, texts: map[string]*C.char{}}), nil
}

// lend returns text as a C string that lasts until the table is freed.
func (r *result) lend(text string) (*C.const_char, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.texts == nil {
		return nil, errHandle(r, "was freed")
	}
	if r.texts[text] == nil {
		buffer, err := newBuffer([]byte(text))
		if err != nil {
			return nil, err
		}
		r.texts[text] = buffer.data
	}
	return r.texts[text], nil
}

func (r *result) column(name *C.const_char) (*table.Column, error) {
	if name == nil {
		return nil, errNull("column")
	}
	wanted := goString(name)
	var names []string
	for i := range r.Columns {
		if r.Columns[i].Name == wanted {
			return &r.Columns[i], nil
		}
		names = append(names, r.Columns[i].Name)
	}
	return nil, fault.Input("the table has no column %q; its columns are %q", wanted, names)
}

// inspect is the body of a function that reads a table.
func inspect(c *C.host_call, id C.uintptr_t, work func(*result) error) C.vcal_status {
	return guard(c, func() error {
		r, err := lookup[*result](id)
		if err != nil {
			return err
		}
		return work(r)
	})
}

// set writes an output that the caller may have left out.
func set[T any](out *T, value T) {
	if out != nil {
		*out = value
	}
}

//export goTableFree
func goTableFree(c *C.host_call, id C.uintptr_t) C.vcal_status {
	return guard(c, func() error {
		r, err := unregister[*result](id)
		if err != nil {
			return err
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		for _, text := range r.texts {
			C.free(unsafe.Pointer(text))
		}
		r.texts = nil
		return nil
	})
}

//export goTableShape
func goTableShape(c *C.host_call, id C.uintptr_t, rows, columns *C.size_t) C.vcal_status {
	return inspect(c, id, func(r *result) error {
		set(rows, C.size_t(r.Rows))
		set(columns, C.size_t(len(r.Columns)))
		return nil
	})
}

//export goTableColumn
func goTableColumn(c *C.host_call, id C.uintptr_t, index C.size_t, name **C.const_char, width *C.size_t, isText *C.int32_t) C.vcal_status {
	return inspect(c, id, func(r *result) error {
		if index >= C.size_t(len(r.Columns)) {
			return fault.Input("there is no column %d (counting from 0): the table has %d", index, len(r.Columns))
		}
		column := &r.Columns[index]
		lent, err := r.lend(column.Name)
		if err != nil {
			return err
		}
		set(name, lent)
		set(width, C.size_t(column.Width))
		set(isText, 0)
		if column.Text != nil {
			set(isText, 1)
		}
		return nil
	})
}

//export goTableCopy
func goTableCopy(c *C.host_call, id C.uintptr_t, name *C.const_char, out *C.double, n C.size_t) C.vcal_status {
	return inspect(c, id, func(r *result) error {
		column, err := r.column(name)
		switch {
		case err != nil:
			return err
		case column.Text != nil:
			return fault.Input("column %q holds text; read it with vcal_table_text", column.Name)
		case n != C.size_t(len(column.Values)):
			return fault.Input("column %q holds %d values (%d rows of %d), but n is %d",
				column.Name, len(column.Values), r.Rows, max(column.Width, 1), n)
		case out == nil && n > 0:
			return errNull("out")
		}
		copy(unsafe.Slice((*float64)(out), n), column.Values)
		return nil
	})
}

//export goTableText
func goTableText(c *C.host_call, id C.uintptr_t, name *C.const_char, row C.size_t, out **C.const_char) C.vcal_status {
	return derive(c, id, out, func(r *result) (*C.const_char, error) {
		column, err := r.column(name)
		switch {
		case err != nil:
			return nil, err
		case row >= C.size_t(r.Rows):
			return nil, fault.Input("there is no row %d (counting from 0): the table has %d", row, r.Rows)
		case column.Text == nil:
			return nil, fault.Input("column %q holds numbers; read it with vcal_table_copy", column.Name)
		}
		return r.lend(column.Text[row])
	})
}

//export goTableInfo
func goTableInfo(c *C.host_call, id C.uintptr_t, out *C.vcal_buffer) C.vcal_status {
	return derive(c, id, out, func(r *result) (C.vcal_buffer, error) {
		if len(r.Info) == 0 {
			return newBuffer([]byte("{}"))
		}
		return newBuffer(r.Info)
	})
}

//export goPredictionInterval
func goPredictionInterval(c *C.host_call, id C.uintptr_t, prob C.double, out *C.uintptr_t) C.vcal_status {
	return derive(c, id, out, func(r *result) (C.uintptr_t, error) {
		return newResult(pumped(c, nil, func(p *pump) (*core.Table, error) {
			p.begin("finding intervals")
			return core.IntervalContext(p.ctx, r.Table, float64(prob))
		}))
	})
}
