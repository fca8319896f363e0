package main

// #include "bridge.h"
import "C"

import (
	"context"

	"vcal/core"
)

//export goFitBestFit
func goFitBestFit(c *C.host_call, id C.uintptr_t, options *C.const_char, out *C.uintptr_t) C.vcal_status {
	return derive(c, id, out, func(f *fit) (C.uintptr_t, error) {
		return tabulate(c, f.live, "finding the best fit", func(p *pump, at []*core.Table) (*core.Table, error) {
			return f.BestFit(p.ctx, at[0], document(options))
		}, "table")
	})
}

//export goSummarize
func goSummarize(c *C.host_call, prob C.double, out *C.uintptr_t) C.vcal_status {
	return produce(c, out, func() (C.uintptr_t, error) {
		return tabulate(c, nil, "summing up", func(_ *pump, draws []*core.Table) (*core.Table, error) {
			return core.Summarize(draws[0], float64(prob))
		}, "draws")
	})
}

//export goFitBesideSummary
func goFitBesideSummary(c *C.host_call, id C.uintptr_t, out *C.uintptr_t) C.vcal_status {
	return fitCall(c, id, nil, out, "finding the best fit", func(f *core.Fit, ctx context.Context, _ []byte) (*core.Table, error) {
		return f.BesideSummary(ctx)
	})
}

//export goFitSuggestMeasurements
func goFitSuggestMeasurements(c *C.host_call, id C.uintptr_t, options *C.const_char, out *C.uintptr_t) C.vcal_status {
	return derive(c, id, out, func(f *fit) (C.uintptr_t, error) {
		return tabulate(c, f.live, "choosing measurements", func(p *pump, tables []*core.Table) (*core.Table, error) {
			return f.SuggestMeasurements(p.ctx, tables[0], tables[1], document(options))
		}, "candidates", "target")
	})
}
