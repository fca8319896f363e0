package model

import (
	"cmp"
	"fmt"
	"slices"

	"vcal/core/internal/spec"
	"vcal/internal/dense"
	"vcal/internal/limits"
)

// ResolvedKernel is a leaf whose every variable has a prior or a number, or a sum or a product of Parts.
type ResolvedKernel struct {
	Kernel  string           `json:"kernel"` // the family; empty while the runs have yet to decide
	Eta     spec.Value       `json:"eta"`
	LS      []spec.Value     `json:"ls"` // per column, or one if they are Shared
	Shared  bool             `json:"shared,omitempty"`
	Period  spec.Value       `json:"period,omitzero"`
	Columns []string         `json:"columns,omitempty"` // nil for all
	Parts   []ResolvedKernel `json:"parts,omitempty"`
}

func (r *ResolvedKernel) leaves() (all []*ResolvedKernel) {
	if r.Parts == nil {
		return []*ResolvedKernel{r}
	}
	for i := range r.Parts {
		all = append(all, r.Parts[i].leaves()...)
	}
	return all
}

// activeIn returns the columns of a leaf.
func activeIn(columns, active []string) []string {
	if active == nil {
		return columns
	}
	return active
}

func (r *ResolvedKernel) suits(columns []string) bool {
	if r.Parts != nil {
		return (r.Kernel == spec.Sum || r.Kernel == spec.Product) && len(r.Parts) > 1 && len(r.leaves()) <= limits.KernelLeaves &&
			!slices.ContainsFunc(r.Parts, func(part ResolvedKernel) bool { return !part.suits(columns) })
	}
	_, known := ShapeNamed(r.Kernel)
	scales, periodic := len(activeIn(columns, r.Columns)), r.Kernel == spec.Periodic
	if r.Shared {
		scales = 1
	}
	return (known || periodic || r.Kernel == "") && periodic != r.Period.IsDefault() && !r.Eta.IsDefault() && given(r.LS, scales) &&
		!slices.ContainsFunc(r.Columns, func(name string) bool { return !slices.Contains(columns, name) })
}

// kernelBuilder hands out the slots of a process's kernel, leaf by leaf.
type kernelBuilder struct {
	*builder
	process *Process
	role    string
	owner   owner
	columns []string
	leaves  []*ResolvedKernel
}

func (b *builder) addKernel(p *Process, role string, o owner, r *ResolvedKernel, columns []string) {
	for _, name := range columns {
		p.Labels = append(p.Labels, b.Codings[name].Labels())
	}
	p.Sum = kernelBuilder{b, p, role, o, columns, r.leaves()}.multiplyOut(r)
}

func (b kernelBuilder) multiplyOut(r *ResolvedKernel) []Product {
	if r.Parts == nil {
		return []Product{b.leaf(r)}
	}
	sum := b.multiplyOut(&r.Parts[0])
	for i := 1; i < len(r.Parts); i++ {
		next := b.multiplyOut(&r.Parts[i])
		if r.Kernel == spec.Sum {
			sum = append(sum, next...)
			continue
		}
		var products []Product
		for _, t := range sum {
			for _, other := range next {
				products = append(products, t.times(other))
			}
		}
		sum = products
	}
	return sum
}

// prefix returns how a leaf's variables begin. Among several it has its family, and a number if it shares that.
func (b kernelBuilder) prefix(r *ResolvedKernel) string {
	alike := slices.DeleteFunc(slices.Clone(b.leaves), func(other *ResolvedKernel) bool { return other.Kernel != r.Kernel })
	family := cmp.Or(map[string]string{"exp_quad": "expquad"}[r.Kernel], r.Kernel)
	switch {
	case len(b.leaves) == 1:
		return b.role
	case len(alike) == 1:
		return b.role + "_" + family
	}
	return fmt.Sprintf("%s_%s_%d", b.role, family, 1+slices.Index(alike, r))
}

func (b kernelBuilder) leaf(r *ResolvedKernel) Product {
	p, prefix, columns := b.process, b.prefix(r), activeIn(b.columns, r.Columns)
	b.slots.follow(b.role+"_ls", prefix+"_eta", prefix+"_ls", prefix+"_period")
	eta, scales := b.slots.add(prefix+"_eta", b.owner, r.Eta), []int(nil)
	if r.Shared {
		scales = slices.Repeat([]int{b.slots.add(prefix+"_ls", b.owner, r.LS[0])}, len(columns))
	}
	for c := len(scales); c < len(columns); c++ {
		scales = append(scales, b.slots.add(prefix+"_ls", b.owner.along(prefix+"_column", columns[c]), r.LS[c]))
	}
	period, f := b.slots.add(prefix+"_period", b.owner, r.Period), Factor{Shape: dense.ExpQuad}
	if period == None {
		f.Shape, _ = ShapeNamed(r.Kernel)
	}
	t, cycle := Product{Etas: []int{eta}}, Cycle{Period: period, Others: append([]int{eta}, scales...)}
	for i, name := range columns {
		if c := slices.Index(b.columns, name); p.Labels[c] > 0 {
			t.Labels = append(t.Labels, Axis{c, scales[i], None, false})
		} else {
			f.Axes, cycle.span = append(f.Axes, Axis{c, scales[i], period, r.Period.Prior != nil}), max(cycle.span, b.spanOf(name))
		}
	}
	if p.Etas, p.LS = append(p.Etas, eta), append(p.LS, scales...); period != None {
		p.Cycles = append(p.Cycles, cycle)
	}
	t.Factors = []Factor{f}
	return t
}
