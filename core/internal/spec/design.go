package spec

import (
	"math"

	"vcal/internal/table"
)

// Design describes a set of simulator runs to make.
type Design struct {
	Kind               string // "lhs", "maximin", "sobol" or "grid"
	Count              int
	Parameters, Inputs []Range
	ObservedInputs     []string // inputs that take their values from the observations
	Seed               *uint64
}

// Range is the interval over which a design varies a column.
type Range struct {
	Name         string
	Lower, Upper float64
}

// ParseDesign reads a design document.
func ParseDesign(doc []byte) (*Design, error) {
	return parse("design", doc, func(o object) Design {
		o = o.as("design")
		taken := names{}
		d := Design{
			Kind:           o.get("kind").choice(),
			Count:          o.get("count").count(),
			Parameters:     each(o.get("parameters").list(), taken.ranged("a parameter")),
			Inputs:         each(o.get("inputs").list(), taken.ranged("an input with a range")),
			ObservedInputs: each(o.get("observed_inputs").list(), taken.claim("an observed input")),
			Seed:           o.seed(),
		}
		if len(taken) == 0 {
			o.fail("there is nothing to vary; give at least one parameter or input")
		}
		return d
	})
}

func (taken names) ranged(role string) func(node) Range {
	return func(n node) Range {
		o := n.object().as("range")
		r := Range{taken.claim(role)(o.get("name")), o.get("lower").number(), o.get("upper").number()}
		if r.Lower > r.Upper || math.IsInf(r.Upper-r.Lower, 0) {
			n.fail("%s runs from %g to %g; give a finite range with lower below upper", table.Quote(r.Name), r.Lower, r.Upper)
		}
		return r
	}
}
