package likelihood

import (
	"math"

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

// LinkKind is a way for the runs to reach the observations. Without an emulator,
// and under a file-order vine, it is empty.
type LinkKind string

const (
	// Local gives each compact chunk of observations its own set of runs, and keeps
	// only the variance of the emulator's error. It needs that error to be small.
	Local LinkKind = "local"
	// Shared gives all observations one set of runs, and keeps the whole covariance
	// of the emulator's error. It suits few runs, or few observations.
	Shared LinkKind = "shared"
	// Joint puts a set of runs into each term, beside its observations. It keeps the
	// whole covariance too, at a higher cost, where no single set would do.
	Joint LinkKind = "joint"
)

// Link is how the runs reach the observations of one part, and how those reach each other.
type Link struct {
	Kind LinkKind `json:"kind,omitempty"`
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
		ok = ok && len(theta) == m.NumParameters()
	}
	for i := 0; ok && i < len(m.Parts); i++ {
		p, kind := m.Parts[i], l.Links[i].Kind
		ok = p.Discrepancy == nil || p.Discrepancy.Valid(l.Point)
		if p.Emulator != nil {
			ok = ok && p.Emulator.Valid(l.Point) && (kind == Shared || m.Basis == nil && (kind == Local || kind == Joint))
		}
	}
	return ok
}

// groupSize returns the number of rows that share one factorisation.
func groupSize(neighbours int) int { return max(neighbours/3, 1) }
