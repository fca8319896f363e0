// Package history rules out the parameters at which a simulator cannot match its observations.
//
// A wave's implausibility at θ is the largest, over the observed values y, of
//
//	|y − E f| / √(Var f + error² + tolerance²),
//
// where f is the emulator. A θ's score is the largest, over the waves, of the implausibility over that wave's threshold,
// so it is ruled out above 1. The search works in the normal scores of the first wave's prior.
package history

import (
	"context"
	"math"
	"slices"

	"vcal/core/internal/model"
	"vcal/internal/fault"
	"vcal/internal/sample"
	"vcal/internal/seq"
	"vcal/internal/table"
	"vcal/internal/wording"
)

// NoLimit is the limit that only an infinite score is above.
const NoLimit = math.MaxFloat64

// Waves are in the order in which they were made. A θ has every parameter, fixed or free, in the order of the first.
type Waves []*Wave

// Then returns the waves with one more, whose emulator must have the same parameters, fixed alike.
func (ws Waves) Then(next *Wave) (Waves, error) {
	all := append(slices.Clip(ws), next)
	first, m := all.Prior(), next.Model()
	names, own := first.Spec.ParameterNames(), m.Spec.ParameterNames()
	if !slices.Equal(slices.Sorted(slices.Values(names)), slices.Sorted(slices.Values(own))) {
		return nil, fault.Input("previous: its parameters are %s, and this emulator's are %s; every wave needs the same ones", wording.List(names), wording.List(own))
	}
	for k, name := range names {
		was, wasFixed := fixedAt(first, k)
		if is, isFixed := fixedAt(m, slices.Index(own, name)); is != was || isFixed != wasFixed {
			return nil, fault.Input("previous: %q is not fixed alike in both; leave it free in every wave, or fix it at one value in all", name)
		}
	}
	return all, nil
}

// fixedAt returns the value of a parameter, or 0 and false for one that is free.
func fixedAt(m *model.Model, parameter int) (float64, bool) {
	if slices.ContainsFunc(m.FreeParameters(), func(s model.Scalar) bool { return s.Of == parameter }) {
		return 0, false
	}
	return m.Values[m.Thetas[0][parameter]], true
}

// Prior returns the model whose prior the waves cut down.
func (ws Waves) Prior() *model.Model { return ws[0].Model() }

// Last returns the latest wave.
func (ws Waves) Last() *Wave { return ws[len(ws)-1] }

// order returns where a θ has each of a wave's parameters.
func (ws Waves) order(w *Wave) (places []int) {
	for _, name := range w.Model().Spec.ParameterNames() {
		places = append(places, slices.Index(ws.Prior().Spec.ParameterNames(), name))
	}
	return places
}

// Columns returns some θ as a column for each of the last wave's parameters.
func (ws Waves) Columns(thetas [][]float64) (columns [][]float64) {
	for _, k := range ws.order(ws.Last()) {
		columns = append(columns, sample.Column(thetas, k))
	}
	return columns
}

// Read returns the θ in each row of a table. A fixed parameter needs no column, and can have no other value.
func (ws Waves) Read(t *table.Table) ([][]float64, error) {
	if err := t.NeedRows(); err != nil {
		return nil, err
	}
	thetas := make([][]float64, t.Rows)
	for k, name := range ws.Prior().Spec.ParameterNames() {
		fixed, isFixed := fixedAt(ws.Prior(), k)
		values, err := t.Finite(name)
		if isFixed && !t.Has(name) {
			values, err = slices.Repeat([]float64{fixed}, t.Rows), nil
		}
		if err != nil {
			return nil, err
		}
		for row, v := range values {
			if isFixed && v != fixed {
				return nil, fault.Input("%s: column %q, row %d (counting from 0) is %v, but that parameter is fixed at %v; drop the column",
					t.Name, name, t.Origin(row), v, fixed)
			}
			thetas[row] = append(thetas[row], v)
		}
	}
	return thetas, nil
}

// Scores returns those of some θ. One that is above limit may fall short of its true value, and one that breaks a constraint is infinite.
func (ws Waves) Scores(ctx context.Context, thetas [][]float64, limit float64, workers int) ([]float64, error) {
	scores := make([]float64, len(thetas))
	for _, w := range slices.Backward(ws) { // The latest tends to rule out most.
		m, order := w.Model(), ws.order(w)
		own, point := make([][]float64, len(thetas)), slices.Clone(m.Values)
		for i, theta := range thetas {
			own[i] = seq.Pick(theta, order)
			for k, slot := range m.Thetas[0] {
				point[slot] = own[i][k]
			}
			if !m.Meets(point) {
				scores[i] = math.Inf(1)
			}
		}
		if err := w.raise(ctx, scores, own, limit, workers); err != nil {
			return nil, err
		}
	}
	return scores, nil
}
