package dense

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func closedForm(shape Shape, variance float64, x, y *Matrix) *mat.Dense {
	k := mat.NewDense(x.Cols, y.Cols, nil)
	k.Apply(func(i, j int, _ float64) float64 {
		r := 0.0
		for c := range x.Rows {
			r = math.Hypot(r, x.At(c, i)-y.At(c, j))
		}
		switch shape {
		case Matern52:
			return variance * (1 + math.Sqrt(5)*r + 5*r*r/3) * math.Exp(-math.Sqrt(5)*r)
		case Matern12:
			return variance * math.Exp(-r)
		case Matern32:
			return variance * (1 + math.Sqrt(3)*r) * math.Exp(-math.Sqrt(3)*r)
		}
		return variance * math.Exp(-r*r/2)
	}, k)
	return k
}

// mapped returns a copy of the points with f applied to coordinate c.
func mapped(x *Matrix, c int, f func(float64) float64) *Matrix {
	var out Matrix
	out.CopyFrom(x)
	for j, v := range x.Row(c) {
		out.Set(c, j, f(v))
	}
	return &out
}

func TestCovarianceAndAdjoint(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		var keep Kept
		for _, shape := range shapes {
			for _, dim := range []int{0, 1, 2, 5, 16, 35} {
				x, y := randomView(t, rng, dim, 1+rng.IntN(23)), randomView(t, rng, dim, 1+rng.IntN(23))
				for c := 3; c < dim; c++ {
					Axpy(-0.8, x.Row(c), x.Row(c))
					Axpy(-0.8, y.Row(c), y.Row(c))
				}
				checkCovariance(t, rng, &keep, shape, x, y)
				checkCovariance(t, rng, &keep, shape, x, nil)
			}
		}
	})
}

func checkCovariance(t *testing.T, rng *rand.Rand, keep *Kept, shape Shape, x, y *Matrix) {
	const variance = 1.7
	symmetric, other := y == nil, y
	if symmetric {
		other = x
	}
	poison(keep.values.Data)
	poison(keep.slopes.Data)
	k, want := randomView(t, rng, x.Cols, other.Cols), closedForm(shape, variance, x, other)
	Covariance(k, nil, shape, variance, x, y, false)
	checkMatrix(t, "Covariance", k, want, symmetric)
	Covariance(k, keep, shape, variance, x, y, true)
	want.Add(want, want)
	checkMatrix(t, "Covariance with add", k, want, symmetric)

	w := randomView(t, rng, k.Rows, k.Cols)
	var weights mat.Matrix = toGonum(w)
	if symmetric {
		weights = toSymmetric(w)
		poisonBelowDiagonal(w)
	}
	total := func(x, y *Matrix) float64 {
		k := closedForm(shape, variance, x, y)
		k.MulElem(k, weights)
		return mat.Sum(k)
	}
	out := Adjoint{Square: make([]float64, x.Rows), Linear: make([]float64, x.Rows)}
	CovarianceAdjoint(&out, keep, w)
	CovarianceAdjoint(&out, keep, w)
	checkClose(t, "Value", out.Value/2, total(x, other), 1e-12)
	for c := range x.Rows {
		checkClose(t, "Square", out.Square[c]/2, centralDifference(func(h float64) float64 {
			shrink := func(v float64) float64 { return v * math.Exp(-h) }
			return total(mapped(x, c, shrink), mapped(other, c, shrink))
		}), 1e-7)
		checkClose(t, "Linear", out.Linear[c]/2, centralDifference(func(h float64) float64 {
			return total(x, mapped(other, c, func(v float64) float64 { return v + h }))
		}), 1e-7)
	}
}

// Distances come from differences, so points far from the origin lose nothing.
func TestCovarianceFarFromTheOrigin(t *testing.T) {
	onEachPath(t, func(t *testing.T, _ *rand.Rand) {
		x := Matrix{Rows: 1, Cols: 3, Stride: 3, Data: []float64{1e12, 1e12 + 1, 1e12 + 3}}
		for _, shape := range shapes {
			var k Matrix
			Covariance(&k, nil, shape, 1, &x, nil, false)
			checkMatrix(t, "Covariance", &k, closedForm(shape, 1, &x, &x), true)
		}
	})
}
