package spatial

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"vcal/internal/seq"
)

// shapes give coordinate a of a random point, for clouds that trouble k-d trees.
var shapes = map[string]func(rng *rand.Rand, a int) float64{
	"uniform":     func(rng *rand.Rand, _ int) float64 { return rng.Float64() },
	"duplicates":  func(rng *rand.Rand, _ int) float64 { return float64(rng.IntN(3)) },
	"constant":    func(rng *rand.Rand, a int) float64 { return float64(a%2) * rng.Float64() },
	"anisotropic": func(rng *rand.Rand, a int) float64 { return math.Pow(1e4, float64(a%4-2)) * rng.NormFloat64() },
	"heavy tails": func(rng *rand.Rand, _ int) float64 { return math.Exp(5 * rng.NormFloat64()) },
}

func points(shape string, n, dim int, seed uint64) []float64 {
	rng := rand.New(rand.NewPCG(seed, 1))
	x := make([]float64, n*dim)
	for i := range x {
		x[i] = shapes[shape](rng, i%dim)
	}
	return x
}

func eachCloud(t *testing.T, check func(t *testing.T, x, queries []float64, n, dim int)) {
	for shape := range shapes {
		for _, dim := range []int{0, 1, 2, 4, 30} {
			for _, n := range []int{0, 1, 17, 333} {
				t.Run(fmt.Sprint(shape, "/", dim, "/", n), func(t *testing.T) {
					check(t, points(shape, n, dim, 1), points(shape, 5, dim, 2), n, dim)
				})
			}
		}
	}
}

func row(x []float64, dim int, i int32) []float64 { return x[int(i)*dim : int(i+1)*dim] }

func byDistance(x []float64, n, dim int, query []float64) []int32 {
	all := seq.Rows(n)
	slices.SortStableFunc(all, func(i, j int32) int {
		return cmp.Compare(SquaredDistance(query, row(x, dim, i)), SquaredDistance(query, row(x, dim, j)))
	})
	return all
}

func TestNearestAgreesWithSorting(t *testing.T) {
	eachCloud(t, func(t *testing.T, x, queries []float64, n, dim int) {
		tree := NewTree(x, n, dim)
		for q := range int32(5) {
			want := byDistance(x, n, dim, row(queries, dim, q))
			for _, k := range []int{0, 1, 20, n + 3} {
				if got := tree.Nearest(row(queries, dim, q), k); !slices.Equal(got, want[:min(k, n)]) {
					t.Fatalf("k = %d: got %v, want %v", k, got, want[:min(k, n)])
				}
			}
		}
	})
}

func TestExtendSharesFairlyAmongAdmittedPoints(t *testing.T) {
	eachCloud(t, func(t *testing.T, x, queries []float64, n, dim int) {
		filter := Filter{Rank: make([]int32, n), Below: 2}
		for i := range filter.Rank {
			filter.Rank[i] = int32(i % 3)
		}
		bestRank := map[int32]int{} // of each admitted point, over the queries
		for q := range int32(5) {
			sorted := byDistance(x, n, dim, row(queries, dim, q))
			for rank, id := range slices.DeleteFunc(sorted, func(id int32) bool { return id%3 == 2 }) {
				if old, ok := bestRank[id]; !ok || rank < old {
					bestRank[id] = rank
				}
			}
		}
		tree := NewTree(x, n, dim)
		for _, k := range []int{3, 40, n} {
			var want, got []int
			for _, rank := range bestRank {
				want = append(want, rank)
			}
			slices.Sort(want)
			chosen := tree.Extend(tree.Extend(nil, queries, k/2, filter), queries, k, filter)
			for _, id := range chosen {
				if id%3 == 2 {
					t.Fatalf("point %d is not admitted", id)
				}
				got = append(got, bestRank[id])
			}
			slices.Sort(chosen)
			if want = want[:min(k, len(want))]; !slices.Equal(got, want) || len(slices.Compact(chosen)) != len(want) {
				t.Fatalf("k = %d: ranks %v, want %v", k, got, want)
			}
		}
	})
}

