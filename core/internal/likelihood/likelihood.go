// Package likelihood evaluates log p(data | point), and its gradient, under a
// Structure that it is given.
//
// The density is factored as p(z)·p(y | z), runs first, and each factor is a sum
// of terms log N(a group's rows | its neighbours). A link says how the runs reach
// the observations. The exact likelihood is the case of one group per factor.
package likelihood

import (
	"context"
	"math"
	"sync"
	"sync/atomic"

	"vcal/core/internal/model"
	"vcal/vine"
)

// Likelihood is a model with a fixed structure, and so a smooth function of the
// point. It is safe for concurrent use.
type Likelihood struct {
	Model *model.Model

	parts   []*part
	coupled []vine.Group // of sites, if the parts share a basis

	mutex sync.Mutex
	idle  []*frame
}

// Tally counts what evaluations have done. The zero value is ready for use.
type Tally struct {
	Evaluations         atomic.Int64
	Jitter              atomic.Int64 // blocks that would not factor as they were
	SimulatorRejections atomic.Int64 // points at which the simulator was NaN; a formula's overflow is merely a poor fit
}

// Run is the setting of an evaluation.
type Run struct {
	Ctx     context.Context
	Workers int // the result does not depend on it
	Tally   *Tally
	Source  Source // may be nil
}

// frame is the working memory of one evaluation.
type frame struct {
	Run
	point    []float64
	gradient bool
	states   []*state
	spaces   []*workspace // per worker
	outcomes []outcome    // per term of a wave
	live     liveValues
	coupling coupling
}

// Eval returns the log likelihood at a point, with all its constants. Unless grad
// is nil, it overwrites that with the derivative for each slot. A numerically bad
// point gives -Inf. The error is the context's or the simulator's.
func (l *Likelihood) Eval(run Run, point, grad []float64) (float64, error) {
	f := l.borrow(run, point, grad != nil)
	defer l.giveBack(f)
	return l.evalIn(f, grad)
}

func (l *Likelihood) evalIn(f *frame, grad []float64) (float64, error) {
	f.Tally.Evaluations.Add(1)
	clear(grad)
	value, err := l.eval(f, grad)
	if err == nil {
		err = f.Ctx.Err()
	}
	var check float64
	for _, g := range grad {
		check += g - g
	}
	if err != nil || value-value != 0 || check != 0 {
		return math.Inf(-1), err
	}
	return value, nil
}

// begin reads the point and calls a live simulator, and reports whether all is well.
func (f *frame) begin(m *model.Model) (ok bool, err error) {
	for _, s := range f.states {
		if !s.begin() {
			return false, nil
		}
	}
	return f.live.update(f, m)
}

func (l *Likelihood) eval(f *frame, grad []float64) (float64, error) {
	if ok, err := f.begin(l.Model); !ok {
		return math.Inf(-1), err
	}
	total := l.Model.Observed.LogJacobian + l.Model.Runs.LogJacobian
	for _, s := range f.states {
		if total += s.forward(); !(total > math.Inf(-1)) {
			return total, nil
		}
	}
	if l.coupled != nil {
		total += f.coupling.sum(f, l, grad)
	}
	if grad != nil && total > math.Inf(-1) {
		for _, s := range f.states {
			s.backward(grad)
		}
	}
	return total, nil
}

func (l *Likelihood) borrow(run Run, point []float64, gradient bool) *frame {
	l.mutex.Lock()
	var f *frame
	if n := len(l.idle); n > 0 {
		f, l.idle = l.idle[n-1], l.idle[:n-1]
	}
	l.mutex.Unlock()
	if f == nil {
		f = &frame{}
		for _, p := range l.parts {
			f.states = append(f.states, newState(f, p))
		}
	}
	f.Run, f.point, f.gradient = run, point, gradient
	f.Workers = max(f.Workers, 1)
	for len(f.spaces) < f.Workers {
		f.spaces = append(f.spaces, &workspace{})
	}
	return f
}

func (l *Likelihood) giveBack(f *frame) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.idle = append(l.idle, f)
}

// Release lets go of the working memory that past evaluations have left.
func (l *Likelihood) Release() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.idle = nil
}
