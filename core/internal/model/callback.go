package model

import (
	"context"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/seq"
)

// Simulator is a live simulator.
type Simulator struct {
	// Eval writes the outputs at the given rows, whose inputs are inputs[c][i], to
	// out (rows×outputs, row-major). A NaN or an infinity rejects the parameters.
	// An error ends whatever call needed the value.
	Eval func(inputs [][]float64, rows int, parameters, out []float64) error
	// Batch, if it is not nil, takes the place of Eval. It writes the outputs for each of many
	// parameter vectors to out (vectors×rows×outputs), which arrives filled with NaN. Once ctx
	// has ended it may return nil and leave the rest unwritten.
	Batch func(ctx context.Context, inputs [][]float64, rows int, parameters [][]float64, out []float64) error
	// Jacobian writes ∂out/∂parameters (rows×outputs×parameters). If it is nil,
	// finite differences take its place.
	Jacobian func(inputs [][]float64, rows int, parameters, jacobian []float64) error
	// ThreadSafe allows several calls at once.
	ThreadSafe bool
}

// Callback calls a Simulator, one call at a time unless it is thread-safe. Its results are on the outputs' scales.
type Callback struct {
	simulator Simulator
	scales    []Scale  // per output
	free      []Scalar // the parameters that need a derivative
	walls     walls
	mutex     sync.Mutex
}

// cross is the one way to a user's function. It returns size values for each θ of a batch, with
// NaN for whatever is not finite.
func (c *Callback) cross(ctx context.Context, derivatives bool, inputs [][]float64, rows, size int, batch [][]float64) ([][]float64, error) {
	call := func(batch [][]float64) ([][]float64, error) {
		return c.call(ctx, derivatives, inputs, rows, size, batch)
	}
	if m, ok := ctx.Value(meterKey{}).(*Meter); ok {
		return m.serve(keys(derivatives, inputs, rows, batch), size, batch, call)
	}
	return call(batch)
}

// call is cross without a meter. On an error it returns the results that came before.
func (c *Callback) call(ctx context.Context, derivatives bool, inputs [][]float64, rows, size int, batch [][]float64) (results [][]float64, err error) {
	s, mutex := c.reach(ctx)
	if !s.ThreadSafe {
		mutex.Lock()
		defer mutex.Unlock()
	}
	function := s.Eval
	if derivatives {
		function = s.Jacobian
	} else if s.Batch != nil {
		return s.evalBatch(ctx, inputs, rows, size, batch)
	}
	for _, theta := range batch {
		if err := ctx.Err(); err != nil { // however long it waited for its turn
			return results, err
		}
		out := make([]float64, size)
		if err := function(inputs, rows, theta, out); err != nil {
			return results, err
		}
		results = append(results, finiteOrNaN(out))
	}
	return results, nil
}

// finiteOrNaN turns infinities into NaN, in place.
func finiteOrNaN(values []float64) []float64 {
	for i, v := range values {
		if math.IsInf(v, 0) {
			values[i] = math.NaN()
		}
	}
	return values
}

func only(results [][]float64, err error) ([]float64, error) {
	if err != nil {
		return nil, err
	}
	return results[0], nil
}

// EvalEach returns the outputs, rows×outputs, at each θ of a batch.
func (c *Callback) EvalEach(ctx context.Context, inputs [][]float64, rows int, batch [][]float64) ([][]float64, error) {
	results, err := c.cross(ctx, false, inputs, rows, rows*len(c.scales), batch)
	for j, scale := range c.scales {
		for k := 0; scale != "" && k < len(results); k++ {
			for i := j; i < len(results[k]); i += len(c.scales) {
				results[k][i], _ = scale.Apply(results[k][i])
			}
		}
	}
	return results, err
}

// Eval is EvalEach for one θ.
func (c *Callback) Eval(ctx context.Context, inputs [][]float64, rows int, theta []float64) ([]float64, error) {
	return only(c.EvalEach(ctx, inputs, rows, [][]float64{theta}))
}

// Jacobian returns the derivatives, rows×outputs×parameters, of the outputs out
// that Eval gave at theta.
func (c *Callback) Jacobian(ctx context.Context, inputs [][]float64, rows int, theta, out []float64) (jacobian []float64, err error) {
	if s, _ := c.reach(ctx); s.Jacobian != nil {
		jacobian, err = only(c.cross(ctx, true, inputs, rows, len(out)*len(theta), [][]float64{theta}))
		for i := 0; err == nil && i < len(out); i++ {
			if scale := c.scales[i%len(c.scales)]; scale != "" {
				_, slope := scale.Apply(scale.Invert(out[i]))
				floats.Scale(slope, jacobian[i*len(theta):][:len(theta)])
			}
		}
		return jacobian, err
	}
	batch := c.steps(theta)
	results, err := c.EvalEach(ctx, inputs, rows, batch)
	if err != nil {
		return nil, err
	}
	// A difference is one-sided where the other side is outside the prior or not finite.
	jacobian = make([]float64, len(out)*len(theta))
	for _, s := range c.free {
		low, high, below, above := theta[s.Of], theta[s.Of], out, out
		for k, moved := range batch {
			switch at := moved[s.Of]; {
			case at == theta[s.Of] || slices.ContainsFunc(results[k], math.IsNaN):
			case at < low:
				low, below = at, results[k]
			default:
				high, above = at, results[k]
			}
		}
		for i := range out {
			jacobian[i*len(theta)+s.Of] = (above[i] - below[i]) / (high - low)
		}
	}
	return jacobian, nil
}

// steps returns θ with each free parameter moved down and up, inside its prior and the constraints. A step this wide tolerates a solver's own error.
func (c *Callback) steps(theta []float64) (batch [][]float64) {
	for _, s := range c.free {
		width := s.Prior.Quantile(0.75) - s.Prior.Quantile(0.25)
		size := 1e-4 * min(width, max(math.Abs(theta[s.Of]), width/1000))
		lower, upper := s.Prior.Support()
		for _, step := range [2]float64{-size, size} {
			moved := slices.Clone(theta)
			if moved[s.Of] += step; moved[s.Of] > lower && moved[s.Of] < upper && c.walls.holdAt(moved, seq.Indices(len(theta))) {
				batch = append(batch, moved)
			}
		}
	}
	return batch
}
