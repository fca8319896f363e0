package main

// #include "bridge.h"
import "C"

import (
	"bytes"
	"unsafe"

	"vcal/core"
	"vcal/internal/limits"
)

type fit struct {
	*core.Fit
	live *simulator
}

func (*fit) kind() string { return "vcal_fit" }

// roomForDraws checks the memory for a table of the draws, which core makes with no way to fail.
func (f *fit) roomForDraws() error {
	return limits.Memory("a table of the draws", 8*float64(f.SampleStats().Rows)*float64(f.Summary().Rows), "free some, or fit with fewer draws")
}

// newFit registers the fit that a long call gives.
func newFit(c *C.host_call, live *simulator, work func(*pump) (*core.Fit, error)) (C.uintptr_t, error) {
	if err := checkKernels(); err != nil {
		return 0, err
	}
	f, err := pumped(c, live, work)
	if err != nil {
		return 0, err
	}
	return register(&fit{f, live}), nil
}

// fitTable is the body of a function that hands out one of a fit's tables.
func fitTable(c *C.host_call, id C.uintptr_t, out *C.uintptr_t, get func(*core.Fit) *core.Table) C.vcal_status {
	return derive(c, id, out, func(f *fit) (C.uintptr_t, error) { return newResult(get(f.Fit), nil) })
}

//export goFitFree
func goFitFree(c *C.host_call, id C.uintptr_t) C.vcal_status { return free[*fit](c, id) }

//export goFitModel
func goFitModel(c *C.host_call, id C.uintptr_t, out *C.uintptr_t) C.vcal_status {
	return derive(c, id, out, func(f *fit) (C.uintptr_t, error) { return register(&model{f.Model(), f.live}), nil })
}

//export goFitDraws
func goFitDraws(c *C.host_call, id C.uintptr_t, out *C.uintptr_t) C.vcal_status {
	return derive(c, id, out, func(f *fit) (C.uintptr_t, error) {
		if err := f.roomForDraws(); err != nil {
			return 0, err
		}
		return newResult(f.Draws(), nil)
	})
}

//export goFitSampleStats
func goFitSampleStats(c *C.host_call, id C.uintptr_t, out *C.uintptr_t) C.vcal_status {
	return fitTable(c, id, out, (*core.Fit).SampleStats)
}

//export goFitVariational
func goFitVariational(c *C.host_call, id C.uintptr_t, out *C.uintptr_t) C.vcal_status {
	return fitTable(c, id, out, (*core.Fit).Variational)
}

//export goFitTrace
func goFitTrace(c *C.host_call, id C.uintptr_t, out *C.uintptr_t) C.vcal_status {
	return fitTable(c, id, out, (*core.Fit).Trace)
}

//export goFitSummary
func goFitSummary(c *C.host_call, id C.uintptr_t, out *C.uintptr_t) C.vcal_status {
	return fitTable(c, id, out, (*core.Fit).Summary)
}

//export goFitSummaryAt
func goFitSummaryAt(c *C.host_call, id C.uintptr_t, prob C.double, out *C.uintptr_t) C.vcal_status {
	return derive(c, id, out, func(f *fit) (C.uintptr_t, error) { return newResult(f.SummaryAt(float64(prob))) })
}

//export goFitDiagnostics
func goFitDiagnostics(c *C.host_call, id C.uintptr_t, out *C.vcal_buffer) C.vcal_status {
	return derive(c, id, out, func(f *fit) (C.vcal_buffer, error) { return newBuffer(f.Diagnostics()) })
}

//export goFitLogEvidence
func goFitLogEvidence(c *C.host_call, id C.uintptr_t, options *C.const_char, out *C.vcal_buffer) C.vcal_status {
	return derive(c, id, out, func(f *fit) (C.vcal_buffer, error) {
		evidence, err := pumped(c, f.live, func(p *pump) ([]byte, error) {
			p.begin("integrating")
			return f.LogEvidence(p.ctx, document(options))
		})
		if err != nil {
			return C.vcal_buffer{}, err
		}
		return newBuffer(evidence)
	})
}

