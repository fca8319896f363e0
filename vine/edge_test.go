package vine

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
)

type regularVine interface {
	Edges() int
	Edge(k int) Edge
	Groups() []Group
	LogDensity(residuals []float64, covariance func(i, j int) float64) float64
}

func bothVines(n, l int) []regularVine { return []regularVine{DVine{n, l}, CVine{n, l}} }

func randomGaussian(n int) ([]float64, *mat.SymDense) {
	rng := rand.New(rand.NewPCG(1, uint64(n)))
	values := make([]float64, n*(n+3))
	for i := range values {
		values[i] = rng.NormFloat64()
	}
	var covariance mat.SymDense
	covariance.SymOuterK(1, mat.NewDense(n, n+2, values[n:]))
	return values[:n], &covariance
}

// edgeBlock leaves NaN below the diagonal, where nothing may read.
func edgeBlock(e Edge, residuals []float64, covariance func(i, j int) float64) (r, k []float64) {
	rows := e.Rows(nil)
	for a, i := range rows {
		r = append(r, residuals[i])
		for b, j := range rows {
			if b < a {
				k = append(k, math.NaN())
			} else {
				k = append(k, covariance(int(i), int(j)))
			}
		}
	}
	return r, k
}

func sumEdges(v regularVine, residuals []float64, covariance func(i, j int) float64) (sum float64) {
	for k := range v.Edges() {
		sum += v.Edge(k).Term(edgeBlock(v.Edge(k), residuals, covariance))
	}
	return sum
}

func TestEdgesAddUpToTheDensity(t *testing.T) {
	for n := 1; n <= 9; n++ {
		residuals, covariance := randomGaussian(n)
		joint, _ := distmv.NewNormal(make([]float64, n), covariance, nil)
		for l := range n + 2 {
			for _, v := range bothVines(n, l) {
				got := sumEdges(v, residuals, covariance.At)
				wantClose(t, fmt.Sprintf("edges of %#v", v), got, v.LogDensity(residuals, covariance.At), 1e-11)
				if l >= n-1 {
					wantClose(t, fmt.Sprintf("full %#v", v), got, joint.LogProb(residuals), 1e-11)
				}
			}
		}
	}
}

func TestTermMatchesTheRecursions(t *testing.T) {
	residuals, covariance := randomGaussian(8)
	for _, v := range bothVines(8, 7) {
		for k := range v.Edges() {
			e := v.Edge(k)
			e.WeightI, e.WeightJ = 0, 0
			r, block := edgeBlock(e, residuals, covariance.At)
			pair := Condition(r, block)
			wantClose(t, fmt.Sprint(e), e.Term(r, block), Gaussian{pair.Rho}.LogDensity(pair.X, pair.Y), 1e-11)
		}
	}
}

func TestBijectionIsExactAtEveryTreeBoundary(t *testing.T) {
	for _, n := range []int{5_000_003, math.MaxInt32} {
		v := DVine{n, n}
		for tree := 1; tree < n; tree += max(1, min(tree, n-tree)/100) {
			first, last := v.Edge((tree-1)*(2*n-tree)/2), v.Edge(DVine{n, tree}.Edges()-1)
			if first.Tree != tree || first.I != 0 || last.Tree != tree || last.J != n-1 {
				t.Fatalf("tree %d of %d rows runs from %+v to %+v", tree, n, first, last)
			}
		}
	}
}

func TestBadPointsAreRejected(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	for name, c := range map[string]struct{ r, k []float64 }{
		"singular":           {[]float64{1, 2, 3}, []float64{1, 1, 1, 1, 1, 1, 1, 1, 1}},
		"indefinite":         {[]float64{1, 2, 3}, []float64{1, .9, -.9, .9, 1, .9, -.9, .9, 1}},
		"negative variances": {[]float64{1, 2, 3}, []float64{1, 0, 0, 0, -1, 0, 0, 0, -1}},
		"negative pivot":     {[]float64{1, 2, 3}, []float64{-1, 0, 0, 0, 1, 0, 0, 0, 1}},
		"NaN residual":       {[]float64{nan, 2, 3}, []float64{1, 0, 0, 0, 1, 0, 0, 0, 1}},
		"infinite residual":  {[]float64{1, inf, 3}, []float64{1, 0, 0, 0, 1, 0, 0, 0, 1}},
	} {
		v := CVine{3, 2}
		whole := v.LogDensity(c.r, func(i, j int) float64 { return c.k[3*i+j] })
		if term := v.Edge(2).Term(c.r, c.k); !math.IsInf(whole, -1) || !math.IsInf(term, -1) {
			t.Errorf("%s: density %v and term %v, want -Inf", name, whole, term)
		}
	}
}

func TestEdgesDoNotAllocate(t *testing.T) {
	residuals, covariance := randomGaussian(4)
	v := DVine{4, 3}
	r0, k0 := edgeBlock(v.Edge(5), residuals, covariance.At)
	rows, r, k := make([]int32, 4), make([]float64, 4), make([]float64, 16)
	if n := testing.AllocsPerRun(10, func() {
		e := v.Edge(5)
		rows = e.Rows(rows[:0])
		e.Term(append(r[:0], r0...), append(k[:0], k0...))
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}
