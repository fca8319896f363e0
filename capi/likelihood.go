package main

// #include "bridge.h"
import "C"

import (
	"unsafe"

	"vcal/core"
	"vcal/internal/fault"
)

// maxPoint is far above any model's number of variables. It keeps a wild n from
// being allocated before core can compare it with the right one.
const maxPoint = 1 << 24

type likelihood struct {
	*core.Likelihood
	live *simulator
}

func (*likelihood) kind() string { return "vcal_likelihood" }

//export goLikelihoodFree
func goLikelihoodFree(c *C.host_call, id C.uintptr_t) C.vcal_status { return free[*likelihood](c, id) }

//export goModelLikelihood
func goModelLikelihood(c *C.host_call, id C.uintptr_t, vine *C.const_char, cores C.int32_t, out *C.uintptr_t) C.vcal_status {
	return derive(c, id, out, func(m *model) (C.uintptr_t, error) {
		if cores < 0 {
			return 0, fault.Input("cores is %d; give a positive number, or 0 for all", cores)
		}
		l, err := pumped(c, m.live, func(p *pump) (*core.Likelihood, error) {
			p.begin("building the vine")
			return m.Likelihood(p.ctx, document(vine), int(cores))
		})
		if err != nil {
			return 0, err
		}
		return register(&likelihood{l, m.live}), nil
	})
}

//export goLikelihoodEval
func goLikelihoodEval(c *C.host_call, id C.uintptr_t, point *C.const_double, n C.size_t, value, gradient *C.double) C.vcal_status {
	return derive(c, id, value, func(l *likelihood) (C.double, error) {
		switch {
		case point == nil && n > 0:
			return 0, errNull("point")
		case n > maxPoint:
			return 0, fault.Input("n is %d; it must be the number of values in the model's variables", n)
		}
		var slopes []float64 // Apart from gradient, which a failure must leave alone.
		if gradient != nil {
			slopes = make([]float64, n)
		}
		v, err := l.evaluate(c, unsafe.Slice((*float64)(unsafe.Pointer(point)), n), slopes)
		if err == nil {
			copy(unsafe.Slice((*float64)(gradient), len(slopes)), slopes)
		}
		return C.double(v), err
	})
}

// evaluate stays on the calling goroutine unless the simulator needs its
// thread, or there is a watcher: samplers call it very many times.
func (l *likelihood) evaluate(c *C.host_call, point, gradient []float64) (float64, error) {
	if c.progress == nil && (l.live == nil || l.live.threadSafe) {
		return l.Eval(point, gradient)
	}
	return pumped(c, l.live, func(p *pump) (float64, error) {
		p.begin("evaluating the likelihood")
		return l.EvalContext(p.ctx, point, gradient)
	})
}

//export goLikelihoodVine
func goLikelihoodVine(c *C.host_call, id C.uintptr_t, out *C.vcal_buffer) C.vcal_status {
	return derive(c, id, out, func(l *likelihood) (C.vcal_buffer, error) { return newBuffer(l.Vine()) })
}
