package main

// #include "bridge.h"
import "C"

import (
	"context"
	"fmt"
	"math"
	"sync/atomic"
	"time"

	"vcal/internal/limits"
)

const tickInterval = 100 * time.Millisecond

// A pump keeps the caller's thread free for callbacks during a long call, while
// the work runs on another goroutine. That thread is the only one on which
// Python sees Ctrl-C, and the only one that many simulators may run on.
type pump struct {
	call     *C.host_call
	ctx      context.Context
	stop     context.CancelCauseFunc // The first cause is what the call returns.
	ticker   *time.Ticker
	requests chan request
	latest   atomic.Pointer[progress]
}

type progress struct {
	stage    string
	fraction float64
}

// A request asks the caller's thread to run the simulator.
type request struct {
	run  func(signals *C.host_signals) error
	done chan error
}

// pumped returns what work returns, unless a callback ends the call first.
// live is the simulator that work may call, or nil.
func pumped[T any](c *C.host_call, live *simulator, work func(*pump) (T, error)) (result T, err error) {
	if err := limits.LeastRoom(); err != nil {
		return result, err
	}
	p := &pump{call: c, ticker: time.NewTicker(tickInterval), requests: make(chan request)}
	defer p.ticker.Stop()
	p.ctx, p.stop = context.WithCancelCause(context.Background())
	defer p.stop(nil)

	p.begin("starting")
	if p.tick(); p.ctx.Err() != nil {
		return result, context.Cause(p.ctx)
	}
	if live != nil && !live.threadSafe {
		leave, err := live.takeTurn(p)
		if err != nil {
			return result, err
		}
		defer leave()
	}
	done := make(chan error)
	go func() {
		done <- protect(func() (err error) {
			result, err = work(p)
			return err
		})
	}()
	err = p.serve(done)
	return result, err
}

// serve runs callbacks until the work is done.
func (p *pump) serve(done <-chan error) error {
	for {
		select {
		case err := <-done:
			if p.ctx.Err() != nil {
				return context.Cause(p.ctx)
			}
			return err
		case r := <-p.requests:
			if p.ctx.Err() == nil {
				if err := protect(func() error { return r.run(&p.call.signals) }); err != nil {
					p.stop(err)
				}
			}
			r.done <- context.Cause(p.ctx)
		case <-p.ticker.C:
			p.tick()
		}
	}
}

// submit has the caller's thread run a callback, and waits for it.
func (p *pump) submit(run func(*C.host_signals) error) error {
	r := request{run, make(chan error, 1)}
	select {
	case p.requests <- r:
		return <-r.done
	case <-p.ctx.Done():
		return context.Cause(p.ctx)
	}
}

// report notes what the next tick will say. Any goroutine may call it.
func (p *pump) report(stage string, fraction float64) {
	p.latest.Store(&progress{stage, fraction})
}

// begin reports a stage whose length is unknown.
func (p *pump) begin(stage string) { p.report(stage, math.NaN()) }

// tick lets in the host's signals, and calls its progress callback if it has one.
func (p *pump) tick() {
	fitRuntime()
	if p.ctx.Err() != nil {
		p.call.progress = nil // It is not called again once the call is ending.
	}
	now := p.latest.Load()
	if code := C.host_progress(p.call, terminated(now.stage), C.double(now.fraction)); code != 0 {
		p.stop(&failure{statusCancelled, int32(code), fmt.Sprintf("cancelled: the progress callback returned %d", code)})
	}
}
