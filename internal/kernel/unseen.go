package kernel

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
)

// Term is a polynomial of degree two at most that vanishes at every run, so that the runs cannot show it.
//
// A kernel gives each a process of its own as its coefficient, correlated as the kernel's first factor f is. Together
// they add UnseenSD²·f(x, y)·Σ t(x)·t(y) to the covariance, which leaves that of the runs as it was.
// The adjoints take it that no term moves with θ, so one that involves θ must have a Level.
type Term struct {
	Monomials []Monomial `json:"monomials"`
	Floor     float64    `json:"floor"`           // the most that rounding leaves of it at a run. It is shrunk by this much
	Level     float64    `json:"level,omitempty"` // unless it is zero, the term has this value wherever the polynomial does not vanish
}

// Monomial is Weight times two columns, in which One stands for a factor of 1.
type Monomial struct {
	A      int     `json:"a"`
	B      int     `json:"b"`
	Weight float64 `json:"weight"`
}

// One is the column that is always 1.
const One = -1

// Place gives the value of each column.
type Place func(column int) float64

func (x Place) factor(column int) float64 {
	if column == One {
		return 1
	}
	return x(column)
}

// At returns the term's value.
func (t Term) At(x Place) (sum float64) {
	for _, m := range t.Monomials {
		sum += m.Weight * x.factor(m.A) * x.factor(m.B)
	}
	if sum = math.Copysign(max(math.Abs(sum)-t.Floor, 0), sum); t.Level > 0 && sum != 0 {
		return t.Level
	}
	return sum
}

// setUnseen works out the terms at the places in c.raw. Where all vanish, c.u gets no rows.
func (k *Kernel) setUnseen(c *Cloud) {
	c.u.Resize(len(k.Unseen), c.raw.Cols)
	rows := 0
	for r, t := range k.Unseen {
		for i := range c.raw.Cols {
			value := k.UnseenSD * t.At(func(column int) float64 { return c.raw.At(column, i) })
			if c.u.Set(r, i, value); value != 0 {
				rows = len(k.Unseen)
			}
		}
	}
	c.u.Rows = rows
}

// factors are the two factors of the terms' covariance.
type factors struct {
	shape, products dense.Matrix
	kept            dense.Kept
}

var spareFactors = sync.Pool{New: func() any { return new(factors) }}

func (k *Kernel) factorsOf(a, b *Cloud) *factors {
	f := spareFactors.Get().(*factors)
	dense.Covariance(&f.shape, &f.kept, k.Sum[0].Factors[0].Shape, 1, &a.x[0], &b.x[0], false)
	f.products.Resize(a.raw.Cols, b.raw.Cols)
	f.products.Zero()
	dense.TMulAdd(&f.products, 1, &a.u, &b.u)
	return f
}

func (k *Kernel) addUnseen(dst *dense.Matrix, a, b *Cloud) {
	if a.u.Rows == 0 || b.u.Rows == 0 {
		return
	}
	f := k.factorsOf(a, b)
	defer spareFactors.Put(f)
	for i := range dst.Rows {
		floats.Add(dst.Row(i), floats.MulTo(f.shape.Row(i), f.shape.Row(i), f.products.Row(i)))
	}
}

// unseenAdjoint is the adjoint of addUnseen for a cloud with itself. w has both its triangles.
func (k *Kernel) unseenAdjoint(out *Slopes, c *Cloud, w *dense.Matrix) {
	f := k.factorsOf(c, c)
	defer spareFactors.Put(f)
	for i := range w.Rows {
		floats.Mul(f.products.Row(i), w.Row(i))
	}
	// Having both triangles, the weights serve as those of the pairs of one cloud too.
	d := leaf{Factor: k.Sum[0].Factors[0], pairs: pairs{c, c, true}, kept: &f.kept, w: &f.products, scale: 1, out: out}
	d.adjoint()
}
