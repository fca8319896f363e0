package main

// #include "bridge.h"
import "C"

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"sync/atomic"

	"vcal/core"
)

// A simulator is a set of the host's functions.
type simulator struct {
	identity
	eval, batch, jacobian C.uintptr_t // Each may be 0.
	threadSafe            bool
	signals               C.host_signals       // The host's mask, for calls made on Go's threads.
	pump                  atomic.Pointer[pump] // Of the call whose turn it is.
}

// An identity tells which models share one simulator.
type identity struct{ function, user C.uintptr_t }

// newSimulator returns nil if the host gave none.
func newSimulator(c *C.host_call, given *C.host_simulator) *simulator {
	if given.eval == 0 && given.batch == 0 {
		return nil
	}
	return &simulator{
		identity:   identity{cmp.Or(given.eval, given.batch), given.user},
		eval:       given.eval,
		batch:      given.batch,
		jacobian:   given.jacobian,
		threadSafe: bool(given.thread_safe),
		signals:    c.signals,
	}
}

func (s *simulator) forCore() *core.Simulator {
	if s == nil {
		return nil
	}
	wrapped := &core.Simulator{ThreadSafe: s.threadSafe}
	if s.batch != 0 {
		wrapped.Batch = s.evalBatch
	} else {
		wrapped.Eval = s.wrap("simulator", s.eval)
	}
	if s.jacobian != 0 {
		wrapped.Jacobian = s.wrap("simulator's Jacobian", s.jacobian)
	}
	return wrapped
}

// wrap returns a Go function that runs the host's eval or jacobian.
func (s *simulator) wrap(name string, function C.uintptr_t) func([][]float64, int, []float64, []float64) error {
	return func(inputs [][]float64, rows int, parameters, out []float64) error {
		for i := range out {
			out[i] = math.NaN()
		}
		return s.onHost(inputs, func(signals *C.host_signals, columns **C.double) error {
			code := C.host_simulate(signals, function, s.user, columns, C.size_t(len(inputs)), C.size_t(rows),
				first(parameters), C.size_t(len(parameters)), first(out), C.size_t(len(out)))
			if code != 0 {
				return &failure{statusCallbackFailed, int32(code), fmt.Sprintf("the %s returned %d at parameters %v", name, code, parameters)}
			}
			return nil
		})
	}
}

// evalBatch runs the host's batch function, and tells it when ctx ends.
func (s *simulator) evalBatch(ctx context.Context, inputs [][]float64, rows int, parameters [][]float64, out []float64) error {
	flat, count, stop := slices.Concat(parameters...), len(parameters), new(int32)
	defer context.AfterFunc(ctx, func() { atomic.StoreInt32(stop, 1) })()
	return s.onHost(inputs, func(signals *C.host_signals, columns **C.double) error {
		code := C.host_simulate_batch(signals, s.batch, s.user, columns, C.size_t(len(inputs)), C.size_t(rows),
			first(flat), C.size_t(len(flat)/count), C.size_t(count), first(out), C.size_t(len(out)/count), (*C.int32_t)(stop))
		if code != 0 {
			return &failure{statusCallbackFailed, int32(code), fmt.Sprintf("the simulator returned %d for a batch of %d, the first at parameters %v", code, count, parameters[0])}
		}
		return nil
	})
}

// onHost runs call on a thread that the host allows, with the inputs as C sees them.
func (s *simulator) onHost(inputs [][]float64, call func(signals *C.host_signals, columns **C.double) error) error {
	var pins runtime.Pinner
	defer pins.Unpin()
	columns := make([]*C.double, len(inputs)+1)
	for i, input := range inputs {
		columns[i] = first(input)
		pins.Pin(columns[i])
	}
	if s.threadSafe {
		signals := s.signals // C may not be given a pointer into s, which holds Go pointers.
		return call(&signals, &columns[0])
	}
	if p := s.pump.Load(); p != nil {
		return p.submit(func(signals *C.host_signals) error { return call(signals, &columns[0]) })
	}
	return errors.New("a bug in vcal: the simulator was needed outside a call that can run it")
}
