package spec

import (
	"math"
	"slices"

	"vcal/internal/prior"
	"vcal/internal/wording"
)

// Design describes a set of simulator runs to make.
type Design struct {
	Kind               string // "lhs", "maximin", "sobol" or "grid"
	Count              int
	Parameters, Inputs []Range
	ObservedInputs     []string // inputs that take their values from the observations
	Seed               *uint64
}

// Range is the interval over which a design varies a column: evenly, or evenly in the quantiles of a prior.
type Range struct {
	Name         string
	Lower, Upper float64
	Prior        prior.Prior // may be nil
	Joint        *MvNormal   // nil, or the prior of this column and the next ones
}

// ParseDesign reads a design document.
func ParseDesign(doc []byte) (*Design, error) {
	return parse("design", doc, func(o object) Design {
		o = o.as("design")
		taken := names{}
		d := Design{
			Kind:           o.get("kind").choice(),
			Count:          o.get("count").count(),
			Parameters:     slices.Concat(each(o.get("parameters").list(), taken.ranged("a parameter"))...),
			Inputs:         slices.Concat(each(o.get("inputs").list(), taken.ranged("an input with a range"))...),
			ObservedInputs: each(o.get("observed_inputs").list(), taken.claim("an observed input")),
			Seed:           o.seed(),
		}
		if len(taken) == 0 {
			o.fail("there is nothing to vary; give at least one parameter or input")
		}
		return d
	})
}

func (taken names) ranged(role string) func(node) []Range {
	return func(n node) []Range {
		o := n.object()
		if o.get("prior").given() {
			return o.as("parameter").priorRanges(taken.claim(role))
		}
		o = o.as("range")
		r := Range{Name: taken.claim(role)(o.get("name")), Lower: o.get("lower").number(), Upper: o.get("upper").number()}
		if r.Lower > r.Upper || math.IsInf(r.Upper-r.Lower, 0) {
			n.fail("%s runs from %g to %g; give a finite range with lower below upper", wording.Quote(r.Name), r.Lower, r.Upper)
		}
		return []Range{r}
	}
}

// priorRanges reads an entry that is written as a model's parameter is. A number and a uniform prior are plain ranges.
func (o object) priorRanges(claim func(node) string) (ranges []Range) {
	var m Model
	m.readParameter(o, claim)
	for _, p := range m.Parameters {
		r := Range{Name: p.Name}
		switch {
		case p.Group != nil:
			o.fail("%s differs by group, but a run has one value of it; give one prior that covers all the levels", wording.Quote(p.Name))
		case p.Value.Fixed != nil:
			r.Lower, r.Upper = *p.Value.Fixed, *p.Value.Fixed
		case p.Value.Prior != nil:
			r.Lower, r.Upper = p.Value.Prior.Support()
			if _, even := p.Value.Prior.(prior.Uniform); !even {
				r.Prior = p.Value.Prior
			}
		}
		ranges = append(ranges, r)
	}
	if m.Normals != nil {
		ranges[0].Joint = &m.Normals[0]
	}
	return ranges
}
