package model

import (
	"context"
	"fmt"
	"math"
	"slices"
)

// Witness is some of what a live simulator gave at one θ. A saved fit does not hold the function,
// and tells by this whether it has been given the same one.
type Witness struct {
	Parameters []float64 `json:"parameters"`
	Values     []Cell    `json:"values"`
}

// Cell is one output at one of the model's Called sites.
type Cell struct {
	Site   int     `json:"site"`
	Output int     `json:"output"`
	Value  float64 `json:"value"`
}

const (
	witnessSites = 16
	sameValue    = 1e-6 // of an output's size: a solver's rounding differs from one machine to another
)

// Witness calls the live simulator once, as a fit does.
func (m *Model) Witness(ctx context.Context, point []float64) (*Witness, error) {
	w, outputs := &Witness{Parameters: m.Theta(point, 0)}, len(m.Spec.Outputs)
	values, err := m.Callback.Eval(ctx, m.Called.Columns, m.Called.N, w.Parameters)
	if err != nil {
		return nil, err
	}
	for site := m.Called.N - 1; site >= 0; site -= max(m.Called.N/witnessSites, 1) {
		for j, value := range values[site*outputs:][:outputs] {
			if !math.IsNaN(value) {
				w.Values = append(w.Values, Cell{site, j, value})
			}
		}
	}
	return w, nil
}

// Suits reports whether m can be asked what the witness was.
func (w *Witness) Suits(m *Model) bool {
	return m.Callback != nil && len(w.Parameters) == m.NumParameters() && !slices.ContainsFunc(w.Values, func(c Cell) bool {
		return min(c.Site, c.Output) < 0 || c.Site >= m.Called.N || c.Output >= len(m.Spec.Outputs)
	})
}

// Check calls m's live simulator once, and returns a warning if that gives something else.
func (w *Witness) Check(ctx context.Context, m *Model) ([]string, error) {
	values, err := m.Callback.Eval(ctx, m.Called.Columns, m.Called.N, w.Parameters)
	if err != nil {
		return nil, err
	}
	sizes := make([]float64, len(m.Spec.Outputs))
	for _, c := range w.Values {
		sizes[c.Output] = max(sizes[c.Output], math.Abs(c.Value))
	}
	for _, c := range w.Values {
		if now := values[c.Site*len(sizes)+c.Output]; !(math.Abs(now-c.Value) <= sameValue*sizes[c.Output]) {
			return []string{fmt.Sprintf("The simulator is not the one that was fitted: for %q at row %d (counting from 0) it gives %.7g "+
				"where that gave %.7g. Pass the same function, or fit again.",
				m.Spec.Outputs[c.Output], m.Observed.Source[m.Called.Members(c.Site)[0]], m.Scales[c.Output].Invert(now), m.Scales[c.Output].Invert(c.Value))}, nil
		}
	}
	return nil, nil
}
