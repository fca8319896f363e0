package model

import (
	"fmt"
	"slices"
	"strings"

	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/internal/seq"
)

// Group is a parameter that has one value for each label of a column.
type Group struct {
	Name, Column string
	Labels       []string
	Slots        []int // per label
	Mu, Sigma    int   // the slots of the labels' population, or None if they are independent
	Log          bool  // it is their logarithms that are normal
}

// Pooled reports whether there is a group, and its values come from a population.
func (g *Group) Pooled() bool { return g != nil && g.Mu != None }

// Grouped reports whether any parameter differs by group.
func (m *Model) Grouped() bool {
	return slices.ContainsFunc(m.Groups, func(g *Group) bool { return g != nil })
}

// checkGroups refuses more values than a fit can hold a covariance of.
func (m *Model) checkGroups() error {
	var count int
	for _, p := range m.Spec.Parameters {
		if p.Group == nil {
			continue
		}
		if m.Observed.N == 0 {
			return fault.Input("parameters: %q differs by a column of the observations, and there are none; give it a plain prior", p.Name)
		}
		labels := len(m.Observed.Levels[p.Group.Column])
		if count += labels; count > limits.GroupValues {
			return fault.Input("parameters: %q has a value for each of the %d levels of %q, and all groups together can have %d; "+
				"check that the column holds labels, or merge levels", p.Name, labels, p.Group.Column, limits.GroupValues)
		}
	}
	return nil
}

// addParameters hands out the first slots: for each parameter those of its population, and then its own.
func (b *builder) addParameters(values []spec.Value) {
	o, theta := owner{part: None, role: Parameter}, make([]int, len(values))
	b.Groups = make([]*Group, len(values))
	for k, p := range b.Spec.Parameters {
		if p.Group == nil {
			theta[k] = b.slots.add(p.Name, o, values[k])
			continue
		}
		g := &Group{Name: p.Name, Column: p.Group.Column, Labels: b.Observed.Levels[p.Group.Column], Log: p.Group.Log}
		g.Mu, g.Sigma = b.slots.add(p.Name+"_mu", o, p.Group.Mu), b.slots.add(p.Name+"_sigma", o, p.Group.Sigma)
		for _, label := range g.Labels {
			g.Slots = append(g.Slots, b.slots.add(p.Name, o.along(g.Column, label), values[k]))
		}
		b.Groups[k] = g
	}
	if b.ParameterSlots, b.Thetas = len(b.slots.values), [][]int{theta}; b.Grouped() {
		b.findLevels(theta)
	}
}

// findLevels makes a level of each combination of labels that the observations have.
func (b *builder) findLevels(shared []int) {
	var labels [][]float64
	for _, column := range b.Spec.GroupColumns() {
		labels = append(labels, b.Observed.Labels[column])
	}
	b.Thetas, b.Observed.Level = nil, make([]float64, b.Observed.N)
	for level, rows := range seq.Groups[int32](b.Observed.N, labels...) {
		theta := slices.Clone(shared)
		for k, g := range b.Groups {
			if g != nil {
				theta[k] = g.Slots[int(b.Observed.Labels[g.Column][rows[0]])]
			}
		}
		b.Thetas = append(b.Thetas, theta)
		for _, row := range rows {
			b.Observed.Level[row] = float64(level)
		}
	}
}

// parameterVariables returns the names of the variables that the parameters have, in order.
func (m *Model) parameterVariables() (names []string) {
	for _, p := range m.Spec.Parameters {
		if p.Group.Pooled() {
			names = append(names, p.Name+"_mu", p.Name+"_sigma")
		}
		names = append(names, p.Name)
	}
	return names
}

// markParameters tells each scalar of which parameter it is a value.
func (m *Model) markParameters() {
	of := slices.Repeat([]int{None}, len(m.Values))
	for _, theta := range m.Thetas {
		for k, slot := range theta {
			of[slot] = k
		}
	}
	for i, s := range m.Scalars {
		m.Scalars[i].Of = of[s.Slot]
	}
}

// ParameterValues returns a scalar for each parameter that is not fixed, and for each level of a group.
func (m *Model) ParameterValues() []Scalar {
	return slices.DeleteFunc(slices.Clone(m.Scalars), func(s Scalar) bool { return s.Of == None })
}

// FreeParameters returns a scalar for each parameter that is not fixed. That of a group is its first.
func (m *Model) FreeParameters() []Scalar {
	return slices.CompactFunc(m.ParameterValues(), func(a, b Scalar) bool { return a.Of == b.Of })
}

// PopulationOf returns the name of a pooled group's μ and of its σ, or the number at which either is fixed. Others have none.
func (m *Model) PopulationOf(g *Group) (population []any) {
	if !g.Pooled() {
		return nil
	}
	for _, slot := range []int{g.Mu, g.Sigma} {
		if i := slices.IndexFunc(m.Scalars, func(s Scalar) bool { return s.Slot == slot }); i >= 0 {
			population = append(population, m.Scalars[i].Name)
		} else {
			population = append(population, m.Values[slot])
		}
	}
	return population
}

// DescribePrior returns a scalar's prior as the user gave it.
func (m *Model) DescribePrior(s Scalar) string {
	if s.Of != None && m.Groups[s.Of].Pooled() {
		format := map[bool]string{false: "Normal(mu=%v, sigma=%v)", true: "LogNormal(mu=%v, sigma=%v)"}[m.Groups[s.Of].Log]
		return fmt.Sprintf(format, m.PopulationOf(m.Groups[s.Of])...)
	}
	for _, n := range m.Spec.Normals {
		if names := m.Spec.ParameterNames()[n.First:][:len(n.Mu)]; slices.Contains(names, s.Name) {
			return fmt.Sprintf("%v, in the MvNormal of %s", s.Prior, strings.Join(names, ", "))
		}
	}
	return fmt.Sprint(s.Prior)
}
