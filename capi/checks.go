package main

// #include "bridge.h"
import "C"

import (
	"context"
	"unsafe"

	"vcal/core"
	"vcal/internal/fault"
	"vcal/internal/limits"
)

// fitCall is the body of a long call that turns a fit and its options into a table.
func fitCall(c *C.host_call, id C.uintptr_t, options *C.const_char, out *C.uintptr_t, stage string,
	work func(*core.Fit, context.Context, []byte) (*core.Table, error),
) C.vcal_status {
	return derive(c, id, out, func(f *fit) (C.uintptr_t, error) {
		return tabulate(c, f.live, stage, func(p *pump, _ []*core.Table) (*core.Table, error) { return work(f.Fit, p.ctx, document(options)) })
	})
}

//export goFitCheck
func goFitCheck(c *C.host_call, id C.uintptr_t, options *C.const_char, out *C.uintptr_t) C.vcal_status {
	return fitCall(c, id, options, out, "checking the model", (*core.Fit).Check)
}

//export goFitLoo
func goFitLoo(c *C.host_call, id C.uintptr_t, options *C.const_char, out *C.uintptr_t) C.vcal_status {
	return fitCall(c, id, options, out, "leaving out each observation", (*core.Fit).LOO)
}

//export goFitScore
func goFitScore(c *C.host_call, id C.uintptr_t, options *C.const_char, out *C.uintptr_t) C.vcal_status {
	return fitCall(c, id, options, out, "scoring the fit", (*core.Fit).Score)
}

//export goFitPointwise
func goFitPointwise(c *C.host_call, id C.uintptr_t, draws *C.size_t, n C.size_t, options *C.const_char, out *C.uintptr_t) C.vcal_status {
	return fitCall(c, id, options, out, "leaving out each observation", func(f *core.Fit, ctx context.Context, options []byte) (*core.Table, error) {
		if draws == nil || n > limits.Rows {
			return nil, fault.Input("draws: give the numbers of at most %d draws, with their count as n", limits.Rows)
		}
		var which []int
		for _, draw := range unsafe.Slice(draws, n) {
			which = append(which, int(min(draw, limits.Rows)))
		}
		return f.Pointwise(ctx, which, options)
	})
}

//export goCompare
func goCompare(c *C.host_call, names **C.char, ids *C.uintptr_t, n C.size_t, out *C.uintptr_t) C.vcal_status {
	return produce(c, out, func() (C.uintptr_t, error) {
		if names == nil || ids == nil || n > limits.Columns {
			return 0, fault.Input("compare: give the names and the scores of at most %d fits, with their count as n", limits.Columns)
		}
		var labels []string
		var scores []*core.Table
		for i, id := range unsafe.Slice(ids, n) {
			score, err := lookup[*result](id)
			if err != nil {
				return 0, err
			}
			labels, scores = append(labels, C.GoString(unsafe.Slice(names, n)[i])), append(scores, score.Table)
		}
		return newResult(core.Compare(labels, scores))
	})
}
