package mixture

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distmv"

	"vcal/internal/affine"
	dt "vcal/internal/density/densitytest"
	"vcal/internal/sample"
)

// unlike is three overlapping components with different shapes and tails.
func unlike() Mixture {
	wide := Mixture{{Student: NewStudent(affine.New([]float64{0, 1}, nil), 4), Share: 1}}
	return Of([]Peak{
		{Mean: []float64{-1, 0}, Cov: mat.NewSymDense(2, []float64{1, 0.8, 0.8, 1}), LogMass: 100 + math.Log(3)},
		{Mean: []float64{1, 0.5}, Cov: mat.NewSymDense(2, []float64{0.1, -0.1, -0.1, 0.5}), LogMass: 100},
	}).With(wide, 0.2)
}

func drawsOf(draw func(u []float64, rng *rand.Rand), n, dim int, rng *rand.Rand) [][]float64 {
	points := slices.Collect(slices.Chunk(make([]float64, n*dim), dim))
	for _, u := range points {
		draw(u, rng)
	}
	return points
}

func TestStudentAgainstGonum(t *testing.T) {
	for _, dim := range []int{1, 2, 7} {
		frame := dt.Tilt(dim, 0.1, dt.Rand(dim))
		got, z := NewStudent(frame, 5), make([]float64, dim)
		want, _ := distmv.NewStudentsT(frame.Mean, frame.Covariance(), 5, nil)
		for _, u := range drawsOf(got.Draw, 10, dim, dt.Rand(1)) {
			if a, b := got.LogDensity(u, z), want.LogProb(u); !(math.Abs(a-b) < 1e-9) {
				t.Errorf("%d dimensions: the log density is %g, want %g", dim, a, b)
			}
		}
	}
}

// integral sums f times the density over a grid whose cells grow with the distance from the origin.
func integral(m Mixture, f func(u []float64) float64) (sum float64) {
	const step = 0.04
	for a := -6.0; a < 6; a += step {
		for b := -6.0; b < 6; b += step {
			u := []float64{math.Sinh(a), math.Sinh(b)}
			sum += f(u) * math.Exp(m.LogDensity(u)) * math.Cosh(a) * math.Cosh(b) * step * step
		}
	}
	return sum
}

func TestTheDensityIsNormalisedAndIsThatOfTheDraws(t *testing.T) {
	const n = 40000
	for name, m := range map[string]Mixture{"given": unlike(), "fitted": Fit(drawsOf(unlike().Draw, 2000, 2, dt.Rand(1)), nil)} {
		if total := integral(m, func([]float64) float64 { return 1 }); !(math.Abs(total-1) < 1e-6) {
			t.Errorf("%s: the density integrates to %g", name, total)
		}
		draws := drawsOf(m.Draw, n, 2, dt.Rand(2))
		for i, f := range []func([]float64) float64{
			func(u []float64) float64 { return math.Tanh(u[0]) },
			func(u []float64) float64 { return math.Tanh(u[0] * u[1]) },
			func(u []float64) float64 { return math.Exp(-floats.Dot(u, u) / 20) },
		} {
			mean, sd := stat.MeanStdDev(sample.ValuesOf(func(u, _ []float64) float64 { return f(u) })(draws), nil)
			if want := integral(m, f); !(math.Abs(mean-want) < 4*sd/math.Sqrt(n)) {
				t.Errorf("%s: function %d averages %g over the draws, and %g over the density", name, i, mean, want)
			}
		}
	}
}

func TestSharesFollowTheMassesAndLeaveNoPeakOut(t *testing.T) {
	s := Shares([]Peak{{LogMass: 1000}, {LogMass: 999}, {LogMass: -1000}})
	if !(s[0] > s[1] && s[1] > s[2] && s[2] > 0.01 && math.Abs(floats.Sum(s)-1) < 1e-12) {
		t.Errorf("shares %v", s)
	}
}

// If u is a draw of the mixture, then (u, to) is distributed as (to, u), and f(u, to) − f(to, u) has mean zero.
func TestStepIsReversible(t *testing.T) {
	const n = 40000
	m, rng := unlike(), dt.Rand(1)
	claims, z, to := make([]float64, len(m)), make([]float64, 2), make([]float64, 2)
	tests := []func(a, b []float64) float64{
		func(a, _ []float64) float64 { return math.Tanh(a[0]) },
		func(a, _ []float64) float64 { return math.Log1p(floats.Dot(a, a)) },
		func(a, b []float64) float64 { return math.Tanh(a[0]) * math.Tanh(b[1]) },
		func(a, b []float64) float64 { return math.Tanh(a[0]) * math.Log1p(b[0]*b[0]) },
	}
	longer := math.Inf(1)
	for _, size := range []float64{1, 0.7, 0.1} {
		gaps, distance := make([][]float64, len(tests)), 0.0
		for _, u := range drawsOf(m.Draw, n, 2, rng) {
			m.Claim(claims, u, z)
			m.Step(to, u, claims, size, rng)
			distance += floats.Distance(u, to, 2) / n
			for i, f := range tests {
				gaps[i] = append(gaps[i], f(u, to)-f(to, u))
			}
		}
		for i, gap := range gaps {
			if mean, sd := stat.MeanStdDev(gap, nil); !(math.Abs(mean) < 4*sd/math.Sqrt(n)) {
				t.Errorf("size %g: function %d is %.1f standard errors from symmetric", size, i, mean/sd*math.Sqrt(n))
			}
		}
		if !(distance < longer && distance > size/2) {
			t.Errorf("steps of size %g go %g on average, and larger ones %g", size, distance, longer)
		}
		longer = distance
	}
}

