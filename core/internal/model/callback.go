package model

import (
	"context"
	"math"
	"slices"
	"sync"
)

// Simulator is a live simulator.
type Simulator struct {
	// Eval writes the outputs at the given rows, whose inputs are inputs[c][i], to
	// out (rows×outputs, row-major). A NaN rejects the parameters. An error ends
	// whatever call needed the value.
	Eval func(inputs [][]float64, rows int, parameters, out []float64) error
	// Jacobian writes ∂out/∂parameters (rows×outputs×parameters). If it is nil,
	// finite differences take its place.
	Jacobian func(inputs [][]float64, rows int, parameters, jacobian []float64) error
	// ThreadSafe allows several calls at once.
	ThreadSafe bool
}

// Callback calls a Simulator, one call at a time unless it is thread-safe.
type Callback struct {
	simulator Simulator
	outputs   int
	free      []Scalar // the parameters that need a derivative
	mutex     sync.Mutex
}

// exclusively starts no call once ctx has ended, however long it waited for its turn.
func (c *Callback) exclusively(ctx context.Context, call func() error) error {
	if !c.simulator.ThreadSafe {
		c.mutex.Lock()
		defer c.mutex.Unlock()
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	return call()
}

// Eval returns the outputs, rows×outputs.
func (c *Callback) Eval(ctx context.Context, inputs [][]float64, rows int, theta []float64) ([]float64, error) {
	out := make([]float64, rows*c.outputs)
	return out, c.exclusively(ctx, func() error { return c.simulator.Eval(inputs, rows, theta, out) })
}

// Jacobian returns the derivatives, rows×outputs×parameters, of the outputs out
// that Eval gave at theta, and the number of calls that it took.
func (c *Callback) Jacobian(ctx context.Context, inputs [][]float64, rows int, theta, out []float64) (jacobian []float64, calls int, err error) {
	jacobian = make([]float64, len(out)*len(theta))
	if c.simulator.Jacobian != nil {
		return jacobian, 1, c.exclusively(ctx, func() error { return c.simulator.Jacobian(inputs, rows, theta, jacobian) })
	}
	for _, s := range c.free {
		// A central difference with a step this wide tolerates a solver's own
		// error. It is one-sided where the other side is outside the prior or not finite.
		width := s.Prior.Quantile(0.75) - s.Prior.Quantile(0.25)
		size := 1e-4 * min(width, max(math.Abs(theta[s.Slot]), width/1000))
		lower, upper := s.Prior.Support()
		at, sides := [2]float64{theta[s.Slot], theta[s.Slot]}, [2][]float64{out, out}
		for k, step := range [2]float64{-size, size} {
			moved := slices.Clone(theta)
			if moved[s.Slot] += step; moved[s.Slot] <= lower || moved[s.Slot] >= upper {
				continue
			}
			values, err := c.Eval(ctx, inputs, rows, moved)
			if err != nil {
				return nil, calls, err
			}
			if calls++; !slices.ContainsFunc(values, func(y float64) bool { return y-y != 0 }) {
				at[k], sides[k] = moved[s.Slot], values
			}
		}
		for i := range out {
			jacobian[i*len(theta)+s.Slot] = (sides[1][i] - sides[0][i]) / (at[1] - at[0])
		}
	}
	return jacobian, calls, nil
}
