package model

import (
	"math"
	"slices"

	"vcal/internal/dense"
	"vcal/internal/kernel"
)

// Process is a Gaussian process over the inputs (a discrepancy), or over the
// inputs and then the parameters (an emulator).
type Process struct {
	Sum      []Product // its kernel
	Etas, LS []int     // the slots of all amplitudes, and of all length scales
	Cycles   []Cycle
	Labels   []int // per column: the number of its labels, or 0 if it holds numbers
	Choose   bool  // the runs decide between ExpQuad and Matern52

	Nugget     int   // slot; None for a discrepancy
	NuggetForm *Form // may be nil
	Mean       Mean

	// With Misfit the nugget is not the simulator's noise but what the kernel cannot follow. It is then an error of the
	// emulator, as is a further standard deviation, Excess. Both are independent from one setting to the next.
	Misfit bool
	Excess float64

	Unseen   []kernel.Term
	UnseenSD float64
}

// MisfitAt returns the variance of an emulator's misfit. A nil one has none.
func (p *Process) MisfitAt(point []float64) float64 {
	switch {
	case p == nil:
		return 0
	case p.Misfit:
		return point[p.Nugget]*point[p.Nugget] + p.Excess*p.Excess
	}
	return p.Excess * p.Excess
}

// Misfits reports whether an emulator has any.
func (p *Process) Misfits() bool { return p != nil && (p.Misfit || p.Excess > 0) }

// Emulates reports whether the process's last columns are the parameters.
func (p *Process) Emulates() bool { return p.Nugget != None }

// Valid reports whether the point's values are ones that the process can have.
func (p *Process) Valid(point []float64) bool {
	for _, slot := range p.LS {
		if !(point[slot] > 0) {
			return false
		}
	}
	return !slices.ContainsFunc(p.Cycles, func(c Cycle) bool { return !(point[c.Period] > 0) }) &&
		!slices.ContainsFunc(p.Etas, func(slot int) bool { return !(point[slot] >= 0) || math.IsInf(point[slot], 0) }) &&
		(!p.Emulates() || point[p.Nugget] >= 0 && (p.NuggetForm == nil || p.RunNoise().admits(point)))
}

// SetKernel makes k the covariance function of a process at a point, trend included.
func (m *Model) SetKernel(k *kernel.Kernel, p *Process, point []float64) {
	k.Columns, k.Sum, k.Trend, k.Unseen, k.UnseenSD = len(p.Labels), p.Products(k.Sum, point), nil, p.Unseen, p.UnseenSD
	if p.Mean.Trend != nil {
		k.Trend = &p.Mean.Trend.Trend
	}
	k.Thetas = k.Thetas[:0]
	for level := 0; p.Emulates() && level < len(m.Thetas); level++ {
		for c, slot := range m.Thetas[level] {
			k.Thetas = append(k.Thetas, m.Place(m.NumInputs()+c, point[slot]))
		}
	}
}

// AddSlopes adds the slopes of that kernel to a gradient over slots.
func (m *Model) AddSlopes(grad []float64, s *kernel.Slopes, p *Process, point []float64) {
	p.addSlopes(grad, s, point)
	for i, v := range s.Thetas {
		c := i % m.NumParameters()
		slot := m.Thetas[i/m.NumParameters()][c]
		grad[slot] += v * m.PlaceSlope(m.NumInputs()+c, point[slot])
	}
}

// shapeNames are the kernels' names in the specification.
var shapeNames = map[dense.Shape]string{dense.ExpQuad: "exp_quad", dense.Matern52: "matern52", dense.Matern32: "matern32", dense.Matern12: "matern12"}

// ShapeNamed returns the shape of a kernel's name, or Matern52 and false.
func ShapeNamed(name string) (dense.Shape, bool) {
	for shape, known := range shapeNames {
		if known == name {
			return shape, true
		}
	}
	return dense.Matern52, false
}
