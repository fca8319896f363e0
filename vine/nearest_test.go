package vine

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func scatteredPoints(n, dim int, side float64) []float64 {
	rng := rand.New(rand.NewPCG(1, 2))
	x := make([]float64, n*dim)
	for i := range x {
		x[i] = side * rng.Float64()
	}
	return x
}

func checkGroupsFactorise(t *testing.T, groups []Group, n, neighbours, size int) {
	t.Helper()
	owned := map[int32]bool{}
	for g, group := range groups {
		own := len(group.Rows) - group.Given
		if g == 0 && (group.Given != 0 || own != min(n, neighbours+size)) ||
			g > 0 && (group.Given != neighbours || own < 1 || own > size) {
			t.Fatalf("group %d has %d rows given %d", g, own, group.Given)
		}
		seen := map[int32]bool{}
		for i, row := range group.Rows {
			if row < 0 || int(row) >= n || seen[row] || owned[row] != (i < group.Given) {
				t.Fatalf("group %d may not have row %d at place %d", g, row, i)
			}
			seen[row], owned[row] = true, true
		}
	}
	if len(owned) != n {
		t.Fatalf("%d of %d rows are owned", len(owned), n)
	}
}

func TestGroupsFactoriseWhateverTheWorkers(t *testing.T) {
	for _, dim := range []int{0, 1, 3, 12} {
		for _, n := range []int{0, 1, 2, 38, 39, 40, 301, 1500} {
			x := scatteredPoints(n, dim, 3)
			for i := range x[:len(x)/2] {
				x[i] = math.Floor(x[i]) // duplicates and ties
			}
			one, three := NewOrdering(x, n, dim, 1), NewOrdering(x, n, dim, 3)
			for _, c := range [][2]int{{0, 1}, {3, 1}, {2, 20}, {30, 8}, {max(0, n-1), 1}} {
				groups := one.Groups(c[0], c[1], 1)
				checkGroupsFactorise(t, groups, n, c[0], c[1])
				if !reflect.DeepEqual(groups, three.Groups(c[0], c[1], 3)) {
					t.Fatalf("dim %d, n %d, %v: the groups depend on the workers", dim, n, c)
				}
			}
		}
	}
}

// groupsEntropy is half the log determinant of the covariance that the groups
// imply for a noisy ExpQuad process. It exceeds the exact one by their
// Kullback-Leibler divergence from the exact density.
func groupsEntropy(x []float64, dim int, noise float64, groups []Group) float64 {
	sum := 0.0
	for _, group := range groups {
		k := mat.NewSymDense(len(group.Rows), nil)
		for i, p := range group.Rows {
			for j, q := range group.Rows[:i] {
				r := floats.Distance(x[int(p)*dim:][:dim], x[int(q)*dim:][:dim], 2)
				k.SetSym(i, j, math.Exp(-r*r/2))
			}
			k.SetSym(i, i, 1+noise*noise)
		}
		var factor mat.Cholesky
		if !factor.Factorize(k) {
			return math.NaN()
		}
		for i := group.Given; i < len(group.Rows); i++ {
			sum += math.Log(factor.RawU().At(i, i))
		}
	}
	return sum
}

func TestGroupsApproachTheExactDensity(t *testing.T) {
	const n, dim, noise = 600, 2, 0.3
	x := scatteredPoints(n, dim, 11)
	o := NewOrdering(x, n, dim, 1)
	exact := groupsEntropy(x, dim, noise, o.Groups(n-1, 1, 1))
	last := groupsEntropy(x, dim, noise, o.Groups(7, 2, 1)) - exact
	for _, neighbours := range []int{15, 30, 60, 120} {
		divergence := groupsEntropy(x, dim, noise, o.Groups(neighbours, (neighbours+3)/4, 1)) - exact
		if !(divergence > 0 && divergence < last/2) {
			t.Errorf("%d neighbours: divergence %g, after %g with half as many", neighbours, divergence, last)
		}
		last = divergence
	}
}

func BenchmarkOrdering(b *testing.B) {
	for _, c := range [][2]int{{1_000_000, 2}, {1_000_000, 4}, {100_000, 8}, {100_000, 30}} {
		n, dim := c[0], c[1]
		b.Run(fmt.Sprintf("rows=%d/dim=%d", n, dim), func(b *testing.B) {
			x := scatteredPoints(n, dim, 1)
			b.ReportAllocs()
			for b.Loop() {
				NewOrdering(x, n, dim, 2).Groups(30, 8, 2)
			}
		})
	}
}
