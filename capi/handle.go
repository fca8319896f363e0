package main

// #include "bridge.h"
import "C"

import (
	"fmt"
	"math/bits"
	"os"
	"sync"
)

// An object is something that C knows only by its number in the registry.
// kind must work on a nil pointer.
type object interface{ kind() string }

// Numbers are never reused, so a freed handle stays invalid. They start from
// the process id, so a copy of the library in a forked child does not take its
// parent's handles for its own.
var registry = struct {
	sync.RWMutex
	last    uintptr
	objects map[uintptr]object
}{last: uintptr(os.Getpid()) << (bits.UintSize - 23), objects: map[uintptr]object{}}

func register(o object) C.uintptr_t {
	registry.Lock()
	defer registry.Unlock()
	registry.last++
	registry.objects[registry.last] = o
	return C.uintptr_t(registry.last)
}

func lookup[T object](id C.uintptr_t) (T, error) {
	registry.RLock()
	defer registry.RUnlock()
	return find[T](uintptr(id))
}

func unregister[T object](id C.uintptr_t) (T, error) {
	registry.Lock()
	defer registry.Unlock()
	o, err := find[T](uintptr(id))
	if err == nil {
		delete(registry.objects, uintptr(id))
	}
	return o, err
}

// find needs the registry locked.
func find[T object](id uintptr) (T, error) {
	other := registry.objects[id]
	o, ok := other.(T)
	switch {
	case ok:
		return o, nil
	case id == 0:
		return o, errHandle(o, "is NULL")
	case other == nil:
		return o, errHandle(o, "was freed, or never came from vcal")
	}
	return o, errHandle(o, "is a "+other.kind())
}

func errHandle(wanted object, problem string) error {
	return &failure{status: statusBadHandle, message: fmt.Sprintf("expected a %s, but the handle %s", wanted.kind(), problem)}
}

// free is the body of a function that frees a handle.
func free[T object](c *C.host_call, id C.uintptr_t) C.vcal_status {
	return guard(c, func() error {
		_, err := unregister[T](id)
		return err
	})
}

// derive is the body of a function that makes one output from one handle.
func derive[T object, R any](c *C.host_call, id C.uintptr_t, out *R, work func(T) (R, error)) C.vcal_status {
	return produce(c, out, func() (result R, err error) {
		o, err := lookup[T](id)
		if err != nil {
			return result, err
		}
		return work(o)
	})
}