func TestBoundedSearchFindsPointsNearlyAsNear(t *testing.T) {
	const n, k = 8000, 10
	for _, dim := range []int{6, 30} {
		x, queries := points("uniform", n, dim, 1), points("uniform", 10, dim, 2)
		tree, got, want := NewTree(x, n, dim), 0.0, 0.0
		for q := range int32(10) {
			query := row(queries, dim, q)
			exact := byDistance(x, n, dim, query)
			for i, id := range tree.Nearest(query, k) {
				got += math.Sqrt(SquaredDistance(query, row(x, dim, id)))
				want += math.Sqrt(SquaredDistance(query, row(x, dim, exact[i])))
			}
		}
		if !(got >= want) || !(got <= 1.05*want) {
			t.Errorf("dim %d: neighbours are %.3f times as far as the nearest", dim, got/want)
		}
	}
}

func TestSpreadIsMaximin(t *testing.T) {
	eachCloud(t, func(t *testing.T, x, _ []float64, n, dim int) {
		order := Spread(x, n, dim, n+1)
		if !slices.Equal(slices.Sorted(slices.Values(order)), seq.Rows(n)) {
			t.Fatalf("not a permutation: %v", order)
		}
		gaps := slices.Repeat([]float64{math.Inf(1)}, n)
		for step, id := range order {
			if widest := slices.Max(gaps); gaps[id] != widest {
				t.Fatalf("step %d fills a gap of %g, not the widest, %g", step, gaps[id], widest)
			}
			for i := range int32(n) {
				gaps[i] = min(gaps[i], SquaredDistance(row(x, dim, i), row(x, dim, id)))
			}
		}
	})
}

func TestLargeSpreadIsNearlyMaximin(t *testing.T) {
	const n, dim = 3 * regionSize, 3
	x, gaps := points("uniform", n, dim, 1), slices.Repeat([]float64{math.Inf(1)}, n)
	for step, id := range Spread(x, n, dim, 500) {
		if widest := slices.Max(gaps); !(gaps[id] >= regionSlack*widest) {
			t.Fatalf("step %d fills a gap of %g, far from the widest, %g", step, gaps[id], widest)
		}
		for i := range int32(n) {
			gaps[i] = min(gaps[i], SquaredDistance(row(x, dim, i), row(x, dim, id)))
		}
	}
}

func TestBoundedSpreadIsAPermutation(t *testing.T) {
	const n, dim = regionSize + 100, 12
	for shape := range shapes {
		order := Spread(points(shape, n, dim, 1), n, dim, n)
		if slices.Sort(order); !slices.Equal(order, seq.Rows(n)) {
			t.Errorf("%s: not a permutation", shape)
		}
	}
}

func TestSplitPartitionsEvenly(t *testing.T) {
	eachCloud(t, func(t *testing.T, x, _ []float64, n, dim int) {
		rows := seq.Rows(n)[n/3:]
		for _, size := range []int{1, 7, 1000} {
			groups := Split(x, dim, rows, size)
			if len(groups) != (len(rows)+size-1)/size {
				t.Fatalf("%d groups of at most %d for %d rows", len(groups), size, len(rows))
			}
			for _, group := range groups {
				if least := len(rows) / len(groups); len(group) < least || len(group) > min(size, least+1) {
					t.Fatalf("size %d: a group of %d", size, len(group))
				}
			}
			if !slices.Equal(slices.Sorted(slices.Values(slices.Concat(groups...))), rows) {
				t.Fatalf("size %d: not a partition", size)
			}
		}
	})
}

func TestBisectPartitionsIntoAcceptedGroups(t *testing.T) {
	eachCloud(t, func(t *testing.T, x, _ []float64, n, dim int) {
		rows := seq.Rows(n)[n/3:]
		accept := func(group []int32) bool { return len(group) <= 7 && (len(group) == 1 || slices.Max(group)%2 == 0) }
		groups := Bisect(x, dim, rows, accept)
		if slices.ContainsFunc(groups, func(g []int32) bool { return !accept(g) || !slices.IsSorted(g) }) {
			t.Fatal("a group is not accepted, or not sorted")
		}
		if !slices.Equal(slices.Sorted(slices.Values(slices.Concat(groups...))), rows) {
			t.Fatal("not a partition")
		}
	})
}

func TestSplitCutsAGridIntoSquares(t *testing.T) {
	var x []float64
	for i := range 256 {
		x = append(x, float64(i/16), float64(i%16))
	}
	for _, group := range Split(x, 2, seq.Rows(256), 16) {
		for _, id := range group {
			if id/64 != group[0]/64 || id%16/4 != group[0]%16/4 {
				t.Fatalf("%v is not a square", group)
			}
		}
	}
}
