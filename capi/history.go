package main

// #include "bridge.h"
import "C"

import "vcal/core"

type history struct{ *core.History }

func (*history) kind() string { return "vcal_history" }

//export goHistoryFree
func goHistoryFree(c *C.host_call, id C.uintptr_t) C.vcal_status { return free[*history](c, id) }

//export goFitHistoryMatch
func goFitHistoryMatch(c *C.host_call, id, previousID C.uintptr_t, options *C.const_char, out *C.uintptr_t) C.vcal_status {
	return derive(c, id, out, func(f *fit) (_ C.uintptr_t, err error) {
		previous := &history{}
		if previousID != 0 {
			if previous, err = lookup[*history](previousID); err != nil {
				return 0, err
			}
		}
		tables, err := readTables(c, "observations")
		if err != nil {
			return 0, err
		}
		h, err := pumped(c, nil, func(p *pump) (*core.History, error) {
			p.begin("ruling out parameters")
			return f.HistoryMatch(p.ctx, tables[0], previous.History, document(options))
		})
		if err != nil {
			return 0, err
		}
		return register(&history{h}), nil
	})
}

//export goHistoryDescribe
func goHistoryDescribe(c *C.host_call, id C.uintptr_t, out *C.vcal_buffer) C.vcal_status {
	return derive(c, id, out, func(h *history) (C.vcal_buffer, error) { return newBuffer(h.Describe()) })
}

//export goHistoryImplausibility
func goHistoryImplausibility(c *C.host_call, id C.uintptr_t, options *C.const_char, out *C.uintptr_t) C.vcal_status {
	return derive(c, id, out, func(h *history) (C.uintptr_t, error) {
		return tabulate(c, nil, "measuring implausibility", func(p *pump, points []*core.Table) (*core.Table, error) {
			return h.Implausibility(p.ctx, points[0], document(options))
		}, "table")
	})
}

//export goHistoryDesign
func goHistoryDesign(c *C.host_call, id C.uintptr_t, options *C.const_char, out *C.uintptr_t) C.vcal_status {
	return derive(c, id, out, func(h *history) (C.uintptr_t, error) {
		return tabulate(c, nil, "choosing runs", func(p *pump, at []*core.Table) (*core.Table, error) {
			return h.Design(p.ctx, at[0], document(options))
		}, "at")
	})
}

//export goHistoryProjection
func goHistoryProjection(c *C.host_call, id C.uintptr_t, options *C.const_char, out *C.uintptr_t) C.vcal_status {
	return derive(c, id, out, func(h *history) (C.uintptr_t, error) {
		return tabulate(c, nil, "surveying the parameters", func(p *pump, _ []*core.Table) (*core.Table, error) {
			return h.Projection(p.ctx, document(options))
		})
	})
}
