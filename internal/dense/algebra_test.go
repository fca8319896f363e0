package dense

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func TestProductsMatchGonum(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		sizes := [][3]int{{1, 1, 1}, {211, 197, 223}, {101, 401, 99}, {5, 200, 390}}
		for range 60 {
			sizes = append(sizes, [3]int{1 + rng.IntN(30), 1 + rng.IntN(20), 1 + rng.IntN(60)})
		}
		for _, size := range sizes {
			rows, depth, cols := size[0], size[1], size[2]
			a, b := randomView(t, rng, rows, depth), randomView(t, rng, depth, cols)
			var aT Matrix
			Transpose(&aT, a)
			checkMatrix(t, "Transpose", &aT, toGonum(a).T(), false)
			var change mat.Dense
			change.Mul(toGonum(a), toGonum(b))
			change.Scale(-0.7, &change)
			for name, run := range map[string]func(c *Matrix){
				"MulAdd":       func(c *Matrix) { MulAdd(c, -0.7, a, b) },
				"TMulAdd":      func(c *Matrix) { TMulAdd(c, -0.7, &aT, b) },
				"TMulAddUpper": func(c *Matrix) { TMulAddUpper(c, -0.7, &aT, b) },
			} {
				c := randomView(t, rand.New(rand.NewPCG(3, 4)), rows, cols)
				want := toGonum(c)
				want.Add(want, &change)
				run(c)
				checkMatrix(t, name, c, want, name == "TMulAddUpper")
			}

			x, got := randomVector(rng, depth), make([]float64, rows)
			var want mat.VecDense
			want.MulVec(toGonum(a), mat.NewVecDense(depth, x))
			MulVec(got, a, x)
			checkVector(t, "MulVec", got, &want)
			poison(got)
			TMulVec(got, &aT, x)
			checkVector(t, "TMulVec", got, &want)
		}
	})
}

func TestCholeskyAndSolvesMatchGonum(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		for _, n := range []int{1, 2, 3, 4, 5, 7, 13, 26, 31, 76, 101, 451} {
			r := randomCovariance(t, rng, n)
			var twin mat.Cholesky
			if !twin.Factorize(toSymmetric(r)) || !Cholesky(r) {
				t.Fatalf("no factor for %d rows", n)
			}
			checkMatrix(t, "Cholesky", r, twin.RawU(), true)
			poisonBelowDiagonal(r)
			checkSolve(t, rng, r, twin.RawU(), Solve, SolveVec)
			checkSolve(t, rng, r, twin.RawU().T(), SolveT, SolveTVec)
		}
	})
}

func checkSolve(t *testing.T, rng *rand.Rand, r *Matrix, system mat.Matrix, solve func(r, b *Matrix), solveVec func(*Matrix, []float64)) {
	t.Helper()
	b := randomView(t, rng, r.Rows, 1+rng.IntN(110))
	original := toGonum(b)
	solve(r, b)
	var back mat.Dense
	back.Mul(system, toGonum(b))
	checkMatrix(t, "the system times its solution", &Matrix{Rows: b.Rows, Cols: b.Cols, Stride: b.Cols, Data: back.RawMatrix().Data}, original, false)
	v := mat.Col(nil, 0, original)
	solveVec(r, v)
	checkVector(t, "the vector solve", v, toGonum(b).ColView(0))
}

func TestCholeskyRefusesBadPivots(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		for _, n := range []int{7, 330} {
			for _, bad := range []float64{0, -1, math.NaN(), math.Inf(1)} {
				for _, i := range []int{0, 1, 2, 3, n - 1} {
					a := randomCovariance(t, rng, n)
					a.Set(i, i, bad)
					if Cholesky(a) {
						t.Errorf("accepted %v at row %d of %d", bad, i, n)
					}
				}
			}
		}
	})
}

// The factor must reproduce A to rounding error even at a condition number near 1e14.
func TestCholeskyIsBackwardStable(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		const n = 150
		var a, r Matrix
		Covariance(&a, nil, ExpQuad, 1, randomView(t, rng, 1, n), nil, false)
		for i := range n {
			a.Set(i, i, 1+1e-12)
		}
		r.CopyFrom(&a)
		if !Cholesky(&r) {
			t.Fatal("no factor")
		}
		factor := mat.NewTriDense(n, mat.Upper, toGonum(&r).RawMatrix().Data)
		var back mat.Dense
		back.Mul(factor.T(), factor)
		for i := range n {
			for j := i; j < n; j++ {
				checkClose(t, "RᵀR", back.At(i, j), a.At(i, j), 2e-15)
			}
		}
	})
}

func TestSymmetrize(t *testing.T) {
	a := randomCovariance(t, rand.New(rand.NewPCG(1, 2)), 21)
	want := toSymmetric(a)
	Symmetrize(a)
	checkMatrix(t, "Symmetrize", a, want, false)
}

func TestEmptyOperandsChangeNothing(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		c := randomView(t, rng, 3, 5)
		want := toGonum(c)
		MulAdd(c, 1, New(3, 0), New(0, 5))
		TMulAdd(c, 1, New(0, 3), New(0, 5))
		checkMatrix(t, "C", c, want, false)
		Solve(New(0, 0), New(0, 4))
		SolveT(New(0, 0), New(0, 4))
		var keep Kept
		var k Matrix
		out := Adjoint{Square: make([]float64, 3)}
		for _, points := range [][2]*Matrix{{c, New(3, 0)}, {New(3, 0), c}, {New(3, 0), nil}} {
			Covariance(&k, &keep, Matern52, 1, points[0], points[1], false)
			CovarianceAdjoint(&out, &keep, &k)
		}
		if out.Value != 0 || !slices.Equal(out.Square, []float64{0, 0, 0}) {
			t.Errorf("an empty adjoint is %v", out)
		}
		var b Block
		if value, ok := b.LogDensity(0); value != 0 || !ok {
			t.Errorf("an empty block gives %v, %v", value, ok)
		}
		b.Gradient()
	})
}
