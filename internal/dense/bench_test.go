package dense

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"vcal/internal/simd"
)

// term is the whole work of one block of a vine.
type term struct {
	Block
	shape    Shape
	given    int
	x        *Matrix
	residual []float64
	keep     Kept
	adjoint  Adjoint
}

func newTerm(shape Shape, given, own, dim int) *term {
	rng, n := rand.New(rand.NewPCG(5, 6)), given+own
	t := &term{shape: shape, given: given, x: New(dim, n), residual: randomVector(rng, n)}
	for c := range dim {
		copy(t.x.Row(c), randomVector(rng, n))
	}
	t.adjoint.Square = make([]float64, dim)
	return t
}

func (t *term) fill(keep *Kept) {
	t.Resize(t.x.Cols)
	Covariance(&t.K, keep, t.shape, 1, t.x, nil, false)
	for i := range t.R {
		t.K.Set(i, i, 1.01)
	}
	copy(t.R, t.residual)
}

func (t *term) valueAndGradient() {
	t.fill(&t.keep)
	if _, ok := t.LogDensity(t.given); !ok {
		panic("no density")
	}
	t.Gradient()
	CovarianceAdjoint(&t.adjoint, &t.keep, &t.W)
}

// throughGonum does the same work by the same formulas, with gonum's linear algebra.
func (t *term) throughGonum() {
	t.fill(&t.keep)
	n, own := t.K.Rows, t.K.Rows-t.given
	r, ok := lapack64.Potrf(blas64.Symmetric{Uplo: blas.Upper, N: n, Stride: t.K.Stride, Data: t.K.Data})
	if !ok {
		panic("no factor")
	}
	blas64.Trsv(blas.Trans, r, blas64.Vector{N: n, Inc: 1, Data: t.R})
	t.adjoint.Value += logDiagonal(&t.K, t.given)
	t.left.Resize(n, own+2)
	t.left.Zero()
	for i, w := range t.R {
		if row := t.left.Row(i); i < t.given {
			row[own] = w
		} else {
			row[i-t.given], row[own], row[own+1] = 1, w/2, w
		}
	}
	columns := func(first, count int) blas64.General {
		return blas64.General{Rows: n, Cols: count, Stride: t.left.Stride, Data: t.left.Data[first:]}
	}
	column := func(j int) blas64.Vector { return blas64.Vector{N: n, Inc: t.left.Stride, Data: t.left.Data[j:]} }
	blas64.Trsm(blas.Left, blas.NoTrans, 1, r, columns(0, own+2))
	t.W.Resize(n, n)
	w := blas64.Symmetric{Uplo: blas.Upper, N: n, Stride: t.W.Stride, Data: t.W.Data}
	blas64.Syrk(blas.NoTrans, -0.5, columns(0, own), 0, w)
	blas64.Syr2(0.5, column(own), column(own+1), w)
	CovarianceAdjoint(&t.adjoint, &t.keep, &t.W)
}

// multiplyAdds counts the linear algebra that a block cannot avoid: the factor,
// U and W. The covariance and its adjoint count for nothing, though they are timed.
func multiplyAdds(given, own int) float64 {
	n, m := float64(given+own), float64(given)
	return n*n*n/6 + 2*(n*n*n-m*m*m)/6
}

// peakRate returns the processor's multiply-adds per nanosecond.
func peakRate() (rate float64) {
	for range 5 {
		start := time.Now()
		done := simd.Peak(20000)
		rate = max(rate, float64(done)/float64(1+time.Since(start)))
	}
	return rate
}

// measure reports the fastest of the runs, which a busy machine disturbs least,
// and its share of the processor's peak, measured in between the runs.
func measure(b *testing.B, multiplyAdds float64, prepare, run func()) {
	best, peak := math.Inf(1), 0.0
	for i := 0; b.Loop(); i++ {
		prepare()
		start := time.Now()
		run()
		best = min(best, float64(time.Since(start)))
		if i%64 == 0 || best > float64(time.Millisecond) {
			peak = max(peak, peakRate())
		}
	}
	b.ReportMetric(best, "ns/op")
	if peak > 0 && multiplyAdds > 0 {
		b.ReportMetric(2*peak, "peak-GFLOP/s")
		b.ReportMetric(100*multiplyAdds/best/peak, "%peak")
	}
}

func eachBlock(visit func(name string, t *term)) {
	for _, size := range [][2]int{{60, 16}, {120, 32}, {240, 64}} {
		for _, c := range []struct {
			name  string
			shape Shape
			dim   int
		}{{"ExpQuad", ExpQuad, 2}, {"ExpQuad", ExpQuad, 4}, {"Matern52", Matern52, 4}} {
			visit(fmt.Sprintf("%d+%d/%s/d=%d", size[0], size[1], c.name, c.dim), newTerm(c.shape, size[0], size[1], c.dim))
		}
	}
}

func BenchmarkBlock(b *testing.B) {
	eachBlock(func(block string, t *term) {
		bench := func(name, path string, run func()) {
			b.Run(block+"/"+name, func(b *testing.B) {
				defer simd.Use(path)()
				measure(b, multiplyAdds(t.given, t.x.Cols-t.given), func() {}, run)
			})
		}
		for _, path := range simd.Available() {
			bench(path, path, t.valueAndGradient)
		}
		bench("gonum", "go", t.throughGonum)
	})
}

// BenchmarkRepeat does nothing between runs, and takes its path from
// VCAL_KERNELS, so that an emulator can count the instructions of one run.
func BenchmarkRepeat(b *testing.B) {
	if err := simd.Err(); err != nil {
		b.Fatal(err)
	}
	eachBlock(func(name string, t *term) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				t.valueAndGradient()
			}
		})
	})
}

func BenchmarkCholesky(b *testing.B) {
	for _, n := range []int{1000, 5000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			t := newTerm(Matern52, 0, n, 4)
			measure(b, math.Pow(float64(n), 3)/6, func() { t.fill(nil) }, func() { Cholesky(&t.K) })
		})
	}
}

func BenchmarkDenseValueAndGradient(b *testing.B) {
	const n = 2000
	measure(b, multiplyAdds(0, n), func() {}, newTerm(Matern52, 0, n, 4).valueAndGradient)
}

// BenchmarkVector sets the matrix-vector loops beside one plain pass over the same memory.
func BenchmarkVector(b *testing.B) {
	const n = 3000
	t := newTerm(Matern52, 0, n, 4)
	t.fill(nil)
	Cholesky(&t.K)
	Symmetrize(&t.K)
	bench := func(name string, run func()) {
		b.Run(name, func(b *testing.B) {
			measure(b, 0, func() { copy(t.R, t.residual) }, run)
		})
	}
	all := t.K.Data[:n*n]
	bench("stream", func() { Dot(all, all) })
	bench("MulVec", func() { MulVec(t.R, &t.K, t.residual) })
	bench("TMulVec", func() { TMulVec(t.R, &t.K, t.residual) })
	bench("SolveVec", func() { SolveVec(&t.K, t.R) })
	bench("SolveTVec", func() { SolveTVec(&t.K, t.R) })
}
