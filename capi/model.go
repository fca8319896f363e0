package main

// #include "bridge.h"
import "C"

import "vcal/core"

type model struct {
	*core.Model
	live *simulator // nil unless the simulator is a callback.
}

func (*model) kind() string { return "vcal_model" }

//export goModelFree
func goModelFree(c *C.host_call, id C.uintptr_t) C.vcal_status { return free[*model](c, id) }

//export goModelNew
func goModelNew(c *C.host_call, doc *C.const_char, given *C.host_simulator, out *C.uintptr_t) C.vcal_status {
	return produce(c, out, func() (C.uintptr_t, error) {
		if doc == nil {
			return 0, errNull("document")
		}
		if err := checkKernels(); err != nil {
			return 0, err
		}
		tables, err := readTables(c, "observations", "runs", "covariance")
		if err != nil {
			return 0, err
		}
		live := newSimulator(c, given)
		data := core.Data{Observations: tables[0], Runs: tables[1], Covariance: tables[2], Simulator: live.forCore()}
		m, err := pumped(c, live, func(p *pump) (*core.Model, error) { return core.NewModelContext(p.ctx, document(doc), data) })
		if err != nil {
			return 0, err
		}
		return register(&model{m, live}), nil
	})
}

//export goModelDescribe
func goModelDescribe(c *C.host_call, id C.uintptr_t, out *C.vcal_buffer) C.vcal_status {
	return derive(c, id, out, func(m *model) (C.vcal_buffer, error) { return newBuffer(m.Describe()) })
}

//export goModelData
func goModelData(c *C.host_call, id C.uintptr_t, observationsOut, runsOut *C.uintptr_t) C.vcal_status {
	return guard(c, func() error {
		m, err := lookup[*model](id)
		if err != nil {
			return err
		}
		observations, runs := m.Data()
		if observationsOut != nil {
			*observationsOut, _ = newResult(observations, nil)
		}
		if runsOut != nil {
			*runsOut, _ = newResult(runs, nil)
		}
		return nil
	})
}

//export goModelSamplePrior
func goModelSamplePrior(c *C.host_call, id C.uintptr_t, options *C.const_char, out *C.uintptr_t) C.vcal_status {
	return derive(c, id, out, func(m *model) (C.uintptr_t, error) {
		return newResult(pumped(c, m.live, func(p *pump) (*core.Table, error) {
			p.begin("drawing from the prior")
			return m.SamplePriorContext(p.ctx, document(options))
		}))
	})
}

//export goModelPredictPrior
func goModelPredictPrior(c *C.host_call, id C.uintptr_t, options *C.const_char, out *C.uintptr_t) C.vcal_status {
	return derive(c, id, out, func(m *model) (C.uintptr_t, error) {
		return tabulate(c, m.live, "predicting", func(p *pump, at []*core.Table) (*core.Table, error) {
			return m.PredictPrior(p.ctx, at[0], document(options))
		}, "table")
	})
}

//export goModelFit
func goModelFit(c *C.host_call, id C.uintptr_t, given *C.host_simulator, startID C.uintptr_t, options *C.const_char, out *C.uintptr_t) C.vcal_status {
	return derive(c, id, out, func(m *model) (C.uintptr_t, error) {
		var start *core.Fit
		if startID != 0 {
			earlier, err := lookup[*fit](startID)
			if err != nil {
				return 0, err
			}
			start = earlier.Fit
		}
		if through := newSimulator(c, given); through != nil {
			f, err := pumped(c, through, func(p *pump) (*core.Fit, error) {
				return m.FitThrough(p.ctx, *through.forCore(), start, document(options), p.report)
			})
			if err != nil {
				return 0, err
			}
			return register(&fit{f, m.live}), nil
		}
		return newFit(c, m.live, func(p *pump) (*core.Fit, error) { return m.FitFrom(p.ctx, start, document(options), p.report) })
	})
}

//export goDesign
func goDesign(c *C.host_call, options *C.const_char, out *C.uintptr_t) C.vcal_status {
	return produce(c, out, func() (C.uintptr_t, error) {
		return tabulate(c, nil, "choosing runs", func(p *pump, tables []*core.Table) (*core.Table, error) {
			return core.DesignAt(p.ctx, document(options), tables[0], tables[1])
		}, "observed", "at")
	})
}

// tabulate runs a long call of one stage that turns the named streams into a table.
func tabulate(c *C.host_call, live *simulator, stage string, work func(*pump, []*core.Table) (*core.Table, error), streams ...string) (C.uintptr_t, error) {
	tables, err := readTables(c, streams...)
	if err != nil {
		return 0, err
	}
	return newResult(pumped(c, live, func(p *pump) (*core.Table, error) {
		p.begin(stage)
		return work(p, tables)
	}))
}
