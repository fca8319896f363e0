package spec

import "vcal/internal/fault"

// History holds the options of a wave of history matching.
type History struct {
	Error, Tolerance SDs
	Threshold        float64
	Seed             *uint64 // nil for the fit's own
	Cores            int
}

// SD is a standard deviation, or the column that has one for each row.
type SD struct {
	Value  float64
	Column string
}

// SDs are one SD for all outputs, or one each.
type SDs struct {
	Each   []SD // nil if the key is absent
	Listed bool
}

// Of returns the SD of one of that many outputs. An error names the option.
func (s SDs) Of(option string, output, outputs int) (SD, error) {
	switch {
	case s.Listed && len(s.Each) != outputs:
		return SD{}, fault.Input("%s: the list has %d entries, and there are %d outputs; give one for each output, "+
			"or name the observations' column that has one for each row", option, len(s.Each), outputs)
	case s.Listed:
		return s.Each[output], nil
	case s.Each != nil:
		return s.Each[0], nil
	}
	return SD{}, nil
}

// ParseHistory reads them.
func ParseHistory(doc []byte) (*History, error) {
	return parse("history options", doc, func(o object) History {
		o = o.as("history")
		return History{
			Error: o.get("error").sds(), Tolerance: o.get("tolerance").sds(), Threshold: o.get("threshold").number(),
			Seed: o.seed(), Cores: o.cores(),
		}
	})
}

func (n node) sds() SDs {
	return SDs{Listed: n.isList(), Each: each(n.oneOrList(), func(n node) SD {
		switch {
		case !n.given():
			return SD{}
		case n.isString():
			return SD{Column: n.name()}
		}
		n.rule = nonNegative
		return SD{Value: n.number()}
	})}
}

// ParseImplausibility reads the options for the implausibility of some points.
func ParseImplausibility(doc []byte) (*Check, error) {
	return parse("implausibility options", doc, func(o object) Check { return Check{Cores: o.as("implausibility").cores()} })
}

// Projection holds the options for projecting a history match onto pairs of parameters.
type Projection struct {
	Names []string // nil is the first few
	Seed  *uint64  // nil for the match's own
	Cores int
}

// ParseProjection reads them.
func ParseProjection(doc []byte) (*Projection, error) {
	return parse("projection options", doc, func(o object) Projection {
		o = o.as("projection")
		return Projection{Names: each(o.get("var_names").oneOrList(), node.name), Seed: o.seed(), Cores: o.cores()}
	})
}
