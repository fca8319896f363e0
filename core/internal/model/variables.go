package model

import (
	"slices"
	"strings"

	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/prior"
)

// variableOrder lists the variables that follow the parameters.
var variableOrder = []string{
	"sigma", "sigma_relative", "noise_relative", "noise_over", "noise_ls", "noise_nu", "noise_alpha",
	"emulator_eta", "emulator_ls", "emulator_mean", "emulator_nugget", "noise_run_over",
	"discrepancy_eta", "discrepancy_ls", "discrepancy_mean",
}

// axis places a scalar along one dimension of its variable.
type axis struct{ dim, label string }

// owner is what a slot belongs to.
type owner struct {
	part int
	role Role
	axes []axis
}

func (o owner) along(dim, label string) owner {
	o.axes = append(slices.Clone(o.axes), axis{dim, label})
	return o
}

// slots hands out slots and gathers the free ones into variables.
type slots struct {
	values []float64
	free   map[string][]placed
	after  map[string][]string // the variables that come after one in variableOrder
}

// follow lists some variables after another.
func (s *slots) follow(listed string, variables ...string) {
	if s.after == nil {
		s.after = map[string][]string{}
	}
	s.after[listed] = append(s.after[listed], variables...)
}

// inOrder returns the variables that follow the parameters. Some may be repeated, or have no free element.
func (s *slots) inOrder() (names []string) {
	for _, name := range variableOrder {
		names = append(append(names, name), s.after[name]...)
	}
	return names
}

type placed struct {
	Scalar
	axes []axis
}

// add returns a new slot for an element of the named variable, or None if that has neither a prior nor a number.
func (s *slots) add(variable string, o owner, given spec.Value) int {
	if given.IsDefault() {
		return None
	}
	slot := len(s.values)
	if given.Fixed != nil {
		s.values = append(s.values, *given.Fixed)
		return slot
	}
	p, name := given.Prior, variable
	if len(o.axes) > 0 {
		labels := make([]string, len(o.axes))
		for i, a := range o.axes {
			labels[i] = a.label
		}
		name += "[" + strings.Join(labels, ", ") + "]"
	}
	s.values = append(s.values, p.Quantile(0.5))
	scalar := Scalar{Name: name, Slot: slot, Part: o.part, Role: o.role, Prior: p, Transform: prior.TransformOf(p)}
	s.free[variable] = append(s.free[variable], placed{scalar, o.axes})
	return slot
}

// publish fills in the model's values, scalars and variables.
func (s *slots) publish(m *Model) error {
	m.Values = s.values
	for _, name := range append(m.parameterVariables(), s.inOrder()...) {
		elements := s.free[name]
		if len(elements) == 0 {
			continue
		}
		if delete(s.free, name); elements[0].Role == Parameter && elements[len(elements)-1].Role != Parameter {
			return fault.Input("parameters: %q is the name of one of this model's own variables; rename it, for instance to %q", name, name+"_")
		}
		v := Variable{Name: name, Shape: []int{}, Dims: []string{}, Labels: [][]string{}, Parameter: elements[0].Role == Parameter}
		for k, first := range elements[0].axes {
			var labels []string
			seen := map[string]bool{}
			for _, element := range elements {
				if label := element.axes[k].label; !seen[label] {
					seen[label], labels = true, append(labels, label)
				}
			}
			dim := first.dim
			if dim == "output" && !v.Parameter && len(labels) < len(m.Spec.Outputs) {
				dim = name + "_output" // one name for two lengths would confuse labelled arrays
			}
			v.Shape, v.Dims, v.Labels = append(v.Shape, len(labels)), append(v.Dims, dim), append(v.Labels, labels)
		}
		m.Variables = append(m.Variables, v)
		for _, element := range elements {
			m.Scalars = append(m.Scalars, element.Scalar)
		}
	}
	m.markParameters()
	return nil
}
