package kernel

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
)

// Product is Variance times its Factors, of which it has at least one. Each of its Labels is a column of whole
// numbers that have no order. It multiplies the covariance of places that differ there by exp(−Inverse²/2).
type Product struct {
	Variance float64
	Factors  []Factor
	Labels   []Axis
}

// Factor is a Shape of the sum of its axes' squared distances.
type Factor struct {
	Shape dense.Shape
	Axes  []Axis
}

// Axis measures a gap Δ in one column as Δ·Inverse or, if it has a Period T, as sin(πΔ/T)·Inverse.
// That is the chord of a circle, so such an axis has two coordinates.
type Axis struct {
	Column  int
	Inverse float64 // 1/ℓ
	Period  float64
	Free    bool // the adjoints give the slope in the period
}

func (a Axis) coordinates() int {
	if a.Period > 0 {
		return 2
	}
	return 1
}

// frequency is the angle that a periodic axis turns through in one unit.
func (a Axis) frequency() float64 { return 2 * math.Pi / a.Period }

// onCircle returns the coordinates of a value on a periodic axis.
func (a Axis) onCircle(x float64) (u, v float64) {
	turns := x / a.Period
	sin, cos := math.Sincos(2 * math.Pi * (turns - math.Round(turns)))
	return cos * a.Inverse / 2, sin * a.Inverse / 2
}

// differ returns 1 for two labels and 0 for one. An average of equal labels is equal to them but for rounding.
func differ(a, b float64) (d int) {
	if math.Abs(a-b) > 0.5 {
		d = 1
	}
	return d
}

func (f Factor) coordinates() (count int) {
	for _, a := range f.Axes {
		count += a.coordinates()
	}
	return count
}

// locate sets x to the coordinates of some places, so that the factor is its shape of their squared distances.
func (f Factor) locate(x, raw *dense.Matrix) {
	x.Resize(f.coordinates(), raw.Cols)
	row := 0
	for _, a := range f.Axes {
		if values, u := raw.Row(a.Column), x.Row(row); a.Period == 0 {
			floats.ScaleTo(u, a.Inverse, values)
		} else {
			v := x.Row(row + 1)
			for i, value := range values {
				u[i], v[i] = a.onCircle(value)
			}
		}
		row += a.coordinates()
	}
}

// cover is dense.Covariance for the factor that has that place among a kernel's.
func (f Factor) cover(dst *dense.Matrix, keep *Kept, variance float64, p pairs, at int, add bool) {
	other := &p.b.x[at]
	if p.symmetric {
		other = nil
	}
	dense.Covariance(dst, keep.factor(at), f.Shape, variance, &p.a.x[at], other, add)
}

// single reports whether one vector loop gives the whole product.
func (t *Product) single() bool { return len(t.Factors) == 1 && len(t.Labels) == 0 }

// Clouds and what was kept of them are shared among goroutines, so scratch cannot be theirs.
var spareMatrices = sync.Pool{New: func() any { return new([2]dense.Matrix) }}

// cover sets, or adds to, dst. first is the place of the product's first factor among the kernel's, and that one carries the variance.
func (t *Product) cover(dst *dense.Matrix, keep *Kept, p pairs, first int, add bool) {
	if t.single() {
		t.Factors[0].cover(dst, keep, t.Variance, p, first, add)
		return
	}
	spare, product := spareMatrices.Get().(*[2]dense.Matrix), dst
	defer spareMatrices.Put(spare)
	if add {
		product = &spare[0]
	}
	t.Factors[0].cover(product, keep, t.Variance, p, first, false)
	for i, f := range t.Factors[1:] {
		f.cover(&spare[1], keep, 1, p, first+1+i, false)
		p.multiply(product, &spare[1])
	}
	t.label(product, p)
	for i := 0; add && i < dst.Rows; i++ {
		dense.Axpy(1, product.Row(i)[p.from(i):], dst.Row(i)[p.from(i):])
	}
}

// label multiplies dst by the correlations of the labels.
func (t *Product) label(dst *dense.Matrix, p pairs) {
	for _, a := range t.Labels {
		correlation, others := [2]float64{1, dense.ExpQuad.At(a.Inverse * a.Inverse)}, p.b.raw.Row(a.Column)
		for i, own := range p.a.raw.Row(a.Column) {
			row := dst.Row(i)[p.from(i):]
			for j, other := range others[p.from(i):] {
				row[j] *= correlation[differ(own, other)&1]
			}
		}
	}
}

// Within returns the product's correlation across a gap and across twice that, given the gap's square in each of the first columns.
// Both are 0 unless the correlation falls all the way there, as it does not between labels or over much of a period.
func (t *Product) Within(squares []float64) (once, twice float64) {
	for _, a := range t.Labels {
		if a.Column < len(squares) && squares[a.Column] > 1e-12 {
			return 0, 0
		}
	}
	once, twice = 1, 1
	for _, f := range t.Factors {
		var near, far float64
		for _, a := range f.Axes {
			switch {
			case a.Column >= len(squares):
			case a.Period == 0:
				s := squares[a.Column] * a.Inverse * a.Inverse
				near, far = near+s, far+4*s
			case 16*squares[a.Column] > a.Period*a.Period:
				return 0, 0
			default:
				angle := math.Pi * math.Sqrt(squares[a.Column]) / a.Period
				near, far = near+math.Pow(math.Sin(angle)*a.Inverse, 2), far+math.Pow(math.Sin(2*angle)*a.Inverse, 2)
			}
		}
		once, twice = once*f.Shape.At(near), twice*f.Shape.At(far)
	}
	return once, twice
}
