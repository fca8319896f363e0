// Package model turns a specification and its tables into the calibration model
//
//	y = f(t, θ) + δ(t) + σε,
//
// with checked data, default priors and named variables. It evaluates no likelihood.
//
// Every number in the model, fixed or free, has a slot. A point is a slice of
// values, one per slot and in the user's units, with the parameters θ first.
package model

import (
	"context"
	"slices"

	"vcal/core/internal/family"
	"vcal/core/internal/spec"
	"vcal/internal/dense"
	"vcal/internal/prior"
	"vcal/internal/table"
)

// None marks a slot that does not exist.
const None = -1

// Model never changes once built. Its With methods return altered copies.
type Model struct {
	Spec *spec.Model

	Values    []float64  // per slot: the fixed value, or the centre of the prior
	Scalars   []Scalar   // the free slots, in the order of Variables
	Variables []Variable // how users see them

	Thetas         [][]int  // per level: the slot of each parameter
	Groups         []*Group // per parameter; nil for one that all levels share
	ParameterSlots int      // how many of the first slots are those of parameters and their populations
	joint          *joint

	Observed Measured  // raw rows; N is 0 for an emulator on its own
	Runs     Measured  // raw rows, with one column of Y per part; N is 0 without runs
	Center   []float64 // per input and then parameter: the value whose Place is 0
	Width    []float64 // likewise: the range of the data, or a stand-in for a constant column

	Codings map[string]*table.Coding // of the columns that hold labels or times

	// Parts are the scalar problems that share θ: one per output, or one per
	// component of a reduced Basis.
	Parts []*Part
	Basis *Basis  // nil while the parts are independent given θ
	Noise []Noise // per output

	Scales       []Scale // per output. Observed, Runs and all that is modelled are on these
	Family       family.Kind
	FamilyShapes []int // per output: the slot of ν or α, if the family has one
	Stochastic   bool  // the observations carry the runs' noise

	// Field is one discrepancy for all outputs, over the inputs and the Coords of each, in place of the parts' own; or nil.
	Field  *Process
	Coords [][]float64

	Callback *Callback // the live simulator, if there is one
	Sites    *Sites    // of all observations
	Called   *Sites    // their distinct inputs, at which the Callback is called
	calls    []call    // per level
	outputs  []*Rows   // under a Basis: each output at all the Sites

	DroppedObservations, DroppedRuns int
	Warnings                         []string

	Unseen []Unseen // what the runs cannot show

	runOutputs [][]float64 // of all the runs that were read
	resolved   Resolved
	defaults   *Defaults       // nil unless the model is Revisable
	data       Data            // with only the columns that were read
	lowest     []float64       // nil, or per column: its least value if its logarithm is taken, and otherwise 0
	sizes      []float64       // nil, or per output: the scale of a direct simulator's values
	building   context.Context // while the model is being built; its end cuts sorting short
}

// Part is one scalar output or component.
type Part struct {
	Name        string
	Emulator    *Process // nil if the simulator is called directly, or never varies
	Direct      *Mean    // the formula or constant in an emulator's place; nil for a callback
	Discrepancy *Process // may be nil
	Runs        *Rows    // over inputs and parameters; nil without an emulator
	Observed    *Rows    // over inputs; under a Basis its values are all zero and exact
}

// Scalar is one free slot.
type Scalar struct {
	Name      string // such as "emulator_ls[load]"
	Slot      int
	Part      int // the part that it belongs to, or None
	Of        int // the parameter of which it is a value, or None
	Role      Role
	Prior     prior.Prior // by itself
	Transform prior.Transform
}

// Role says which factor of the likelihood can learn about a scalar.
type Role int

// The roles.
const (
	Parameter   Role = iota // θ, and the populations of its groups
	OfEmulator              // appears in the density of the runs
	OfResiduals             // noise and discrepancy
)

// Variable is a run of consecutive Scalars that users see as one array.
type Variable struct {
	Name      string     `json:"name"`
	Shape     []int      `json:"shape"`
	Dims      []string   `json:"dims"`
	Labels    [][]string `json:"labels"`
	Parameter bool       `json:"parameter"`
}

// Size returns the number of scalars in the variable.
func (v Variable) Size() int {
	size := 1
	for _, n := range v.Shape {
		size *= n
	}
	return size
}

// NumInputs returns the number of control columns.
func (m *Model) NumInputs() int { return len(m.Spec.Inputs) }

// NumParameters returns the number of parameters, fixed ones included.
func (m *Model) NumParameters() int { return len(m.Spec.Parameters) }

// Columns returns the names of the inputs and then the parameters.
func (m *Model) Columns() []string {
	names := slices.Clone(m.Spec.Inputs)
	for _, p := range m.Spec.Parameters {
		names = append(names, p.Name)
	}
	return names
}

