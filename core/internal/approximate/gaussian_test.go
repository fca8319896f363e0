package approximate

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/internal/affine"
	dt "vcal/internal/density/densitytest"
	"vcal/internal/sample"
)

// nearby differs a little from a standard normal in its means and widths.
func nearby() dt.Target {
	return dt.Normal(3).Mixed(affine.New([]float64{0.2, -0.1, 0}, mat.NewSymDense(3, []float64{1.21, 0, 0, 0, 0.81, 0, 0, 0, 1})))
}

func drawing(count int) sample.Goal {
	return sample.Goal{ESS: usual.ESS, Draws: count, Budget: usual.Budget}
}

func TestAGaussianCrossesToAKnownDensity(t *testing.T) {
	target := dt.LogGamma(5, 30).Mixed(dt.Tilt(5, 0.01, dt.Rand(1)))
	f, work := counted(target.F)
	d := Cross(t.Context(), Gaussian{laplace(target)[0].Gaussian()}, sample.ValuesOf(f), usual, dt.Rand(1))
	checkDraws(t, target, d, work(), 2500)
}

// The overlap of N(m, s²) with a standard normal is s√(2 − s²)·exp(−m²/(2 − s²)).
func TestCompareMeasuresAKnownDifference(t *testing.T) {
	g, never := Gaussian{standard(3)[0].Gaussian()}, func(Difference) bool { return false }
	diff := g.Compare(t.Context(), sample.ValuesOf(nearby().F), sample.Goal{Budget: 4000}, never, dt.Rand(1))
	if !floats.EqualApprox(diff.Shift, []float64{0.2, -0.1, 0}, 0.02) || !floats.EqualApprox(diff.Ratio, []float64{1.1, 0.9, 1}, 0.02) {
		t.Errorf("shifts %v and ratios %v", diff.Shift, diff.Ratio)
	}
	want := 1.1 * 0.9 * math.Sqrt(0.79*1.19) * math.Exp(-0.04/0.79-0.01/1.19)
	if !(math.Abs(diff.Overlap-want) < 0.015) || diff.Weighted.Weighed != 4000 {
		t.Errorf("the overlap is %.3f from %d draws, want %.3f", diff.Overlap, diff.Weighted.Weighed, want)
	}
}

func TestCorrectNeedsFewerValuesThanItGivesEffectiveDraws(t *testing.T) {
	f, work := counted(nearby().F)
	d := Gaussian{standard(3)[0].Gaussian()}.Correct(t.Context(), sample.ValuesOf(f), drawing(10000), dt.Rand(1))
	checkDraws(t, nearby(), d, work(), 750)
}

func TestCorrectsEffectiveSizeMatchesTheScatterOverSeeds(t *testing.T) {
	for name, target := range map[string]dt.Target{"gaussian": nearby(), "skewed": dt.LogGamma(3, 8, 20)} {
		t.Run(name, func(t *testing.T) {
			g := Gaussian{laplace(target)[0].Gaussian()}
			if name == "gaussian" {
				g = Gaussian{standard(3)[0].Gaussian()}
			}
			// So many draws are asked for that the error is the correction's.
			checkScatter(t, target, func(rng *rand.Rand) sample.Draws {
				return g.Correct(t.Context(), sample.ValuesOf(target.F), sample.Goal{Draws: 10000, ESS: 500, Budget: 600}, rng)
			})
		})
	}
}

func TestCorrectSoonGivesUpOnAnotherShape(t *testing.T) {
	for name, target := range map[string]dt.Target{
		"correlated": dt.Normal(2).Mixed(affine.New([]float64{0, 0}, mat.NewSymDense(2, []float64{1, 0.9, 0.9, 1}))),
		"nowhere":    {F: func(_, _ []float64) float64 { return math.Inf(-1) }},
	} {
		f, work := counted(target.F)
		d := Gaussian{standard(2)[0].Gaussian()}.Correct(t.Context(), sample.ValuesOf(f), drawing(2000), dt.Rand(1))
		if !(d.LeastESS <= 100) || work() > 200 {
			t.Errorf("%s: ESS %.0f after %d values", name, d.LeastESS, work())
		}
	}
}
