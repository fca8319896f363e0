package spec

import (
	"slices"

	"vcal/internal/wording"
)

// readCategorical comes after the errors and the processes, and refuses those that would take labels for numbers.
func (m *Model) readCategorical(o object) {
	n := o.get("categorical")
	m.Categorical = each(n.list(), names{}.claim("a column"))
	for _, name := range m.Categorical {
		if !slices.Contains(m.Inputs, name) {
			n.fail("%s is not an input, and only those can be categorical; %s", wording.Quote(name), wording.Hint(name, "inputs", m.Inputs))
		}
		for _, f := range append(slices.Clip(m.Forms), m.Emulator.Form) {
			if f != nil && (f.AR1 == name || slices.Contains(f.Over, name)) {
				n.fail("%s holds labels, which have no order for ar1 or over to follow; use by or series", wording.Quote(name))
			}
		}
	}
	m.checkCycles(o.get("emulator"), m.Emulator.Kernel, slices.Concat(m.Inputs, m.ParameterNames()))
	m.checkCycles(o.get("discrepancy"), m.Discrepancy.Kernel, slices.Concat(m.Inputs, m.CoordinateNames()))
}

func (m *Model) checkCycles(n node, k *Kernel, columns []string) {
	isNumber := func(name string) bool { return !slices.Contains(m.Categorical, name) }
	idle := func(leaf *Kernel) bool {
		return leaf.Shape == Periodic && !slices.ContainsFunc(columns, func(name string) bool { return leaf.Reads(name) && isNumber(name) })
	}
	if k != nil && k.Any(idle) {
		n.fail("a periodic kernel needs a column of numbers or times, and this one has none; give it one in active_dims, or use another kernel")
	}
}