// RunOutput returns one output of the runs, on its scale, also where Runs has components.
func (m *Model) RunOutput(output int) []float64 { return m.runOutputs[output] }

// Loading returns how much of a part there is in an output.
func (m *Model) Loading(part, output int) float64 {
	if m.Basis != nil {
		return m.Basis.Loadings[part][output]
	}
	if part == output {
		return 1
	}
	return 0
}

// HasDefaultPriors reports whether any variable's prior was scaled to the data.
func (m *Model) HasDefaultPriors() bool {
	s := m.Spec
	open := func(gp spec.GP) bool { return hasDefaults(gp.Kernel) }
	return slices.ContainsFunc(s.Parameters, func(p spec.Parameter) bool { return p.Value.IsDefault() }) ||
		!s.Family.Counts() && slices.ContainsFunc(s.Noise, spec.Value.IsDefault) || len(m.Discrepancies()) > 0 && open(s.Discrepancy) ||
		m.Runs.N > 0 && (open(s.Emulator) || s.Emulator.Mean == nil || s.Emulator.Nugget.IsDefault())
}

// LooksAtDesign reports whether Unseen was worked out, which it was not for a file of format 1.
func (m *Model) LooksAtDesign() bool { return m.resolved.Unseen != nil }

// DescribeErrors returns the model of the observations' errors in a few words, such as "gaussian, ar1=time".
func (m *Model) DescribeErrors() string {
	if m.resolved.Noise.Own {
		return m.Spec.DescribeErrors() + ", by output"
	}
	return m.Spec.DescribeErrors()
}

// Point returns the values of all slots, given those of the Scalars.
func (m *Model) Point(scalars []float64) []float64 {
	point := slices.Clone(m.Values)
	for i, s := range m.Scalars {
		point[s.Slot] = scalars[i]
	}
	return point
}

// SlotNames returns the name of the scalar in each slot, which is empty for one that is fixed.
func (m *Model) SlotNames() []string {
	names := make([]string, len(m.Values))
	for _, s := range m.Scalars {
		names[s.Slot] = s.Name
	}
	return names
}

// PointLike returns the point that has the values of another model's, wherever a name is the same.
func (m *Model) PointLike(names []string, values []float64) []float64 {
	point := slices.Clone(m.Values)
	for _, s := range m.Scalars {
		if s.Slot < len(names) && names[s.Slot] == s.Name {
			point[s.Slot] = values[s.Slot]
		} else if i := slices.Index(names, s.Name); i >= 0 {
			point[s.Slot] = values[i]
		}
	}
	return point
}

// Admits reports whether a point is finite and has no negative noise. Processes
// check their own values.
func (m *Model) Admits(point []float64) bool {
	return !slices.ContainsFunc(point, func(v float64) bool { return v-v != 0 }) &&
		!slices.ContainsFunc(m.Noise, func(n Noise) bool { return !n.admits(point) }) &&
		!slices.ContainsFunc(m.FamilyShapes, func(slot int) bool { return point[slot] <= 0 })
}

// Reduced reports whether the parts are principal components of the outputs.
func (m *Model) Reduced() bool { return m.Basis != nil && m.Basis.Reduced }

// Discrepancies returns every one that the model has.
func (m *Model) Discrepancies() []*Process {
	all := []*Process{m.Field}
	for _, part := range m.Parts {
		all = append(all, part.Discrepancy)
	}
	return slices.DeleteFunc(all, func(p *Process) bool { return p == nil })
}

// IsAmplitude reports whether a slot is that of a discrepancy's amplitude.
func (m *Model) IsAmplitude(slot int) bool {
	return slices.ContainsFunc(m.Discrepancies(), func(p *Process) bool { return slices.Contains(p.Etas, slot) })
}

// IsErrorSize reports whether a slot is that of such an amplitude, or of a standard deviation of the noise.
func (m *Model) IsErrorSize(slot int) bool {
	return m.IsAmplitude(slot) || slices.ContainsFunc(m.Noise, func(n Noise) bool { return slices.Contains(n.Scales(), slot) })
}

// Shapes returns the shape of each part's emulator kernel.
func (m *Model) Shapes() []dense.Shape {
	shapes := make([]dense.Shape, len(m.Parts))
	for i, part := range m.Parts {
		if part.Emulator != nil {
			shapes[i] = part.Emulator.Shape()
		}
	}
	return shapes
}

// Kernels returns the names of those shapes.
func (m *Model) Kernels() (names []string) {
	for _, shape := range m.Shapes() {
		names = append(names, shapeNames[shape])
	}
	return names
}

func (m *Model) clone() *Model {
	c := *m
	c.Parts = make([]*Part, len(m.Parts))
	for i, part := range m.Parts {
		copied := *part
		c.Parts[i] = &copied
	}
	return &c
}
