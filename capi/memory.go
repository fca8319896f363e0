package main

// #include "bridge.h"
import "C"

import (
	"unsafe"

	"vcal/internal/fault"
	"vcal/internal/limits"
)

var errNoMemory = fault.Input("not enough memory for the result; free some, or ask for fewer rows or draws")

// goString copies a C string. NULL is empty.
func goString(s *C.const_char) string { return C.GoString(s) }

// document copies a JSON document. NULL is empty, which means the defaults.
func document(s *C.const_char) []byte { return []byte(goString(s)) }

// terminated returns s as a C string in Go's memory. C may keep it only if it is pinned.
func terminated(s string) *C.char {
	return (*C.char)(unsafe.Pointer(&append([]byte(s), 0)[0]))
}

// first points at the first of some values, or is nil if there are none.
func first(values []float64) *C.double {
	if len(values) == 0 {
		return nil
	}
	return (*C.double)(&values[0])
}

// newBuffer copies data to the C heap, with a NUL after it.
func newBuffer(data []byte) (C.vcal_buffer, error) {
	if err := limits.Memory("a copy of the result", float64(len(data)), "free some, or ask for fewer rows or draws"); err != nil {
		return C.vcal_buffer{}, err
	}
	memory := C.calloc(C.size_t(len(data)+1), 1) // C.malloc would end the process on failure.
	if memory == nil {
		return C.vcal_buffer{}, fault.Input("a copy of the result needs %s of memory: %w", limits.Size(float64(len(data))), errNoMemory)
	}
	copy(unsafe.Slice((*byte)(memory), len(data)), data)
	return C.vcal_buffer{data: (*C.char)(memory), size: C.size_t(len(data))}, nil
}
