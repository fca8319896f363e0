package core

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"

	"vcal/internal/table"
)

// countdown is a context that ends once it has been asked a number of times.
type countdown struct {
	context.Context
	left atomic.Int64
}

func (c *countdown) Err() error {
	if c.left.Add(-1) < 0 {
		return context.Canceled
	}
	return nil
}

// Work that asked only at its start and its end would finish.
func TestLongCallsAskWhetherToStopAsTheyWork(t *testing.T) {
	x := make([]float64, 500)
	for i := range x {
		x[i] = float64(i)
	}
	data := &Table{Rows: len(x), Columns: []table.Column{{Name: "x", Values: x}, {Name: "y", Values: x}}}
	m, err := NewModel([]byte(`{"inputs": ["x"], "output": "y", "simulator": "a*x", "discrepancy": null, "noise": 1,
		"parameters": [{"name": "a", "prior": {"family": "normal", "mu": 0, "sigma": 1}}]}`), Data{Observations: data})
	if err != nil {
		t.Fatal(err)
	}
	prediction := succeeds(t)(m.PredictPrior(t.Context(), nil, []byte(`{"draws": 5, "random_seed": 1}`)))
	const ranges = `"count": 500, "random_seed": 1, "parameters": [{"name": "a", "lower": 0, "upper": 1}, {"name": "b", "lower": 0, "upper": 1}]}`
	for name, call := range map[string]func(context.Context) (*Table, error){
		"maximin": func(ctx context.Context) (*Table, error) {
			return DesignContext(ctx, []byte(`{"kind": "maximin", `+ranges), nil)
		},
		"a design at observed inputs": func(ctx context.Context) (*Table, error) {
			return DesignContext(ctx, []byte(`{"kind": "lhs", "observed_inputs": ["x"], `+ranges), data)
		},
		"the prior": func(ctx context.Context) (*Table, error) { return m.SamplePriorContext(ctx, nil) },
		"intervals": func(ctx context.Context) (*Table, error) { return IntervalContext(ctx, prediction, 0.9) },
	} {
		ctx := &countdown{Context: t.Context()}
		ctx.left.Store(200)
		if _, err := call(ctx); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
