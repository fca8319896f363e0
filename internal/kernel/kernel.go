// Package kernel has the covariance function of a Gaussian process, and its adjoint.
// The vector loops of package dense are its leaves.
package kernel

import (
	"vcal/internal/dense"
)

// Kernel is Variance·Shape(Σ_c ((x_c − y_c)·Inverse_c)²), plus the covariance of a Trend and of Unseen terms.
// Once set, it is safe for concurrent use.
type Kernel struct {
	Shape    dense.Shape
	Variance float64
	Inverse  []float64 // per column, 1/ℓ
	Trend    *Trend    // may be nil
	Unseen   []Term
	UnseenSD float64

	// Thetas holds, level by level, the last columns of places that lack them.
	Thetas []float64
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
	x       dense.Matrix // in length scales
	h       dense.Matrix // the trend's features, so that it adds hᵀh to the covariance
	u       dense.Matrix // the Unseen terms, times their sd
	lacking int          // the number of columns that θ gave
	levels  []int32      // empty if there is only level 0

	dh, turned dense.Matrix // scratch of the adjoints
	sums       []float64
}

func (c *Cloud) level(i int) int {
	if len(c.levels) == 0 {
		return 0
	}
	return int(c.levels[i])
}

// Gather fills c with some rows of the places.
func (k *Kernel) Gather(c *Cloud, p Places, rows []int32) {
	c.lacking, c.levels = len(k.Inverse)-p.Dim, c.levels[:0]
	for i := 0; p.Levels != nil && c.lacking > 0 && i < len(rows); i++ {
		c.levels = append(c.levels, p.Levels[rows[i]])
	}
	c.x.Resize(len(k.Inverse), len(rows))
	for column := range k.Inverse {
		x := c.x.Row(column)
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
	c.x.Resize(len(k.Inverse), n)
	for column := range k.Inverse {
		x, dim := c.x.Row(column), len(places)/max(n, 1)
		for i := range x {
			x[i] = places[i*dim+column]
		}
	}
	k.finish(c)
}

// finish turns the coordinates in c.x into features and length scales.
func (k *Kernel) finish(c *Cloud) {
	if k.Trend != nil {
		k.Trend.features(&c.h, &c.x)
	}
	k.setUnseen(c)
	for column, inverse := range k.Inverse {
		x := c.x.Row(column)
		for i := range x {
			x[i] *= inverse
		}
	}
}

// Self sets, or adds to, the upper triangle of a cloud's covariance. keep may be nil.
func (k *Kernel) Self(dst *dense.Matrix, keep *dense.Kept, c *Cloud, add bool) {
	dense.Covariance(dst, keep, k.Shape, k.Variance, &c.x, nil, add)
	if k.Trend != nil {
		dense.TMulAddUpper(dst, 1, &c.h, &c.h)
	}
	k.addUnseen(dst, c, c)
}

// Cross sets the covariance of two clouds. keep may be nil.
func (k *Kernel) Cross(dst *dense.Matrix, keep *dense.Kept, a, b *Cloud) {
	k.cross(dst, keep, a, b, false)
}

// AddCross adds that to dst.
func (k *Kernel) AddCross(dst *dense.Matrix, a, b *Cloud) { k.cross(dst, nil, a, b, true) }

func (k *Kernel) cross(dst *dense.Matrix, keep *dense.Kept, a, b *Cloud, add bool) {
	dense.Covariance(dst, keep, k.Shape, k.Variance, &a.x, &b.x, add)
	if k.Trend != nil {
		dense.TMulAdd(dst, 1, &a.h, &b.h)
	}
	k.addUnseen(dst, a, b)
}

// Diagonal writes the variance at each place.
func (k *Kernel) Diagonal(dst []float64, c *Cloud) {
	for i := range dst {
		dst[i] = k.Variance
	}
	if k.Trend != nil {
		dense.AddSquares(dst, 1, &c.h)
	}
	dense.AddSquares(dst, 1, &c.u)
}
