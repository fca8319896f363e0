package structure

import (
	"bytes"
	"context"
	"encoding/json"
	"math"
	"slices"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/fault"
)

// All is a size that leaves nothing out.
const All = math.MaxInt32

// Size says how much each row conditions on. A factor whose size is 0 is left out.
type Size struct {
	Runs         int `json:"runs"`         // neighbours of a group of runs
	Observations int `json:"observations"` // neighbours of a group of observations
	Set          int `json:"set"`          // runs that predict the simulator at a group of observations
}

// ExactSize gives the exact likelihood.
var ExactSize = Size{All, All, All}

// SizeOf returns the sizes for a truncation. Sets are larger than neighbourhoods
// because they span the parameters as well as the inputs.
func SizeOf(truncation int) Size {
	truncation = min(truncation, All/3)
	return Size{Runs: truncation, Observations: truncation, Set: max(5*truncation/2, 75)}
}

// Link is how the runs reach the observations of one part, and how those reach each other.
type Link struct {
	Kind likelihood.LinkKind `json:"kind,omitempty"`
	// RunsEach is, under a Local link, the size of a set over that of its chunk.
	RunsEach float64 `json:"runs_each,omitempty"`
	// Pooled lets close observations stand together as their mean. It does not go with Joint.
	Pooled bool `json:"pooled,omitempty"`
}

// Layout is a recipe from which the same structure can always be built again.
type Layout struct {
	Size  Size        `json:"size"`
	Links []Link      `json:"links"` // per part
	Point []float64   `json:"point"` // whose length scales measure distance
	Cover [][]float64 `json:"cover"` // values of θ that the sets of runs must serve
}

// Suits reports whether a structure for m can be built from the layout.
func (l Layout) Suits(m *model.Model) bool {
	ok := len(l.Point) == len(m.Values) && len(l.Links) == len(m.Parts) &&
		min(l.Size.Runs, l.Size.Observations, l.Size.Set) > 0 && max(l.Size.Runs, l.Size.Observations, l.Size.Set) <= All
	for _, theta := range l.Cover {
		ok = ok && len(theta) == m.ParameterSlots
	}
	for i := 0; ok && i < len(m.Parts); i++ {
		p, kind := m.Parts[i], l.Links[i].Kind
		ok = p.Discrepancy == nil || p.Discrepancy.Valid(l.Point)
		if p.Emulator != nil {
			ok = ok && p.Emulator.Valid(l.Point) && (kind == likelihood.Shared || m.Basis == nil && (kind == likelihood.Local || kind == likelihood.Joint))
		}
	}
	return ok
}

// document is the part of a vine that fixes a structure.
type document struct {
	model.Learnt
	Layout
	// Names has the variable in each slot of the layout's Point, so that it also suits the same model with other errors.
	Names []string `json:"names,omitempty"`
}

// readLayout returns a layout, and the model with its kernels, if the two fit together.
func readLayout(ctx context.Context, m *model.Model, text []byte) (*model.Model, Layout, error) {
	var d document
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	ok := decoder.Decode(&d) == nil
	if ok && len(d.Names) == len(d.Point) && !slices.Equal(d.Names, m.SlotNames()) {
		d.Point = m.PointLike(d.Names, d.Point)
	}
	if ok = ok && d.Suits(m); ok {
		m, ok = m.WithLearnt(ctx, d.Learnt)
	}
	if !ok {
		return nil, d.Layout, fault.Input("vine: its layout was not made for this model; " +
			"pass the vine of one of this model's own fits, or Nearest(truncation)")
	}
	return m, d.Layout, nil
}
