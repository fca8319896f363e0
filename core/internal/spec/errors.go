package spec

import (
	"slices"

	"vcal/core/internal/family"
	"vcal/internal/wording"
	"vcal/schema"
)

// Family is the distribution of the observations' errors.
type Family struct {
	Kind  string `json:"kind,omitempty"` // "t", "poisson", "negativebinomial", or "" for the Gaussian
	Shape Value  `json:"shape,omitzero"` // ν or α
}

// Counts reports whether the observations are counts.
func (f Family) Counts() bool { return family.Kind(f.Kind).Counts() }

// Form is how a noise differs from row to row, and how rows' errors go together.
type Form struct {
	Relative Value    `json:"relative,omitzero"` // a further standard deviation, as a share of the simulator's value
	Over     []string `json:"over,omitempty"`    // columns along which log σ varies smoothly
	By       string   `json:"by,omitempty"`      // a column with one σ for each level
	AR1      string   `json:"ar1,omitempty"`     // an input along which errors are correlated
	Series   string   `json:"series,omitempty"`  // a column between whose levels they are not
}

// Coordinate gives each output a place.
type Coordinate struct {
	Name   string
	Values []float64
}

func (m *Model) readErrors(o object, taken names) {
	outputs := len(m.Outputs)
	for _, n := range perOutput(o.get("noise"), outputs, func(n node) node { return n }) {
		sigma, form := n.noise("sigma")
		m.Noise, m.Forms = append(m.Noise, sigma), append(m.Forms, form)
		if form != nil && form.AR1 != "" && !slices.Contains(m.Inputs, form.AR1) {
			n.fail("ar1 must be an input, and %s is not; %s", wording.Quote(form.AR1), wording.Hint(form.AR1, "inputs", m.Inputs))
		}
		form.checkColumns(n, taken, "an output", "a parameter")
	}
	m.Errors = perOutput(o.get("error"), outputs, taken.errorColumn)
	m.RunErrors = perOutput(o.get("run_error"), outputs, taken.errorColumn)
	m.Transforms = perOutput(o.get("transform"), outputs, node.transform)
	m.Family, m.FamilyGiven, m.Stochastic = o.get("family").family(), o.get("family").given(), o.get("stochastic").boolean()
	m.Coords = each(o.get("coords").list(), func(n node) Coordinate { return n.coordinate(taken, outputs) })
}

// noise reads a standard deviation, and its form if it is an object that has one.
func (n node) noise(variable string) (Value, *Form) {
	if !n.isObject() || string(n.object().get("family").raw) != `"noise"` {
		return n.scale(variable, nonNegative), nil
	}
	o := n.object().as("noise")
	name := func(key string) string {
		if n := o.get(key); n.given() {
			return n.name()
		}
		return ""
	}
	f := &Form{
		Relative: o.get("relative").scale("noise_relative", positive), Over: each(o.get("over").oneOrList(), names{}.claim("a column")),
		By: name("by"), AR1: name("ar1"), Series: name("series"),
	}
	sigma := o.get("sigma").scale(variable, nonNegative)
	switch {
	case f.Series != "" && f.AR1 == "":
		o.get("series").fail("it says within what errors are correlated, and they are not; give ar1 too, or leave this out")
	case f.By != "" && sigma.Fixed != nil:
		o.get("by").fail("σ is fixed, so the levels cannot differ; give it a prior, or leave this out")
	case sigma.Fixed != nil && *sigma.Fixed == 0 && (f.Over != nil || f.AR1 != "" && f.Relative.IsDefault()):
		n.fail("σ is fixed at 0, so there is nothing to vary or to be correlated; give it a prior")
	case f.Relative.IsDefault() && f.Over == nil && f.By == "" && f.AR1 == "":
		return sigma, nil
	}
	return sigma, f
}

// checkColumns refuses a form that names a column with one of some roles.
func (f *Form) checkColumns(n node, taken names, roles ...string) {
	if f == nil {
		return
	}
	for _, name := range append([]string{f.By, f.Series}, f.Over...) {
		if slices.Contains(roles, taken[name]) {
			n.fail("%s is %s, which the noise cannot follow; name another column, or use relative or a transform", wording.Quote(name), taken[name])
		}
	}
}

func (n node) transform() string {
	if !n.given() {
		return ""
	}
	n.rule = schema.Named("transform")
	return n.choice()
}

func (n node) family() Family {
	if !n.given() {
		return Family{}
	}
	o := node{path: n.path, doc: n.doc}.object().as("family")
	kind := n
	if n.isObject() {
		o = n.object().as("family")
		kind = o.get("name")
	}
	f := Family{Kind: kind.oneOf(o.rule.Properties["name"].Choices())}
	for _, shape := range [][2]string{{"nu", "t"}, {"alpha", "negativebinomial"}} {
		if key, owner := o.get(shape[0]), shape[1]; f.Kind == owner {
			f.Shape = key.scale("noise_"+shape[0], positive)
		} else if key.given() {
			key.fail("only the family %q has this; leave it out", owner)
		}
	}
	if f.Kind == "gaussian" {
		f.Kind = ""
	}
	return f
}

func (n node) coordinate(taken names, outputs int) Coordinate {
	o := n.object().as("coordinate")
	c := Coordinate{taken.claim("a coordinate")(o.get("name")), each(o.get("values").list(), node.number)}
	if len(c.Values) != outputs || outputs < 2 {
		n.fail("%s has %d values and there are %d outputs; coordinates place two outputs or more, with one value for each",
			wording.Quote(c.Name), len(c.Values), outputs)
	}
	return c
}

// Plain reports whether the errors are Gaussian, constant and independent, on the outputs' own scale.
func (m *Model) Plain() bool {
	return m.Family.Kind == "" && !m.Stochastic && m.Coords == nil && m.Emulator.Form == nil &&
		!slices.ContainsFunc(m.Forms, func(f *Form) bool { return f != nil }) &&
		!slices.ContainsFunc(m.Transforms, func(t string) bool { return t != "" })
}

// CoordinateNames returns the coordinates' names in order.
func (m *Model) CoordinateNames() (names []string) {
	for _, c := range m.Coords {
		names = append(names, c.Name)
	}
	return names
}
