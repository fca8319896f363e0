package modeltest

import (
	"math"
	"math/rand/v2"
	"slices"

	"vcal/core/internal/model"
	"vcal/core/internal/spec"
	"vcal/internal/dense"
)

// expression evaluates a kernel as its document has it, for one pair of places. Leaves use up the slots in turn.
type expression struct {
	m          *model.Model
	columns    []string
	a, b       []float64 // placed
	point      []float64
	etas, ls   []int
	cycles     []model.Cycle
	whenAbsent string // the family of a kernel that was left out
}

var families = map[dense.Shape]string{dense.ExpQuad: "exp_quad", dense.Matern52: "matern52", dense.Matern32: "matern32", dense.Matern12: "matern12"}

func shapeAt(family string, s float64) float64 {
	switch family {
	case "matern52":
		return (1 + math.Sqrt(5*s) + 5*s/3) * math.Exp(-math.Sqrt(5*s))
	case "matern32":
		return (1 + math.Sqrt(3*s)) * math.Exp(-math.Sqrt(3*s))
	case "matern12":
		return math.Exp(-math.Sqrt(s))
	}
	return math.Exp(-s / 2)
}

func (e *expression) at(k *spec.Kernel) (value float64) {
	if k == nil {
		k = &spec.Kernel{Shape: e.whenAbsent}
	}
	switch k.Shape {
	case spec.Sum:
		for _, part := range k.Parts {
			value += e.at(part)
		}
		return value
	case spec.Product:
		value = 1
		for _, part := range k.Parts {
			value *= e.at(part)
		}
		return value
	}
	var s, period float64
	if value, e.etas = square(e.point[e.etas[0]]), e.etas[1:]; k.Shape == spec.Periodic {
		period, e.cycles = e.point[e.cycles[0].Period], e.cycles[1:]
	}
	for c, name := range e.columns {
		if k.Columns != nil && !slices.Contains(k.Columns, name) {
			continue
		}
		gap, ls := e.a[c]-e.b[c], e.point[e.ls[0]]
		switch e.ls = e.ls[1:]; {
		case slices.Contains(e.m.Spec.Categorical, name):
			if gap != 0 {
				value *= math.Exp(-1 / (2 * ls * ls))
			}
		case period > 0:
			s += square(math.Sin(math.Pi*gap/period) / ls)
		default:
			s += square(gap / ls)
		}
	}
	return value * shapeAt(k.Shape, s)
}

// Kernel returns a process's covariance, with its trend, at two places in the user's units.
func Kernel(m *model.Model, process *model.Process, a, b, point []float64) float64 {
	e := expression{m: m, point: point, etas: process.Etas, ls: process.LS, cycles: process.Cycles, whenAbsent: families[process.Shape()]}
	given := m.Spec.Emulator.Kernel
	if e.columns = m.Columns(); !process.Emulates() {
		given, e.columns = m.Spec.Discrepancy.Kernel, slices.Concat(m.Spec.Inputs, m.Spec.CoordinateNames())
	}
	e.a, e.b = slices.Clone(a), slices.Clone(b)
	for c := range a {
		if c < m.NumInputs() || process.Emulates() {
			e.a[c], e.b[c] = m.Place(c, a[c]), m.Place(c, b[c])
		}
	}
	k := e.at(given)
	for _, term := range process.Unseen {
		k += square(process.UnseenSD) * term.At(func(c int) float64 { return e.a[c] }) * term.At(func(c int) float64 { return e.b[c] }) *
			e.firstFactor(process.Sum[0].Factors[0])
	}
	if trend := process.Mean.Trend; trend != nil {
		k += trend.Level * trend.Level
		for c, spread := range trend.Spreads {
			if !slices.Contains(m.Spec.Categorical, e.columns[c]) {
				k += spread * spread * e.a[c] * e.b[c]
			} else if a[c] == b[c] {
				k += square(trend.Offsets[c])
			}
		}
	}
	return k
}

func (e *expression) firstFactor(f model.Factor) float64 {
	var s float64
	for _, axis := range f.Axes {
		gap := e.a[axis.Column] - e.b[axis.Column]
		if axis.Period != model.None {
			gap = math.Sin(math.Pi * gap / e.point[axis.Period])
		}
		s += square(gap / e.point[axis.LS])
	}
	return shapeAt(families[f.Shape], s)
}

// Leaf returns the document of a kernel over some columns, or over all. A periodic one has a period near 1.3.
func Leaf(family string, columns ...string) Object {
	leaf := Object{"family": family, "active_dims": columns}
	if family == spec.Periodic {
		leaf["period"] = Gamma(130, 100)
	}
	return leaf
}

// Sum returns the document of a sum of kernels.
func Sum(kernels ...Object) Object { return Object{"family": spec.Sum, "kernels": kernels} }

// Product returns the document of a product of kernels.
func Product(kernels ...Object) Object { return Object{"family": spec.Product, "kernels": kernels} }

// RandomKernel returns the document of an expression with that many leaves. Each has at least one of the columns that are numbers.
func RandomKernel(rng *rand.Rand, leaves int, numbers, labels []string) Object {
	if leaves > 1 {
		left := 1 + rng.IntN(leaves-1)
		return []func(...Object) Object{Sum, Product}[rng.IntN(2)](RandomKernel(rng, left, numbers, labels), RandomKernel(rng, leaves-left, numbers, labels))
	}
	kept := numbers[rng.IntN(len(numbers))]
	columns := slices.DeleteFunc(slices.Concat(numbers, labels), func(name string) bool { return name != kept && rng.IntN(2) == 0 })
	leaf := Leaf([]string{"exp_quad", "matern52", "matern32", "matern12", spec.Periodic, spec.Periodic}[rng.IntN(6)], columns...)
	switch rng.IntN(6) {
	case 0:
		leaf["eta"] = 0.7
	case 1:
		leaf["ard"] = false
	case 2:
		leaf["active_dims"] = nil
	case 3:
		if leaf["eta"] = Gamma(8, 10); leaf["period"] != nil {
			leaf["period"] = 0.9
		}
	}
	return leaf
}
