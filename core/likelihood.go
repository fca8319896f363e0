package core

import (
	"context"
	"math"
	"sync/atomic"

	"vcal/core/internal/fit"
	"vcal/core/internal/likelihood"
	"vcal/core/internal/spec"
	"vcal/core/internal/structure"
	"vcal/internal/fault"
	"vcal/internal/limits"
)

// Likelihood is a model's log likelihood under one vine: a smooth function of the point.
type Likelihood struct {
	likelihood *likelihood.Likelihood
	vine       spec.Vine
	workers    int
	hasMemory  atomic.Bool // The first evaluation takes it, and the others use it again.
}

// Likelihood builds the structure of a vine document. An empty document is exact
// up to 1,000 distinct rows, and above that a nearest-neighbour structure built at the mode.
func (m *Model) Likelihood(ctx context.Context, vine []byte, cores int) (*Likelihood, error) {
	v, err := spec.ParseVine(vine)
	if err != nil {
		return nil, err
	}
	choice, err := fit.Structure(ctx, m.model, &m.cache, *v, workersFor(cores))
	if err != nil {
		return nil, err
	}
	choice.Likelihood.Release()
	return &Likelihood{likelihood: choice.Likelihood, vine: choice.Vine, workers: workersFor(cores)}, nil
}

// Vine returns a document that builds the same structure again, without a search for the mode.
func (l *Likelihood) Vine() []byte { return l.vine.Marshal() }

// Eval returns log p(data | point), with all its constants. point holds every
// variable, flat, in the order of Model.Describe. Unless gradient is nil it gets
// the derivatives. A numerically bad point gives -Inf and a gradient of zeros.
func (l *Likelihood) Eval(point, gradient []float64) (float64, error) {
	return l.EvalContext(context.Background(), point, gradient)
}

// EvalContext is Eval until ctx ends.
func (l *Likelihood) EvalContext(ctx context.Context, point, gradient []float64) (float64, error) {
	m := l.likelihood.Model
	if n := len(m.Scalars); len(point) != n || gradient != nil && len(gradient) != n {
		return 0, fault.Input("point: it has %d values, but the model's variables have %d; give one for each", len(point), n)
	}
	if !l.hasMemory.Load() {
		if err := limits.Memory("evaluating the likelihood", structure.RowBytes(m, 0), "use fewer rows"); err != nil {
			return 0, err
		}
		l.hasMemory.Store(true)
	}
	clear(gradient)
	values := m.Point(point)
	if !m.Admits(values) {
		return math.Inf(-1), nil
	}
	var bySlot []float64
	if gradient != nil {
		bySlot = make([]float64, len(m.Values))
	}
	run := likelihood.Run{Ctx: ctx, Workers: l.workers, Tally: &likelihood.Tally{}}
	value, err := l.likelihood.Eval(run, values, bySlot)
	for i := 0; i < len(gradient) && !math.IsInf(value, -1); i++ {
		gradient[i] = bySlot[m.Scalars[i].Slot]
	}
	return value, err
}
