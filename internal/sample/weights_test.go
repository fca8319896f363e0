package sample

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	dt "vcal/internal/density/densitytest"
)

func TestNormalize(t *testing.T) {
	for _, offset := range []float64{0, 1e4, -1e4} {
		weights, logTotal := Normalize([]float64{offset, math.NaN(), offset + math.Log(3), math.Inf(-1)})
		if !floats.EqualApprox(weights, []float64{0.25, 0, 0.75, 0}, 1e-10) || !(math.Abs(logTotal-offset-math.Log(4)) < 1e-10) {
			t.Errorf("offset %g: weights %v, whose log total is %g", offset, weights, logTotal)
		}
	}
	if weights, logTotal := Normalize([]float64{math.NaN(), math.Inf(-1)}); !slices.Equal(weights, []float64{0.5, 0.5}) || !math.IsInf(logTotal, -1) {
		t.Errorf("without any weight: %v, whose log total is %g", weights, logTotal)
	}
}

// Normal log weights of standard deviation s have the mean weight exp(s²/2), and keep the share exp(−s²).
func TestFlattenFindsTheLargestPower(t *testing.T) {
	const n = 10000
	for _, sd := range []float64{0.1, 3, 1e6} {
		logWeights := atQuantiles(n, distuv.Normal{Sigma: sd}.Quantile)
		weights, logTotal, power := Flatten(logWeights, 0.8, n/2)
		if want := min(math.Sqrt(math.Ln2)/sd, 0.8); !(power > 0.94*want && power < 1.01*want && power <= 0.8 && Kish(weights) >= n/2) {
			t.Errorf("sd %g: the power is %g, want %g, and leaves %g", sd, power, want, Kish(weights))
		}
		if want := math.Log(n) + power*power*sd*sd/2; !(math.Abs(logTotal-want) < 0.002) {
			t.Errorf("sd %g: the log total is %g, want %g", sd, logTotal, want)
		}
	}
}

func TestResampleIsProportionalAndShuffled(t *testing.T) {
	counts, indices := make([]float64, 5), Resample([]float64{0.5, 0, 0.2, 0.3, 0}, 100, dt.Rand(1))
	for _, i := range indices {
		counts[i]++
	}
	if !floats.Equal(counts, []float64{50, 0, 20, 30, 0}) || slices.IsSorted(indices) {
		t.Errorf("counts %v of %v", counts, indices)
	}
}

func TestValuesKeepTheirOrderOnAnyWorkers(t *testing.T) {
	first := ValuesOf(func(u, _ []float64) float64 { return u[0] })
	for _, n := range []int{0, 1, 65, 3001} {
		want := atQuantiles(n, math.Sqrt)
		for _, workers := range []int{1, 3} {
			if got := first.On(workers, slices.Collect(slices.Chunk(want, 1))); !slices.Equal(got, want) {
				t.Errorf("%d points on %d workers have other values", n, workers)
			}
		}
	}
}

func TestLogAdd(t *testing.T) {
	none := math.Inf(-1)
	for _, c := range [][3]float64{{0, math.Log(3), math.Log(4)}, {1000, 1000, 1000 + math.Ln2}, {none, -2, -2}, {5, -1000, 5}, {none, none, none}} {
		if got := LogAdd(c[0], c[1]); got != c[2] && !(math.Abs(got-c[2]) < 1e-12) {
			t.Errorf("LogAdd(%g, %g) is %g, want %g", c[0], c[1], got, c[2])
		}
	}
}
