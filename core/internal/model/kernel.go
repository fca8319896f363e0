package model

import (
	"math"
	"slices"

	"vcal/internal/dense"
	"vcal/internal/kernel"
	"vcal/internal/seq"
)

// Product is one term of a process's kernel, which is multiplied out. It is a [kernel.Product] whose numbers are in slots.
type Product struct {
	Etas    []int // its amplitude is their product
	Factors []Factor
	Labels  []Axis
}

// Factor is a shape over some axes.
type Factor struct {
	Shape dense.Shape
	Axes  []Axis
}

// Axis is a column with the slots of its length scale and of its period, or None.
type Axis struct {
	Column, LS, Period int
	Free               bool // the period has a prior
}

// times returns the product of two. Their factors that are ExpQuad, which is a product over its axes, become one.
func (t Product) times(other Product) Product {
	product := Product{Etas: slices.Concat(t.Etas, other.Etas), Labels: slices.Concat(t.Labels, other.Labels)}
	for _, f := range slices.Concat(t.Factors, other.Factors) {
		i := slices.IndexFunc(product.Factors, func(g Factor) bool {
			return len(f.Axes) == 0 || len(g.Axes) == 0 || f.Shape == dense.ExpQuad && g.Shape == dense.ExpQuad
		})
		switch {
		case i < 0:
			product.Factors = append(product.Factors, f)
		case len(f.Axes) > 0:
			product.Factors[i] = Factor{f.Shape, slices.Concat(product.Factors[i].Axes, f.Axes)}
		}
	}
	return product
}

func (t *Product) amplitude(value func(slot int) float64) float64 {
	eta := 1.0
	for _, slot := range t.Etas {
		eta *= value(slot)
	}
	return eta
}

func amplitude(sum []Product, value func(slot int) float64) (eta float64) {
	for i := range sum {
		eta = math.Hypot(eta, sum[i].amplitude(value))
	}
	return eta
}

// Amplitude returns the standard deviation of the process's kernel, which leaves out its trend.
func (p *Process) Amplitude(point []float64) float64 {
	return amplitude(p.Sum, func(slot int) float64 { return point[slot] })
}

// Shape returns that of the first factor, which for a default kernel is the only one.
func (p *Process) Shape() dense.Shape { return p.Sum[0].Factors[0].Shape }

func (p *Process) setShape(shape dense.Shape) {
	p.Sum = slices.Clone(p.Sum)
	p.Sum[0].Factors = slices.Clone(p.Sum[0].Factors)
	p.Sum[0].Factors[0].Shape = shape
}

// Plain reports whether the kernel is one shape over all columns, each of them a number on a line. LS is then by column.
func (p *Process) Plain() bool { return len(p.Etas) == 1 && !slices.Contains(p.Straight(), None) }

// Straight returns, per column, the slot of its length scale in the first factor, or None if it has none there or is periodic.
func (p *Process) Straight() []int {
	slots := slices.Repeat([]int{None}, len(p.Labels))
	for _, a := range p.Sum[0].Factors[0].Axes {
		if a.Period == None {
			slots[a.Column] = a.LS
		}
	}
	return slots
}

// Length returns the shortest distance along a column over which the process changes much, or +Inf.
func (p *Process) Length(point []float64, column int) float64 {
	shortest := math.Inf(1)
	for _, t := range p.Sum {
		for _, f := range t.Factors {
			for _, a := range f.Axes {
				if a.Column == column && a.Period == None {
					shortest = min(shortest, point[a.LS])
				} else if a.Column == column {
					shortest = min(shortest, min(point[a.LS], 1)*point[a.Period]/math.Pi)
				}
			}
		}
	}
	return shortest
}

// Products returns the kernel's terms at a point, in the storage of old.
func (p *Process) Products(old []kernel.Product, point []float64) []kernel.Product {
	axes := func(old []kernel.Axis, from []Axis) []kernel.Axis {
		old = old[:0]
		for _, a := range from {
			axis := kernel.Axis{Column: a.Column, Inverse: 1 / point[a.LS], Free: a.Free}
			if a.Period != None {
				axis.Period = point[a.Period]
			}
			old = append(old, axis)
		}
		return old
	}
	sum := seq.Resized(old, len(p.Sum))
	for i, t := range p.Sum {
		eta, to := t.amplitude(func(slot int) float64 { return point[slot] }), &sum[i]
		to.Variance, to.Labels = eta*eta, axes(to.Labels, t.Labels)
		to.Factors = seq.Resized(to.Factors, len(t.Factors))
		for k, f := range t.Factors {
			to.Factors[k] = kernel.Factor{Shape: f.Shape, Axes: axes(to.Factors[k].Axes, f.Axes)}
		}
	}
	return sum
}

// addSlopes adds those of the kernel's own variables to a gradient over slots.
func (p *Process) addSlopes(grad []float64, s *kernel.Slopes, point []float64) {
	at := 0
	add := func(axes []Axis) {
		for _, a := range axes {
			if grad[a.LS] += s.LogLengths[at] / point[a.LS]; a.Free {
				grad[a.Period] += s.LogPeriods[at] / point[a.Period]
			}
			at++
		}
	}
	for i, t := range p.Sum {
		for _, slot := range t.Etas {
			if point[slot] > 0 {
				grad[slot] += 2 * s.LogVariances[i] / point[slot]
			}
		}
		for _, f := range t.Factors {
			add(f.Axes)
		}
		add(t.Labels)
	}
}

// Charts returns one for each term of the kernel at a point. A nil process has none.
func (p *Process) Charts(point []float64) (charts []kernel.Chart) {
	if p == nil {
		return nil
	}
	for _, t := range p.Products(nil, point) {
		charts = append(charts, t.Chart(p.Labels))
	}
	for _, t := range p.Offsets() {
		charts[0] = charts[0].Join(t.Chart(p.Labels))
	}
	return charts
}

// Offsets returns a stand-in for the trend's offsets in each column of labels that the kernel leaves out. They too keep levels apart.
func (p *Process) Offsets() (products []kernel.Product) {
	for c := 0; p.Mean.Trend != nil && c < len(p.Mean.Trend.Offsets); c++ {
		reads := func(t Product) bool { return slices.ContainsFunc(t.Labels, func(a Axis) bool { return a.Column == c }) }
		if sd := p.Mean.Trend.Offsets[c]; sd > 0 && !slices.ContainsFunc(p.Sum, reads) {
			products = append(products, kernel.Product{Variance: sd * sd, Labels: []kernel.Axis{{Column: c, Inverse: 1}}})
		}
	}
	return products
}

// Chart returns coordinates in which near means correlated under every term.
func (p *Process) Chart(point []float64) (all kernel.Chart) {
	for _, chart := range p.Charts(point) {
		all = all.Join(chart)
	}
	return all
}

// Loops returns the most passes over a matrix that the kernel of any of the model's processes takes. A plain one takes 1.
func (m *Model) Loops() int {
	most := 1
	for _, p := range m.Processes() {
		loops := 0
		for _, t := range p.Sum {
			loops += len(t.Factors) + len(t.Labels)
		}
		most = max(most, loops)
	}
	return most
}

// Processes returns every discrepancy and emulator that the model has.
func (m *Model) Processes() []*Process {
	all := m.Discrepancies()
	for _, part := range m.Parts {
		if part.Emulator != nil {
			all = append(all, part.Emulator)
		}
	}
	return all
}
