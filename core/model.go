// Package core calibrates computer models. It is all that the C library calls.
//
// Models and options are JSON documents, described by the schemas in schema/.
// Data and results are tables. A Model, a Likelihood and a Fit never change once
// built, and are safe for concurrent use. A call whose context ends returns the
// context's error.
package core

import (
	"cmp"
	"context"
	"slices"

	"vcal/core/internal/fit"
	"vcal/core/internal/model"
	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/table"
)

type (
	// Table is a set of named columns of equal length.
	Table = table.Table
	// Column is one column of a Table.
	Column = table.Column
	// Data holds a model's tables, and its simulator if that is a function.
	Data = model.Data
	// Simulator is a simulator that is called as a function.
	Simulator = model.Simulator
)

// ErrInput marks the errors that the caller can correct: test for it with errors.Is. Any
// other error is a context's, a file's, or one that a Simulator returned. A bug panics.
var ErrInput = fault.ErrInput

// Model is a calibration problem with its data.
type Model struct {
	model      *model.Model
	document   []byte
	covariance *Table
	cache      fit.Cache
}

// NewModel checks a model document against the data and builds the model.
func NewModel(document []byte, data Data) (*Model, error) {
	return NewModelContext(context.Background(), document, data)
}

// NewModelContext is NewModel until ctx ends.
func NewModelContext(ctx context.Context, document []byte, data Data) (*Model, error) {
	s, err := spec.ParseModel(document)
	if err != nil {
		return nil, err
	}
	m, err := model.New(ctx, s, data)
	if err != nil {
		return nil, err
	}
	return &Model{model: m, document: slices.Clone(document), covariance: data.Covariance}, nil
}

// resolve returns the model with its emulators' kernels chosen.
func (m *Model) resolve(ctx context.Context, workers int) (*model.Model, error) {
	return m.cache.Resolve(ctx, m.model, workers)
}

// Describe returns a JSON document with the model's columns, variables, priors and warnings.
func (m *Model) Describe() []byte {
	mm, s := m.model, m.model.Spec
	simulator, ranges, priors := "formula", map[string][2]float64{}, map[string]string{}
	if mm.Callback != nil {
		simulator = "callback"
	}
	if mm.Runs.N > 0 {
		simulator = "runs"
		for c, name := range mm.Columns() {
			lower, upper := mm.RunRange(c)
			if mm.Coding(c).Labels() == 0 {
				ranges[name] = [2]float64{lower, upper}
			}
		}
	}
	for _, scalar := range mm.Scalars {
		priors[scalar.Name] = mm.DescribePrior(scalar)
	}
	groups := map[string]any{}
	for _, g := range mm.Groups {
		if g != nil {
			groups[g.Name] = map[string]any{"column": g.Column, "population": list(mm.PopulationOf(g)), "log": g.Log}
		}
	}
	coords := map[string][]float64{}
	for _, c := range s.Coords {
		coords[c.Name] = c.Values
	}
	followed := func(forms ...*spec.Form) []string { return list(slices.Concat(model.Followed(forms...))) }
	return marshal(map[string]any{
		"run_errors": list(s.RunErrors), "transforms": mm.Scales, "family": cmp.Or(mm.Family, "gaussian"), "coords": coords,
		"noise_columns": followed(s.Forms...), "nugget_columns": followed(s.Emulator.Form),
		"inputs": list(s.Inputs), "parameters": list(s.ParameterNames()), "outputs": s.Outputs, "listed": s.Listed,
		"errors": list(s.Errors), "groups": groups, "constraints": list(s.Constraints), "codings": mm.Codings,
		"observations": mm.Observed.N, "runs": mm.Runs.N,
		"dropped":      map[string]int{"observations": mm.DroppedObservations, "runs": mm.DroppedRuns},
		"dropped_rows": map[string][]int{"observations": mm.Observed.Dropped(), "runs": mm.Runs.Dropped()},
		"simulator":    simulator, "variables": list(mm.Variables), "ranges": ranges, "priors": priors, "warnings": list(mm.Warnings),
	})
}

// Data returns the model's columns of its two tables, without the rows that were
// dropped. Labels are text, and times are in days. A table that the model lacks is nil.
func (m *Model) Data() (observations, runs *Table) {
	return m.model.Shown(&m.model.Observed), m.model.Shown(&m.model.Runs)
}
