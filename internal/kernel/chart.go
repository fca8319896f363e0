package kernel

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
)

// Chart gives places coordinates in which near means correlated. Its rulers are in the order of their
// columns, so the coordinates of a place's first columns come first.
type Chart []Ruler

// Ruler is an axis, or with Labels a column that has so many of those.
type Ruler struct {
	Axis
	Labels int
}

// Chart returns the product's own. labels has the number of labels in each column.
func (t *Product) Chart(labels []int) (c Chart) {
	for _, f := range t.Factors {
		for _, a := range f.Axes {
			c = c.Join(Chart{{Axis: a}})
		}
	}
	for _, a := range t.Labels {
		c = c.Join(Chart{{a, labels[a.Column]}})
	}
	return c
}

// Join returns a chart in which near means near in both.
func (c Chart) Join(other Chart) Chart {
	c = slices.Clone(c)
	for _, r := range other {
		i, found := slices.BinarySearchFunc(c, r, func(a, b Ruler) int {
			return cmp.Or(cmp.Compare(a.Column, b.Column), cmp.Compare(a.Period, b.Period), cmp.Compare(a.Labels, b.Labels))
		})
		if found {
			c[i].Inverse = max(c[i].Inverse, r.Inverse)
		} else {
			c = slices.Insert(c, i, r)
		}
	}
	return c
}

// Over returns the chart of the first columns, in which each has a ruler, if only one that measures nothing.
func (c Chart) Over(columns int) (over Chart) {
	for column := range columns {
		for len(c) > 0 && c[0].Column == column {
			over, c = append(over, c[0]), c[1:]
		}
		if len(over) == 0 || over[len(over)-1].Column != column {
			over = append(over, Ruler{Axis: Axis{Column: column}})
		}
	}
	return over
}

// Ignoring returns the chart with no distance along one column.
func (c Chart) Ignoring(column int) Chart {
	c = slices.Clone(c)
	for i := range c {
		if c[i].Column == column {
			c[i].Inverse = 0
		}
	}
	return c
}

// farApart is the distance between two labels in an Unrolled chart.
const farApart = 1e9

// Unrolled returns a chart with one coordinate a column, in which near also means near in the columns themselves.
func (c Chart) Unrolled() (straight Chart) {
	for _, r := range c {
		a := Axis{Column: r.Column, Inverse: r.Inverse}
		if r.Labels > 0 {
			a.Inverse = farApart
		} else if r.Period > 0 {
			a.Inverse *= r.frequency() / 2
		}
		straight = straight.Join(Chart{{Axis: a}})
	}
	return straight
}

// A label's coordinates are its binary digits. Few of them can hold many labels, which are then about equally far apart.
func (r Ruler) coordinates() int {
	if r.Labels > 0 {
		return bits.Len(uint(r.Labels))
	}
	return r.Axis.coordinates()
}

// Dim returns the number of coordinates.
func (c Chart) Dim() (dim int) {
	for _, r := range c {
		dim += r.coordinates()
	}
	return dim
}

// Map returns the coordinates of places that have dim columns. Both are row-major.
func (c Chart) Map(places []float64, dim int) []float64 {
	x := make([]float64, 0, len(places)/max(dim, 1)*c.Dim())
	for ; len(places) > 0; places = places[dim:] {
		for _, r := range c {
			switch value := places[r.Column]; {
			case r.Labels > 0:
				digits := r.coordinates()
				step := r.Inverse * math.Sqrt(2/float64(max(digits, 2))) // Two labels differ in about half of their digits.
				for digit := range digits {
					x = append(x, step*float64(int(math.Round(value))>>digit&1))
				}
			case r.Period > 0:
				u, v := r.onCircle(value)
				x = append(x, u, v)
			default:
				x = append(x, value*r.Inverse)
			}
		}
	}
	return x
}
