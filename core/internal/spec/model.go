package spec

import (
	"slices"
	"strings"

	"vcal/internal/wording"
)

// Model describes a calibration problem, apart from its data.
type Model struct {
	Document []byte

	Inputs      []string
	Categorical []string // those that hold labels
	Parameters  []Parameter
	Outputs     []string
	Listed      bool     // the outputs came as a list, so variables and predictions gain an axis
	Formulas    []string // nil, or the simulator's formula for each output

	Normals     []MvNormal
	Constraints []string

	Emulator         GP
	Discrepancy      GP
	DiscrepancyGiven bool // the document describes a discrepancy
	NoDiscrepancy    bool // the document asks for none

	// These have an entry for each output.
	Noise      []Value
	Forms      []*Form  // nil where the noise is plain
	Errors     []string // the column of known errors, or ""
	RunErrors  []string // likewise, of the runs
	Transforms []string // or ""

	Family      Family
	FamilyGiven bool
	Stochastic  bool
	Coords      []Coordinate
	DropMissing bool
	Components  int // 0 is automatic
}

// ParseModel reads a model document. Formulas are not compiled here.
func ParseModel(doc []byte) (*Model, error) {
	m, err := parse("model", doc, object.model)
	if err == nil {
		m.Document = slices.Clone(doc)
	}
	return m, err
}

func (o object) model() Model {
	o = o.as("model")
	taken, output := names{}, o.get("output")
	m := Model{
		Inputs:      each(o.get("inputs").list(), taken.claim("an input")),
		Constraints: each(o.get("constraints").list(), node.text),
		Listed:      output.isList(),
		DropMissing: o.get("missing").choice() == "drop",
		Components:  o.get("components").count(),
	}
	m.readParameters(o.get("parameters"), taken)
	m.Outputs = each(output.oneOrList(), taken.claim("an output"))
	outputs := len(m.Outputs)
	if outputs == 0 {
		output.fail("no output is named; give the name of the measured column, or a list of names")
	}
	if m.Components > outputs {
		o.get("components").fail("%d components are more than the %d outputs; ask for at most that many", m.Components, outputs)
	}
	m.readErrors(o, taken)
	m.readProcesses(o, taken)
	m.readCategorical(o)
	m.readSimulator(o)
	m.checkGroups(o.get("parameters"), taken)
	return m
}

func (m *Model) readProcesses(o object, taken names) {
	m.Emulator = o.get("emulator").gp("emulator", slices.Concat(m.Inputs, m.ParameterNames()))
	if form := m.Emulator.Form; form != nil {
		form.checkColumns(o.get("emulator"), taken, "an output")
		for _, name := range form.Over {
			if role := taken[name]; role != "an input" && role != "a parameter" {
				o.get("emulator").fail("the nugget can vary over inputs and parameters, and %s is neither", wording.Quote(name))
			}
		}
	}
	n := o.get("discrepancy")
	m.Discrepancy = n.gp("discrepancy", slices.Concat(m.Inputs, m.CoordinateNames()))
	m.DiscrepancyGiven, m.NoDiscrepancy = n.given(), n.raw != nil && !n.given()
	if nugget := m.Discrepancy.Nugget; m.Discrepancy.Form != nil || nugget.Prior != nil || nugget.Fixed != nil && *nugget.Fixed != 0 {
		n.fail("a nugget is the simulator's own noise, so only the emulator has one; for the observations' noise, set noise")
	}
}

func (m *Model) readSimulator(o object) {
	n := o.get("simulator")
	if !n.given() {
		return
	}
	m.Formulas = each(n.oneOrList(), node.formula)
	if len(m.Formulas) != len(m.Outputs) {
		n.fail("the number of formulas is %d and of outputs %d; give one formula for each output", len(m.Formulas), len(m.Outputs))
	}
	if m.Emulator != (GP{}) {
		o.get("emulator").fail("a formula is evaluated directly and needs no emulator; leave out one or the other")
	}
	for _, p := range m.Parameters {
		if p.Value.IsDefault() {
			o.get("parameters").fail("%q has no prior, and with a formula there are no runs to take a range from; give it a prior", p.Name)
		}
	}
}

func (n node) formula() string {
	text := n.text()
	if strings.TrimSpace(text) == "" {
		n.fail(`the formula is empty; write one such as "a*x + b"`)
	}
	return text
}

// perOutput reads one value for all outputs, or a list with one for each.
func perOutput[T any](n node, outputs int, read func(node) T) []T {
	if !n.isList() {
		return slices.Repeat([]T{read(n)}, outputs)
	}
	values := each(n.list(), read)
	if len(values) != outputs {
		n.fail("the list has length %d and the number of outputs is %d; give one entry for each output, or a single value for all",
			len(values), outputs)
	}
	return values
}

// names maps each name in use to its role.
type names map[string]string

func (n node) name() string {
	name := n.text()
	if name == "" {
		n.fail("the name is empty; give the column a name")
	}
	return name
}

// claim returns a reader of names that nothing else may share.
func (taken names) claim(role string) func(node) string {
	return func(n node) string {
		name := n.name()
		if other, clash := taken[name]; other == role {
			n.fail("%s is listed twice; list it once", wording.Quote(name))
		} else if clash {
			n.fail("%s is both %s and %s; give each its own name", wording.Quote(name), other, role)
		}
		taken[name] = role
		return name
	}
}

func (taken names) errorColumn(n node) string {
	if !n.given() {
		return ""
	}
	name := n.name()
	if role := taken[name]; role == "an output" || role == "a parameter" {
		n.fail("%s is %s; name the column that holds the observations' standard deviations", wording.Quote(name), role)
	}
	return name
}
