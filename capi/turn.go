package main

// #include "bridge.h"
import "C"

import (
	"context"
	"sync"

	"vcal/internal/fault"
)

// A turn is one call's sole use of a simulator that is not thread-safe. It
// lasts the whole call, so each evaluation runs on the thread that needs it,
// and a failure ends the call that caused it.
type turn struct {
	thread C.uintptr_t
	over   chan struct{}
}

var turns sync.Map // From identity to *turn.

// takeTurn waits, still reporting progress, until no other call is using the
// simulator. It then sends every evaluation to p until leave is called.
func (s *simulator) takeTurn(p *pump) (leave func(), err error) {
	mine := &turn{C.state_thread(), make(chan struct{})}
	for p.ctx.Err() == nil {
		holder, taken := turns.LoadOrStore(s.identity, mine)
		if !taken {
			p.begin("starting")
			s.pump.Store(p)
			return func() {
				s.pump.Store(nil)
				turns.Delete(s.identity)
				close(mine.over)
			}, nil
		}
		other := holder.(*turn)
		if other.thread == mine.thread {
			return nil, fault.Input("this call was made from a callback of another that is using the same simulator; " +
				"make it after that call returns, or declare the simulator thread-safe")
		}
		p.begin("waiting for the simulator")
		select {
		case <-other.over:
		case <-p.ticker.C:
			p.tick()
		}
	}
	return nil, context.Cause(p.ctx)
}
