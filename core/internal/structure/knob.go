package structure

// Knob is one of the three sizes.
type Knob int

// The knobs.
const (
	RunsKnob Knob = iota
	ObservationsKnob
	SetsKnob
)

// Knobs returns the sizes that leave something out.
func (c Choice) Knobs() (knobs []Knob) {
	runs, observations, sets := c.Likelihood.Truncated()
	for k, truncated := range []bool{runs, observations, sets} {
		if truncated {
			knobs = append(knobs, Knob(k))
		}
	}
	return knobs
}

// Double returns s with the knob's size doubled.
func (k Knob) Double(s Size) Size {
	*[]*int{&s.Runs, &s.Observations, &s.Set}[k] *= 2
	return s
}

// Alone leaves out the factor of the likelihood that the knob does not touch.
func (k Knob) Alone(s Size) Size {
	if k == RunsKnob {
		return Size{Runs: s.Runs}
	}
	s.Runs = 0
	return s
}
