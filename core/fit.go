package core

import (
	"context"

	"vcal/core/internal/fit"
	"vcal/core/internal/spec"
)

// Progress is told the stage of a fit and the fraction of it that is done, which
// is NaN if unknown. Calls may come from any goroutine, one at a time.
type Progress func(stage string, fraction float64)

// Fit is a model's posterior.
type Fit struct {
	model  *Model
	result *fit.Result
	// modular is what the user asked for. A fit that is modular of its own accord
	// stands in for the joint one, and predicts as that would.
	modular bool
}

// Fit finds the posterior. progress may be nil. When the option max_time runs out
// it returns the best result so far, marked as not converged.
func (m *Model) Fit(ctx context.Context, options []byte, progress Progress) (*Fit, error) {
	o, err := spec.ParseFit(options)
	if err != nil {
		return nil, err
	}
	request := fit.Request{Options: o, Workers: workersFor(o.Cores), Progress: progress}
	request.RNG, request.Seed = newRNG(o.Seed)
	result, err := fit.Run(ctx, m.model, &m.cache, request)
	if err != nil {
		return nil, err
	}
	if d := &result.Diagnostics; result.Typical != nil {
		d.Warnings = append(d.Warnings, emulatorWarnings(ctx, result.Model, result.Typical, request.Workers)...)
	}
	return &Fit{model: m, result: result, modular: o.Modular}, ctx.Err()
}

// Model returns the model that was fitted.
func (f *Fit) Model() *Model { return f.model }

// Draws returns a row per posterior draw, all equally weighted, and a column per
// variable. A variable with a shape is a fixed-size list, flat.
func (f *Fit) Draws() *Table { return drawsTable(f.result.Model, f.result.Points) }

// SampleStats returns a row per draw: its "chain", the log posterior "lp" where
// that is known, and after NUTS the statistics of its transition.
func (f *Fit) SampleStats() *Table { return f.result.SampleStats }

// Variational returns λ, with a row per scalar variable.
func (f *Fit) Variational() *Table { return f.result.Variational }

// Trace returns λ at some of the steps that led to it.
func (f *Fit) Trace() *Table { return f.result.Trace }

// Summary returns a row per scalar variable, with its moments and quantiles.
func (f *Fit) Summary() *Table { return f.result.Summary }

// Diagnostics returns a JSON document that says how the fit went.
func (f *Fit) Diagnostics() []byte { return marshal(f.result.Diagnostics) }
