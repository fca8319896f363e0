// Package kernel has the covariance function of a Gaussian process, and its adjoint.
// The vector loops of package dense are its leaves.
package kernel

import (
	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
	"vcal/internal/seq"
)

// Kernel is a sum of products, plus the covariance of a Trend and of Unseen terms.
// Once set, it is safe for concurrent use.
type Kernel struct {
	Columns  int
	Sum      []Product
	Trend    *Trend // may be nil
	Unseen   []Term
	UnseenSD float64

	// Thetas holds, level by level, the last columns of places that lack them.
	Thetas []float64
}

// Plain returns variance·shape(Σ_c ((x_c − y_c)·inverse_c)²).
func Plain(shape dense.Shape, variance float64, inverse []float64) Kernel {
	axes := make([]Axis, len(inverse))
	for c, v := range inverse {
		axes[c] = Axis{Column: c, Inverse: v}
	}
	return Kernel{Columns: len(inverse), Sum: []Product{{Variance: variance, Factors: []Factor{{shape, axes}}}}}
}

// IsPlain reports whether the Sum is one that Plain could have made.
func (k *Kernel) IsPlain() bool {
	if len(k.Sum) != 1 || !k.Sum[0].single() {
		return false
	}
	axes := k.Sum[0].Factors[0].Axes
	for c, a := range axes {
		if a.Column != c || a.Period > 0 {
			return false
		}
	}
	return len(axes) == k.Columns
}

// Variance returns that of the Sum, which is the same everywhere.
func (k *Kernel) Variance() (total float64) {
	for i := range k.Sum {
		total += k.Sum[i].Variance
	}
	return total
}

// Places are points with Dim columns each, row-major. If that is fewer than a kernel
// has, each takes the rest from the θ of its level.
type Places struct {
	X      []float64
	Dim    int
	Levels []int32 // nil if there is only level 0
}

// Cloud is some places as a kernel sees them, with a column for each.
type Cloud struct {
	raw     dense.Matrix   // a row for each of the kernel's columns
	x       []dense.Matrix // per factor, product by product: its coordinates
	h       dense.Matrix   // the trend's features, so that it adds hᵀh to the covariance
	u       dense.Matrix   // the Unseen terms, times their sd
	lacking int            // the number of columns that θ gave
	levels  []int32        // empty if there is only level 0

	dh, turned dense.Matrix // scratch of the adjoints
}

func (c *Cloud) level(i int) int {
	if len(c.levels) == 0 {
		return 0
	}
	return int(c.levels[i])
}

// Gather fills c with some rows of the places.
func (k *Kernel) Gather(c *Cloud, p Places, rows []int32) {
	c.lacking, c.levels = k.Columns-p.Dim, c.levels[:0]
	for i := 0; p.Levels != nil && c.lacking > 0 && i < len(rows); i++ {
		c.levels = append(c.levels, p.Levels[rows[i]])
	}
	c.raw.Resize(k.Columns, len(rows))
	for column := range k.Columns {
		x := c.raw.Row(column)
		if column >= p.Dim {
			for i := range x {
				x[i] = k.Thetas[c.level(i)*c.lacking+column-p.Dim]
			}
			continue
		}
		for i, row := range rows {
			x[i] = p.X[int(row)*p.Dim+column]
		}
	}
	k.finish(c)
}

// GatherAll fills c with n row-major places. They have the kernel's columns, and may have more.
func (k *Kernel) GatherAll(c *Cloud, places []float64, n int) {
	c.lacking, c.levels = 0, c.levels[:0]
	c.raw.Resize(k.Columns, n)
	for column := range k.Columns {
		x, dim := c.raw.Row(column), len(places)/max(n, 1)
		for i := range x {
			x[i] = places[i*dim+column]
		}
	}
	k.finish(c)
}

// finish turns c.raw into features and coordinates.
func (k *Kernel) finish(c *Cloud) {
	if k.Trend != nil {
		k.Trend.features(&c.h, &c.raw)
	}
	k.setUnseen(c)
	c.x = seq.Resized(c.x, k.factors())
	at := 0
	for i := range k.Sum {
		for _, f := range k.Sum[i].Factors {
			f.locate(&c.x[at], &c.raw)
			at++
		}
	}
}

func (k *Kernel) factors() (count int) {
	for i := range k.Sum {
		count += len(k.Sum[i].Factors)
	}
	return count
}

// Kept is what an adjoint needs from a call of Self or Cross. The zero value is ready for use.
type Kept struct{ factors []dense.Kept }

// Slopes returns g = −2·dk/ds for all pairs, after Cross of a plain kernel.
func (k *Kept) Slopes() *dense.Matrix { return k.factors[0].Slopes() }

// factor returns nil if nothing is kept.
func (k *Kept) factor(at int) *dense.Kept {
	if k == nil {
		return nil
	}
	return &k.factors[at]
}

// pairs are the places of one cloud against those of another, or against each other.
type pairs struct {
	a, b      *Cloud
	symmetric bool // only the upper triangle counts
}

// from returns the first column that counts in a row.
func (p pairs) from(row int) int {
	if p.symmetric {
		return row
	}
	return 0
}

// multiply multiplies dst by src, element by element.
func (p pairs) multiply(dst, src *dense.Matrix) {
	for i := range dst.Rows {
		floats.Mul(dst.Row(i)[p.from(i):], src.Row(i)[p.from(i):])
	}
}

// Self sets, or adds to, the upper triangle of a cloud's covariance. keep may be nil.
func (k *Kernel) Self(dst *dense.Matrix, keep *Kept, c *Cloud, add bool) {
	k.cover(dst, keep, pairs{c, c, true}, add)
}

// Cross sets the covariance of two clouds. keep may be nil.
func (k *Kernel) Cross(dst *dense.Matrix, keep *Kept, a, b *Cloud) {
	k.cover(dst, keep, pairs{a, b, false}, false)
}

// AddCross adds that to dst.
func (k *Kernel) AddCross(dst *dense.Matrix, a, b *Cloud) {
	k.cover(dst, nil, pairs{a, b, false}, true)
}

func (k *Kernel) cover(dst *dense.Matrix, keep *Kept, p pairs, add bool) {
	if keep != nil {
		keep.factors = seq.Resized(keep.factors, len(p.a.x))
	}
	first := 0
	for i := range k.Sum {
		k.Sum[i].cover(dst, keep, p, first, add || i > 0)
		first += len(k.Sum[i].Factors)
	}
	if k.Trend != nil {
		k.Trend.add(dst, p)
	}
	k.addUnseen(dst, p.a, p.b)
}

// Diagonal writes the variance at each place.
func (k *Kernel) Diagonal(dst []float64, c *Cloud) {
	variance := k.Variance()
	if k.Trend != nil {
		variance += floats.Dot(k.Trend.Offsets, k.Trend.Offsets)
	}
	for i := range dst {
		dst[i] = variance
	}
	if k.Trend != nil {
		dense.AddSquares(dst, 1, &c.h)
	}
	dense.AddSquares(dst, 1, &c.u)
}
