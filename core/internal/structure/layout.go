package structure

import (
	"math"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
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