//export goFitPredict
func goFitPredict(c *C.host_call, id C.uintptr_t, options *C.const_char, out *C.uintptr_t) C.vcal_status {
	return derive(c, id, out, func(f *fit) (C.uintptr_t, error) {
		return tabulate(c, f.live, "predicting", func(p *pump, at []*core.Table) (*core.Table, error) {
			return f.Predict(p.ctx, at[0], document(options))
		}, "table")
	})
}

//export goFitValidate
func goFitValidate(c *C.host_call, id C.uintptr_t, options *C.const_char, out *C.uintptr_t) C.vcal_status {
	return derive(c, id, out, func(f *fit) (C.uintptr_t, error) {
		return tabulate(c, f.live, "validating", func(p *pump, groups []*core.Table) (*core.Table, error) {
			return f.Validate(p.ctx, groups[0], groups[1], document(options))
		}, "observations", "runs")
	})
}

//export goFitSensitivity
func goFitSensitivity(c *C.host_call, id C.uintptr_t, options *C.const_char, out *C.uintptr_t) C.vcal_status {
	return fitCall(c, id, options, out, "measuring sensitivity", (*core.Fit).Sensitivity)
}

//export goFitSuggestRuns
func goFitSuggestRuns(c *C.host_call, id C.uintptr_t, options *C.const_char, out *C.uintptr_t) C.vcal_status {
	return derive(c, id, out, func(f *fit) (C.uintptr_t, error) {
		return tabulate(c, f.live, "choosing runs", func(p *pump, tables []*core.Table) (*core.Table, error) {
			return f.SuggestRunsAt(p.ctx, tables[0], tables[1], document(options))
		}, "at", "target")
	})
}

//export goFitSave
func goFitSave(c *C.host_call, id C.uintptr_t, path *C.const_char) C.vcal_status {
	return guard(c, func() error {
		f, err := lookup[*fit](id)
		if err != nil {
			return err
		}
		if path == nil {
			return errNull("path")
		}
		if err := f.roomForDraws(); err != nil {
			return err
		}
		_, err = pumped(c, nil, func(p *pump) (struct{}, error) {
			p.begin("saving")
			return struct{}{}, f.SaveContext(p.ctx, goString(path))
		})
		return err
	})
}

//export goFitToBytes
func goFitToBytes(c *C.host_call, id C.uintptr_t, out *C.vcal_buffer) C.vcal_status {
	return derive(c, id, out, func(f *fit) (C.vcal_buffer, error) {
		if err := f.roomForDraws(); err != nil {
			return C.vcal_buffer{}, err
		}
		data, err := pumped(c, nil, func(p *pump) ([]byte, error) {
			p.begin("saving")
			return f.Bytes()
		})
		if err != nil {
			return C.vcal_buffer{}, err
		}
		return newBuffer(data)
	})
}

//export goFitLoad
func goFitLoad(c *C.host_call, path *C.const_char, given *C.host_simulator, out *C.uintptr_t) C.vcal_status {
	return produce(c, out, func() (C.uintptr_t, error) {
		if path == nil {
			return 0, errNull("path")
		}
		live := newSimulator(c, given)
		return newFit(c, live, func(p *pump) (*core.Fit, error) { return core.LoadContext(p.ctx, goString(path), live.forCore()) })
	})
}

//export goFitFromBytes
func goFitFromBytes(c *C.host_call, data *C.const_char, size C.size_t, given *C.host_simulator, out *C.uintptr_t) C.vcal_status {
	return produce(c, out, func() (C.uintptr_t, error) {
		if data == nil && size > 0 {
			return 0, errNull("data")
		}
		if err := limits.Memory("loading the saved fit", limits.LoadedBytes*float64(size),
			"check that size is the number of bytes in data, and load it on a larger machine"); err != nil {
			return 0, err
		}
		// A copy, since the fit may keep parts of it and data is only borrowed.
		saved := bytes.Clone(unsafe.Slice((*byte)(unsafe.Pointer(data)), size))
		live := newSimulator(c, given)
		return newFit(c, live, func(p *pump) (*core.Fit, error) { return core.LoadBytesContext(p.ctx, saved, live.forCore()) })
	})
}
