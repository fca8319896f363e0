package dense

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"vcal/internal/simd"
)

var shapes = []Shape{ExpQuad, Matern52, Matern32, Matern12}

func onEachPath(t *testing.T, test func(t *testing.T, rng *rand.Rand)) {
	for _, path := range simd.Available() {
		t.Run(path, func(t *testing.T) {
			defer simd.Use(path)()
			test(t, rand.New(rand.NewPCG(1, 2)))
		})
	}
}

func poison(data []float64) {
	for i := range data {
		data[i] = math.NaN()
	}
}

func poisonBelowDiagonal(m *Matrix) {
	for i := range m.Rows {
		poison(m.Row(i)[:i])
	}
}

func randomVector(rng *rand.Rand, n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = rng.NormFloat64()
	}
	return v
}

// randomView returns a view at an odd offset in a sea of NaN, and checks at
// the end of the test that the sea is still there.
func randomView(t *testing.T, rng *rand.Rand, rows, cols int) *Matrix {
	parent := New(rows+2, cols+5)
	const bits = 0x7ff8_0000_0000_beef
	for i := range parent.Data {
		parent.Data[i] = math.Float64frombits(bits)
	}
	view := parent.View(1, 3, rows, cols)
	for i := range rows {
		copy(view.Row(i), randomVector(rng, cols))
	}
	t.Cleanup(func() {
		for index, v := range parent.Data {
			i, j := index/parent.Stride-1, index%parent.Stride-3
			if (i < 0 || i >= rows || j < 0 || j >= cols) && math.Float64bits(v) != bits {
				t.Fatalf("a %d×%d view was overrun at (%d, %d)", rows, cols, i, j)
			}
		}
	})
	return &view
}

// randomCovariance returns a well-conditioned symmetric matrix, NaN below its diagonal.
func randomCovariance(t *testing.T, rng *rand.Rand, n int) *Matrix {
	k := randomView(t, rng, n, n)
	Covariance(k, nil, Matern32, 1, randomView(t, rng, 3, n), nil, false)
	for i := range n {
		k.Set(i, i, k.At(i, i)+0.5)
	}
	poisonBelowDiagonal(k)
	return k
}

func toGonum(m *Matrix) *mat.Dense {
	out := mat.NewDense(m.Rows, m.Cols, nil)
	for i := range m.Rows {
		out.SetRow(i, m.Row(i))
	}
	return out
}

func toSymmetric(m *Matrix) *mat.SymDense {
	return mat.NewSymDense(m.Rows, toGonum(m).RawMatrix().Data)
}

func checkClose(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*(1+math.Abs(want))) {
		t.Fatalf("%s = %v, want %v", what, got, want)
	}
}

func checkMatrix(t *testing.T, what string, got *Matrix, want mat.Matrix, upper bool) {
	t.Helper()
	if rows, cols := want.Dims(); rows != got.Rows || cols != got.Cols {
		t.Fatalf("%s is %d×%d, want %d×%d", what, got.Rows, got.Cols, rows, cols)
	}
	for i := range got.Rows {
		for j, v := range got.Row(i) {
			if w := want.At(i, j); (j >= i || !upper) && !(math.Abs(v-w) <= 1e-11*(1+math.Abs(w))) {
				t.Fatalf("%s, %d×%d, at (%d, %d) = %v, want %v", what, got.Rows, got.Cols, i, j, v, w)
			}
		}
	}
}

func checkVector(t *testing.T, what string, got []float64, want mat.Vector) {
	t.Helper()
	checkMatrix(t, what, &Matrix{Rows: len(got), Cols: 1, Stride: 1, Data: got}, want, false)
}

func centralDifference(f func(step float64) float64) float64 {
	const h = 1e-5
	return (f(h) - f(-h)) / (2 * h)
}
