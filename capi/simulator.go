package main

// #include "bridge.h"
import "C"

import (
	"errors"
	"fmt"
	"math"
	"runtime"
	"sync/atomic"

	"vcal/core"
)

// A simulator is a pair of the host's functions.
type simulator struct {
	identity
	jacobian   C.uintptr_t
	threadSafe bool
	signals    C.sigset_t           // The host's mask, for calls made on Go's threads.
	pump       atomic.Pointer[pump] // Of the call whose turn it is.
}

// An identity tells which models share one simulator.
type identity struct{ eval, user C.uintptr_t }

// newSimulator returns nil if the host gave none.
func newSimulator(c *C.host_call, given *C.host_simulator) *simulator {
	if given.eval == 0 {
		return nil
	}
	return &simulator{
		identity:   identity{given.eval, given.user},
		jacobian:   given.jacobian,
		threadSafe: bool(given.thread_safe),
		signals:    c.signals,
	}
}

func (s *simulator) forCore() *core.Simulator {
	if s == nil {
		return nil
	}
	wrapped := &core.Simulator{Eval: s.wrap("simulator", s.eval), ThreadSafe: s.threadSafe}
	if s.jacobian != 0 {
		wrapped.Jacobian = s.wrap("simulator's Jacobian", s.jacobian)
	}
	return wrapped
}

// wrap returns a Go function that runs one of the host's on a thread it allows.
func (s *simulator) wrap(name string, function C.uintptr_t) func([][]float64, int, []float64, []float64) error {
	return func(inputs [][]float64, rows int, parameters, out []float64) error {
		var pins runtime.Pinner
		defer pins.Unpin()
		columns := make([]*C.double, len(inputs)+1)
		for i, input := range inputs {
			columns[i] = first(input)
			pins.Pin(columns[i])
		}
		for i := range out {
			out[i] = math.NaN()
		}
		run := func(signals *C.sigset_t) error {
			code := C.host_simulate(signals, function, s.user, &columns[0], C.size_t(len(inputs)), C.size_t(rows),
				first(parameters), C.size_t(len(parameters)), first(out), C.size_t(len(out)))
			if code != 0 {
				return &failure{statusCallbackFailed, int32(code), fmt.Sprintf("the %s returned %d at parameters %v", name, code, parameters)}
			}
			return nil
		}
		if s.threadSafe {
			signals := s.signals // C may not be given a pointer into s, which holds Go pointers.
			return run(&signals)
		}
		if p := s.pump.Load(); p != nil {
			return p.submit(run)
		}
		return errors.New("a bug in vcal: the simulator was needed outside a call that can run it")
	}
}
