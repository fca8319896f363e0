package dense

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// load fills the block, after spoiling whatever its buffers held.
func (b *Block) load(k *Matrix, r []float64) {
	b.Resize(len(r))
	for _, data := range [][]float64{b.K.Data, b.W.Data, b.DR, b.left.Data, b.right.Data} {
		poison(data[:cap(data)])
	}
	b.K.CopyFrom(k)
	copy(b.R, r)
}

// marginal returns log N(r[:m]) and its derivatives, which are zero beyond m.
func marginal(t *testing.T, k *Matrix, r []float64, m int) (float64, *mat.Dense, *mat.VecDense) {
	w, dr := mat.NewDense(len(r), len(r), nil), mat.NewVecDense(len(r), nil)
	if m == 0 {
		return 0, w, dr
	}
	corner := k.View(0, 0, m, m)
	var factor mat.Cholesky
	var inverse mat.SymDense
	if !factor.Factorize(toSymmetric(&corner)) || factor.InverseTo(&inverse) != nil {
		t.Fatal("no inverse")
	}
	var alpha mat.VecDense
	residual := mat.NewVecDense(m, r[:m])
	alpha.MulVec(&inverse, residual)
	for i := range m {
		dr.SetVec(i, -alpha.AtVec(i))
		for j := range m {
			w.Set(i, j, (alpha.AtVec(i)*alpha.AtVec(j)-inverse.At(i, j))/2)
		}
	}
	return -(mat.Dot(&alpha, residual) + factor.LogDet() + float64(m)*math.Log(2*math.Pi)) / 2, w, dr
}

func TestBlockIsARatioOfMarginals(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		sizes := [][2]int{{403, 0}, {403, 21}, {350, 290}, {76, 60}, {1, 0}, {1, 1}, {8, 8}}
		for range 40 {
			n := 1 + rng.IntN(90)
			sizes = append(sizes, [2]int{n, rng.IntN(n)})
		}
		var b Block
		for _, size := range sizes {
			n, given := size[0], size[1]
			k, r := randomCovariance(t, rng, n), randomVector(rng, n)
			b.load(k, r)
			got, ok := b.LogDensity(given)
			if !ok {
				t.Fatalf("no density for %v", size)
			}
			b.Gradient()
			value, w, dr := marginal(t, k, r, n)
			givenValue, givenW, givenDR := marginal(t, k, r, given)
			w.Sub(w, givenW)
			dr.SubVec(dr, givenDR)
			checkClose(t, "LogDensity", got, value-givenValue, 1e-11)
			checkMatrix(t, "W", &b.W, w, true)
			checkVector(t, "DR", b.DR, dr)
		}
	})
}

func TestBlockGradientMatchesFiniteDifferences(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		const n, given = 11, 6
		k, r := randomCovariance(t, rng, n), randomVector(rng, n)
		var b, moved Block
		b.load(k, r)
		b.LogDensity(given)
		b.Gradient()
		slope := func(element func() *float64) float64 {
			return centralDifference(func(h float64) float64 {
				moved.load(k, r)
				*element() += h
				value, _ := moved.LogDensity(given)
				return value
			})
		}
		for i := range n {
			checkClose(t, "DR", b.DR[i], slope(func() *float64 { return &moved.R[i] }), 1e-7)
			for j := i; j < n; j++ {
				want := slope(func() *float64 { return &moved.K.Row(i)[j] })
				if j > i {
					want /= 2
				}
				checkClose(t, "W", b.W.At(i, j), want, 1e-7)
			}
		}
	})
}

func TestBlockAtExtremeScales(t *testing.T) {
	const n = 50
	for _, variance := range []float64{1e-300, 1e-13, 1e13, 1e300} {
		k := New(n, n)
		for i := range n {
			k.Set(i, i, variance)
		}
		var b Block
		b.load(k, make([]float64, n))
		got, _ := b.LogDensity(0)
		checkClose(t, "LogDensity", got, -n*math.Log(2*math.Pi*variance)/2, 1e-14)

		r := make([]float64, n)
		r[n-1] = math.NaN()
		b.load(k, r)
		if value, ok := b.LogDensity(0); ok || !math.IsInf(value, -1) {
			t.Errorf("a NaN residual gives %v, %v", value, ok)
		}
	}
}

func TestBlockDoesNotAllocate(t *testing.T) {
	onEachPath(t, func(t *testing.T, _ *rand.Rand) {
		for _, size := range [][2]int{{60, 16}, {240, 64}} {
			term := newTerm(Matern52, size[0], size[1], 3)
			if count := testing.AllocsPerRun(3, term.valueAndGradient); count != 0 {
				t.Errorf("%v allocations for a block of %v", count, size)
			}
		}
	})
}