// divergence returns Kullback and Leibler's from a normalised density to the mixture, over draws of the first.
func divergence(m Mixture, logDensity func(u []float64) float64, draws [][]float64) (nats float64) {
	for _, u := range draws {
		nats += (logDensity(u) - m.LogDensity(u)) / float64(len(draws))
	}
	return nats
}

func TestFitRecoversTwoModes(t *testing.T) {
	const dim, gap = 3, 20
	draws := func(far float64, seed int) [][]float64 {
		return drawsOf(func(u []float64, rng *rand.Rand) {
			for k := range u {
				u[k] = rng.NormFloat64()
			}
			if rng.Float64() < far {
				u[0] += gap
			}
		}, 3000, dim, dt.Rand(seed))
	}
	even := draws(0.5, 1)
	weights := make([]float64, len(even))
	for i, u := range even {
		if weights[i] = 4; u[0] > gap/2 {
			weights[i] = 1
		}
	}
	target := dt.Peaks(dim, gap, 0.8, 0.2)
	logDensity := func(u []float64) float64 { return target.F(u, nil) - dim*math.Log(2*math.Pi)/2 }
	for name, m := range map[string]Mixture{"equal": Fit(draws(0.2, 1), nil), "weighted": Fit(even, weights)} {
		modes := slices.SortedFunc(slices.Values(m.Fitted()), func(a, b Component) int { return int(a.Mean[0] - b.Mean[0]) })
		if len(modes) != 2 {
			t.Fatalf("%s: %d components", name, len(modes))
		}
		for k, c := range modes {
			if !(floats.Distance(c.Mean, []float64{gap * float64(k), 0, 0}, 2) < 0.2) || !mat.EqualApprox(c.Covariance(), dt.Normal(dim).Cov, 0.2) {
				t.Errorf("%s: mode %d is at %v with covariance %v", name, k, c.Mean, mat.Formatted(c.Covariance()))
			}
		}
		far, nats := modes[1].Share/(modes[0].Share+modes[1].Share), divergence(m, logDensity, draws(0.2, 2))
		if !(math.Abs(far-0.2) < 0.025 && nats > 0 && nats < 0.15) {
			t.Errorf("%s: the far mode has %.3f, want 0.2, and the fit is %.3f nats off", name, far, nats)
		}
	}
}

// The best single Gaussian is log(√2/0.1) = 2.6 nats from this banana.
func TestFitTracesABanana(t *testing.T) {
	const width = 0.1
	draw := func(u []float64, rng *rand.Rand) {
		u[0] = rng.NormFloat64()
		u[1] = u[0]*u[0] + width*rng.NormFloat64()
	}
	logDensity := func(u []float64) float64 {
		across := (u[1] - u[0]*u[0]) / width
		return -(u[0]*u[0]+across*across)/2 - math.Log(2*math.Pi*width)
	}
	for seed := range 3 {
		m := Fit(drawsOf(draw, 3000, 2, dt.Rand(seed)), nil)
		if nats := divergence(m, logDensity, drawsOf(draw, 3000, 2, dt.Rand(9))); !(nats > 0 && nats < 0.3) {
			t.Errorf("seed %d: %d components are %.2f nats off", seed, len(m), nats)
		}
	}
}

func TestFitDoesNotTakeRepeatsForClusters(t *testing.T) {
	normal := func(u []float64, rng *rand.Rand) { u[0], u[1] = rng.NormFloat64(), rng.NormFloat64() }
	draws := drawsOf(normal, 300, 2, dt.Rand(1))
	m := Fit(slices.Concat(slices.Repeat(draws, 20), slices.Repeat(draws[:1], 2000)), nil)
	if len(m.Fitted()) != 1 || !mat.EqualApprox(m[0].Covariance(), dt.Normal(2).Cov, 0.3) {
		t.Errorf("%d components, the first with covariance %v", len(m.Fitted()), mat.Formatted(m[0].Covariance()))
	}
	for _, few := range []int{1, 2, 3} {
		if value := Fit(draws[:few], nil).LogDensity(draws[0]); math.IsNaN(value) || math.IsInf(value, 0) {
			t.Errorf("fitted to %d draws, the log density at one is %g", few, value)
		}
	}
}
