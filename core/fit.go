package core

import (
	"bytes"
	"cmp"
	"context"
	"reflect"
	"slices"

	"vcal/core/internal/fit"
	"vcal/core/internal/model"
	"vcal/core/internal/spec"
	"vcal/internal/fault"
)

// Progress is told the stage of a fit and the fraction of it that is done, which
// is NaN if unknown. Calls may come from any goroutine, one at a time.
type Progress func(stage string, fraction float64)

// Fit is a model's posterior.
type Fit struct {
	model  *Model
	result *fit.Result
	recipe *recipe
	// modular is what the user asked for. A fit of format 1 may have been modular of its own
	// accord; it stands in for the joint one, and predicts as that would.
	modular bool
	// doubts are warnings about the simulator that it was loaded with. They are not saved.
	doubts []string
}

// Fit finds the posterior. progress may be nil. When the option max_time runs out
// it returns the best result so far, marked as not converged.
func (m *Model) Fit(ctx context.Context, options []byte, progress Progress) (*Fit, error) {
	return m.FitFrom(ctx, nil, options, progress)
}

// FitFrom is Fit, begun from an earlier fit that has draws of all this model's variables.
// If that was a fit of the same model and data, its search for modes is not repeated. start may be nil.
func (m *Model) FitFrom(ctx context.Context, start *Fit, options []byte, progress Progress) (*Fit, error) {
	o, err := spec.ParseFit(options)
	if err != nil {
		return nil, err
	}
	if o.MaxCalls > 0 && m.model.Callback == nil {
		return nil, fault.Input("max_calls: it limits the calls of a simulator that is a function, and this model has none; leave it out")
	}
	request := fit.Request{Options: o, Workers: workersFor(o.Cores), Progress: progress}
	request.RNG, request.Seed = newRNG(o.Seed)
	if start != nil {
		request.Start = &fit.Start{Result: start.result, Same: m.wasFitted(ctx, start)}
	}
	result, err := fit.Run(ctx, m.model, &m.cache, request)
	if err != nil {
		return nil, err
	}
	recipe := newRecipe(m, options, request.Seed, start != nil)
	if len(result.Diagnostics.Choices) > 0 {
		m = &Model{model: result.Model.Settled(), document: result.Model.Spec.Document, covariance: m.covariance}
	}
	return &Fit{model: m, result: result, recipe: recipe, modular: o.Modular}, nil
}

// FitThrough is FitFrom, with this fit's calls made through another simulator, which must compute
// the same function as the model's own: on a cluster, say. The fit keeps only the model's own.
func (m *Model) FitThrough(ctx context.Context, through Simulator, start *Fit, options []byte, progress Progress) (*Fit, error) {
	if m.model.Callback == nil {
		return nil, fault.Input("simulator: it stands in for a model's function, and this model has none; leave it out")
	}
	return m.FitFrom(model.Through(ctx, through), start, options, progress)
}

// wasFitted reports whether a fit is known to be of this model's posterior. Functions cannot be compared.
func (m *Model) wasFitted(ctx context.Context, f *Fit) bool {
	fitted := f.result.Model
	own, ok := m.model.WithLearnt(ctx, fitted.Learnt())
	contents := func(m *model.Model) []any {
		return []any{m.Observed.X, m.Observed.Y, m.Observed.Error, m.Observed.Covariance, m.Observed.Covariates, m.Runs.X, m.Runs.Y, m.Runs.Error, m.Runs.Covariates, marshal(m.Resolved())}
	}
	return m == f.model || ok && own.Callback == nil && fitted.Callback == nil &&
		bytes.Equal(m.document, f.model.document) && reflect.DeepEqual(contents(own), contents(fitted))
}

// Model returns the model that was fitted, with whatever the fit chose for it.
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

// LogEvidence returns a JSON document with log p(observations | runs) as "value", and its
// standard error as "error". It refuses a fit that is truncated, modular or not converged.
func (f *Fit) LogEvidence(ctx context.Context, options []byte) ([]byte, error) {
	o, err := spec.ParseEvidence(options)
	if err != nil {
		return nil, err
	}
	rng, _ := newRNG(cmp.Or(o.Seed, &f.result.Diagnostics.RandomSeed))
	evidence, err := f.result.LogEvidence(ctx, workersFor(o.Cores), rng)
	if err != nil {
		return nil, err
	}
	return marshal(evidence), nil
}

// Diagnostics returns a JSON document that says how the fit went.
func (f *Fit) Diagnostics() []byte {
	d := struct {
		fit.Diagnostics
		Errors string  `json:"errors,omitempty"`
		Recipe *recipe `json:"recipe"`
	}{Diagnostics: f.result.Diagnostics, Recipe: f.recipe}
	if m := f.result.Model; m.Observed.N > 0 {
		d.Errors = m.DescribeErrors()
	}
	d.Choices, d.Warnings = list(d.Choices), list(slices.Concat(f.doubts, d.Warnings))
	return marshal(d)
}
