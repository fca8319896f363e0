// Command capi is libvcal, the C library that include/vcal.h describes.
// python/build_library.py builds it, and tells the linker what to export.
//
// Each function of the header is defined in vcal.c, which sets the host's state
// aside (host.c) and calls its namesake here. The Go side translates arguments
// and results for package core, and does no statistics.
//
// What differs between systems is in the files state_*, start_* and errno_*.
package main

// #cgo CFLAGS: -std=gnu11 -Wall
// #cgo LDFLAGS: -lm
// #cgo linux LDFLAGS: -Wl,--wrap=pthread_create
// #include "bridge.h"
import "C"

import (
	"runtime"
	"sync"

	"vcal/core"
	"vcal/internal/fault"
	"vcal/internal/simd"
)

func main() {}

// No call gets in until this has run.
func init() {
	C.start_finish()
	simd.Choose(C.GoString(C.start_kernels()))
	core.Release = C.GoString(C.vcal_version())
	fitRuntime()
	paceCollections()
}

// forever pins the one static string. On the C heap, leak checkers would report it.
var forever runtime.Pinner

var kernelPath = sync.OnceValue(func() *C.char {
	path := terminated(simd.Path())
	forever.Pin(path)
	return path
})

//export goKernelPath
func goKernelPath(c *C.host_call, out **C.const_char) C.vcal_status {
	return produce(c, out, func() (*C.const_char, error) {
		return kernelPath(), checkKernels()
	})
}

func checkKernels() error {
	if err := simd.Err(); err != nil {
		return fault.Input("%w", err)
	}
	return nil
}
