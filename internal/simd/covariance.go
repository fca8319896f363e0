package simd

import "math"

// Shape is a correlation k as a function of the squared distance s = r².
type Shape int

// The assembly knows the shapes by these numbers.
const (
	ExpQuad  Shape = iota // exp(−s/2)
	Matern52              // (1 + √5r + 5s/3)·exp(−√5r)
	Matern32              // (1 + √3r)·exp(−√3r)
	Matern12              // exp(−r)
)

// flushAbove is the t beyond which exp(−t), about 4e-151, counts as zero. The
// product of two covariances is then never subnormal, which would be slow.
const flushAbove = 499.5 * math.Ln2

// leastDistance keeps the slope of Matern12 finite where it has none. It is then multiplied by a difference of zero.
const leastDistance = 1e-50

// Pairs is a panel of points x against a run of points y.
type Pairs struct {
	Rows, Cols, Dim  int
	X, Y             []float64 // Dim×Rows and Dim×Cols
	XStride, YStride int
}

func (p *Pairs) check() {
	mustBePanel(p.Rows)
	mustHold(p.X, p.Dim, p.Rows, p.XStride)
	mustHold(p.Y, p.Dim, p.Cols, p.YStride)
}

func (p *Pairs) difference(c, i, j int) float64 { return p.X[c*p.XStride+i] - p.Y[c*p.YStride+j] }

// Covariance is K_ij = Variance·k(|x_i − y_j|²).
type Covariance struct {
	Pairs
	Shape    Shape
	Variance float64
	Add      bool // K += instead

	K       []float64 // Rows×Cols
	KStride int

	// Values and Slopes, unless nil, receive k and g = −2·dk/ds, both times
	// Variance. ExpQuad has g = k and leaves Slopes alone.
	Values, Slopes []float64
	KeptStride     int
}

// Run fills the panel.
func (c *Covariance) Run() {
	c.check()
	if c.Shape < ExpQuad || c.Shape > Matern12 {
		panic("simd: unknown shape")
	}
	mustHold(c.K, c.Rows, c.Cols, c.KStride)
	if c.Values != nil {
		mustHold(c.Values, c.Rows, c.Cols, c.KeptStride)
		if c.Shape != ExpQuad {
			mustHold(c.Slopes, c.Rows, c.Cols, c.KeptStride)
		}
	}
	c.runOn(current)
}

func (c *Covariance) plain() {
	for i := range c.Rows {
		for j := range c.Cols {
			s := 0.0
			for d := range c.Dim {
				diff := c.difference(d, i, j)
				s += diff * diff
			}
			k, g := c.Shape.At(s)
			k, g = c.Variance*k, c.Variance*g
			if c.Values != nil {
				c.Values[i*c.KeptStride+j] = k
				if c.Shape != ExpQuad {
					c.Slopes[i*c.KeptStride+j] = g
				}
			}
			if c.Add {
				k += c.K[i*c.KStride+j]
			}
			c.K[i*c.KStride+j] = k
		}
	}
}

// At returns k and g = −2·dk/ds at the squared distance s.
func (shape Shape) At(s float64) (k, g float64) {
	t := s / 2
	switch shape {
	case Matern52:
		t = math.Sqrt(5 * s)
	case Matern32:
		t = math.Sqrt(3 * s)
	case Matern12:
		t = math.Sqrt(s)
	}
	if t > flushAbove {
		return 0, 0
	}
	e := math.Exp(-t)
	switch shape {
	case Matern52:
		return (1 + t + t*t/3) * e, 5.0 / 3 * (1 + t) * e
	case Matern32:
		return (1 + t) * e, 3 * e
	case Matern12:
		return e, e / max(t, leastDistance)
	}
	return e, e
}
