package design

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/fault"
)

func unit(t *testing.T, kind string, count, dim int, seed uint64) []float64 {
	t.Helper()
	x, err := Unit(t.Context(), kind, count, dim, rand.New(rand.NewPCG(seed, 1)))
	if err != nil || len(x) != count*dim {
		t.Fatalf("%s: %d values, error %v", kind, len(x), err)
	}
	return x
}

// fullestBox is the most points in any cell of a wide × high grid on axes a and b.
func fullestBox(x []float64, dim, a, b, wide, high int) int {
	counts := make([]int, wide*high)
	for p := range slices.Chunk(x, dim) {
		counts[int(p[a]*float64(wide))*high+int(p[b]*float64(high))]++
	}
	return slices.Max(counts)
}

// countedDefect is the t of a (t, m, 2)-net, found by counting points in boxes.
func countedDefect(x []float64, dim, a, b int) int {
	m := bits.Len(uint(len(x)/dim)) - 1
	for t := 0; ; t++ {
		even := true
		for i := 0; i <= m-t && even; i++ {
			even = fullestBox(x, dim, a, b, 1<<i, 1<<(m-t-i)) == 1<<t
		}
		if even {
			return t
		}
	}
}

func TestEveryStratumHoldsOnePoint(t *testing.T) {
	for kind, sizes := range map[string][][2]int{
		"lhs":     {{1, 1}, {37, 5}},
		"maximin": {{1, 2}, {2, 2}, {3, 2}, {9, 1}, {37, 5}},
		"sobol":   {{1, 1}, {64, 128}, {1 << 14, 20}},
	} {
		for _, size := range sizes {
			count, dim := size[0], size[1]
			x := unit(t, kind, count, dim, 1)
			for a := range dim {
				if fullestBox(x, dim, a, a, count, 1) != 1 || !(slices.Min(x) > 0) {
					t.Errorf("%s %v: axis %d is not stratified", kind, size, a)
				}
			}
			if !slices.Equal(x, unit(t, kind, count, dim, 1)) || count > 9 && slices.Equal(x, unit(t, kind, count, dim, 2)) {
				t.Errorf("%s %v: the seed should decide the design", kind, size)
			}
		}
	}
}

func leastDistance(x []float64, dim int) float64 {
	least := math.Inf(1)
	for i := 0; i < len(x); i += dim {
		for j := 0; j < i; j += dim {
			least = min(least, floats.Distance(x[i:i+dim], x[j:j+dim], 2))
		}
	}
	return least
}

func TestMaximinBeatsTheBestOfManyHypercubes(t *testing.T) {
	for _, size := range [][2]int{{20, 2}, {100, 3}, {60, 10}} {
		count, dim := size[0], size[1]
		best := 0.0
		for seed := range uint64(100) {
			best = max(best, leastDistance(unit(t, "lhs", count, dim, seed), dim))
		}
		if got := leastDistance(unit(t, "maximin", count, dim, 1), dim); !(got >= 1.2*best) {
			t.Errorf("%v: least distance %.3f, against %.3f by chance", size, got, best)
		}
	}
}

func TestPrimitivePolynomialsAreAsManyAsTheoryGives(t *testing.T) {
	want := []int{0, 1, 1, 2, 2, 6, 6, 18, 16, 48, 60} // φ(2^s − 1)/s
	got := make([]int, len(want))
	for p := nextPrimitive(0); p < 1<<len(want); p = nextPrimitive(p) {
		got[bits.Len64(p)-1]++
	}
	if !slices.Equal(got, want) {
		t.Errorf("by degree: %v, want %v", got, want)
	}
}

func TestSobolPairsAreNets(t *testing.T) {
	const m, dim = 10, 24
	x, axes := unit(t, "sobol", 1<<m, dim, 1), sobolAxes(dim)
	excess := []int{0} // each axis's degree less one; Sobol's bound on t is their sum
	for p := nextPrimitive(0); len(excess) < dim; p = nextPrimitive(p) {
		excess = append(excess, bits.Len64(p)-2)
	}
	for b := range dim {
		for a := range b {
			rowsA, rowsB := axes[a].leadingRows(), axes[b].leadingRows()
			got, want := countedDefect(x, dim, a, b), pairDefect(&rowsA, &rowsB, m)
			if got != want || got > excess[a]+excess[b] {
				t.Errorf("axes %d and %d: t = %d by counting, %d by rank, bound %d", a, b, got, want, excess[a]+excess[b])
			}
		}
	}
}

func TestSobolIntegratesFarBetterThanChance(t *testing.T) {
	// f = Π(1 + w(x − ½)) has mean 1 and variance (1 + w²/12)^dim − 1.
	const count, repeats = 4096, 8
	for _, dim := range []int{5, 30, 128} {
		w, squares := 1/math.Sqrt(float64(dim)), 0.0
		for seed := range uint64(repeats) {
			mean := 0.0
			for p := range slices.Chunk(unit(t, "sobol", count, dim, seed), dim) {
				f := 1.0
				for _, v := range p {
					f *= 1 + w*(v-0.5)
				}
				mean += f / count
			}
			squares += (mean - 1) * (mean - 1) / repeats
		}
		chance := (math.Pow(1+w*w/12, float64(dim)) - 1) / count
		if gain := math.Sqrt(chance / squares); !(gain >= 10) {
			t.Errorf("dim %d: the error is only %.1f times less than Monte Carlo's", dim, gain)
		}
	}
}

func TestGrid(t *testing.T) {
	want := []float64{0, 0, 0, .5, 0, 1, .5, 0, .5, .5, .5, 1, 1, 0, 1, .5, 1, 1}
	if got := unit(t, "grid", 9, 2, 1); !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
	if got := unit(t, "grid", 1, 2, 1); !slices.Equal(got, []float64{.5, .5}) {
		t.Errorf("a single point is at %v", got)
	}
}

func TestBadRequestsNameTheRemedy(t *testing.T) {
	for _, c := range []struct {
		kind       string
		count, dim int
		want       string
	}{
		{"grid", 100, 3, "64 or 125"},
		{"grid", 100, 64, "1 or 18446744073709551616"},
		{"halton", 8, 2, `"sobol"`},
		{"lhs", 0, 2, "at least 1"},
		{"lhs", 8, 0, "give a range"},
		{"sobol", 8, 1000, "at most 256"},
	} {
		_, err := Unit(t.Context(), c.kind, c.count, c.dim, nil)
		if !fault.IsInput(err) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%v: got %v", c, err)
		}
	}
}
