package main

// #include "bridge.h"
import "C"

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime/debug"
	"strings"
	"syscall"
	"unicode/utf8"
	"unsafe"

	"vcal/internal/fault"
)

const (
	statusBadInput       = C.VCAL_BAD_INPUT
	statusInternal       = C.VCAL_INTERNAL
	statusCancelled      = C.VCAL_CANCELLED
	statusCallbackFailed = C.VCAL_CALLBACK_FAILED
	statusIO             = C.VCAL_IO
	statusBadHandle      = C.VCAL_BAD_HANDLE
)

// A failure is an error that arises at the boundary, and knows its status.
type failure struct {
	status, code int32
	message      string
}

func (f *failure) Error() string { return f.message }

// classify returns the status for err, and the code that goes with it.
func classify(err error) (status, code int32) {
	var own *failure
	switch {
	case errors.As(err, &own):
		return own.status, own.code
	case errors.As(err, new(*fs.PathError)), errors.As(err, new(*os.LinkError)):
		var errno syscall.Errno
		errors.As(err, &errno)
		return statusIO, cErrno(errno)
	case fault.IsInput(err):
		return statusBadInput, 0
	}
	return statusInternal, 0
}

// protect turns a panic in work into an error.
func protect(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			// The frames above the panic are only this function's own.
			_, frames, _ := strings.Cut(string(debug.Stack()), "\npanic(")
			err = fmt.Errorf("a bug in vcal; please report this message: %v\npanic(%s", cause, frames)
		}
	}()
	return work()
}

// guard is the body of every exported function: no panic gets past it.
func guard(c *C.host_call, work func() error) C.vcal_status {
	err := protect(work)
	if err == nil {
		return C.VCAL_OK
	}
	status, code := classify(err)
	if c.err != nil {
		c.err.code = C.int32_t(code)
		writeMessage(unsafe.Slice((*byte)(unsafe.Pointer(&c.err.message)), len(c.err.message)), err.Error())
	}
	return C.vcal_status(status)
}

// produce is guard for a call with one output, which only success may change.
func produce[T any](c *C.host_call, out *T, work func() (T, error)) C.vcal_status {
	return guard(c, func() error {
		if out == nil {
			return errNull("out")
		}
		result, err := work()
		if err == nil {
			*out = result
		}
		return err
	})
}

func errNull(argument string) error {
	return fault.Input("%s is NULL; pass a valid pointer", argument)
}

// writeMessage stores text as a C string, cut if need be between two characters.
func writeMessage(dst []byte, text string) {
	text = strings.ReplaceAll(strings.ToValidUTF8(text, "\uFFFD"), "\x00", "\uFFFD")
	n := min(len(text), len(dst)-1)
	for n < len(text) && !utf8.RuneStart(text[n]) {
		n--
	}
	dst[copy(dst, text[:n])] = 0
}
