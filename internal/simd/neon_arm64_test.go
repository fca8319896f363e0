package simd

import (
	"cmp"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
)

func TestStartUpChoosesNEON(t *testing.T) {
	if want := []string{"neon", "go"}; !slices.Equal(Available(), want) {
		t.Errorf("available: %v, want %v", Available(), want)
	}
	if want := cmp.Or(os.Getenv("VCAL_KERNELS"), "neon"); Path() != want || Err() != nil {
		t.Errorf("the path is %s, want %s; error: %v", Path(), want, Err())
	}
}

func sameOrBothNaN(a, b float64) bool {
	return math.Float64bits(a) == math.Float64bits(b) || math.IsNaN(a) && math.IsNaN(b)
}

// extremeCovariance puts points that underflow, overflow or are NaN in every lane and tail.
func (s source) extremeCovariance() problem {
	p := s.covariance()
	c := p.args.(*Covariance)
	extremes := []float64{26.3, 155, 200, 346, 1e3, 1e200, math.Inf(1), math.Inf(-1), math.NaN()}
	for i := range c.Y {
		if s.IntN(2*c.Dim) == 0 {
			c.Y[i] = extremes[s.IntN(len(extremes))]
		}
	}
	return p
}

// The loops that do not sum across columns round alike at every vector width.
func TestNEONGivesTheBitsOfAVX2(t *testing.T) {
	m := newMachine(t, avx2)
	check := func(name, loop string, draw func(source) problem) {
		t.Run(name, func(t *testing.T) {
			eachPanel(neon, func(fresh func() source) {
				if got, want := draw(fresh()).solvedOn(neon), draw(fresh()).interpreted(m, loop); !slices.EqualFunc(got, want, sameOrBothNaN) {
					t.Fatalf("%v: NEON gives %v, AVX2 %v", fresh(), got, want)
				}
			})
		})
	}
	for _, loop := range []string{"product", "substitution", "covariance", "axpy"} {
		check(loop, loop, loops[loop])
	}
	check("extremes", "covariance", source.extremeCovariance)
}

func TestPeakCountsTheMultiplyAddsOfItsText(t *testing.T) {
	defer Use("neon")()
	_, loop, _ := strings.Cut(string(must(os.ReadFile("neon_arm64.s"))), "TEXT ·peakNEON")
	loop, _, _ = strings.Cut(loop, "RET")
	const lanes = 2
	for _, rounds := range []int{0, 1, 100} {
		if got, want := Peak(rounds), rounds*lanes*strings.Count(loop, "fmla"); got != want {
			t.Errorf("%d rounds: %d multiply-adds, want %d", rounds, got, want)
		}
	}
}
