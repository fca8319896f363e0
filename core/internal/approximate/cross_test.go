package approximate

import (
	"context"
	"flag"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/core/internal/posterior"
	"vcal/internal/affine"
	"vcal/internal/density"
	dt "vcal/internal/density/densitytest"
	"vcal/internal/optimum"
	"vcal/internal/sample"
)

var seeds = flag.Int("seeds", 1, "how many seeds to try on each target")

// counted returns f, and a function that gives the work that it has done, in values.
func counted(f density.Func) (density.Func, func() int) {
	var work atomic.Int64
	return func(u, grad []float64) float64 {
		if work.Add(1); grad != nil {
			work.Add(gradientCost - 1)
		}
		return f(u, grad)
	}, func() int { return int(work.Load()) }
}

func laplace(target dt.Target) posterior.Modes {
	at := optimum.Maximize(context.Background(), target.F, target.Mode, optimum.Options{Covariance: target.Cov})
	cov, _ := optimum.Covariance(context.Background(), target.F, at, nil, 1)
	return posterior.Modes{{U: at.U, Cov: cov}}
}

func standard(d int) posterior.Modes {
	return posterior.Modes{{U: make([]float64, d), Cov: dt.Normal(d).Cov}}
}

var usual = sample.Goal{ESS: 1500, Budget: 30000}

// byMixture crosses from a mixture, and also returns the values that this took.
func byMixture(ctx context.Context, f density.Func, modes posterior.Modes, guide [][]float64, lead int, g sample.Goal, seed int) (sample.Draws, int) {
	f, work := counted(f)
	rng := dt.Rand(seed)
	d := Cross(ctx, NewMixture(modes, guide, lead, g.Workers, rng), sample.ValuesOf(f), g, rng)
	return d, work()
}

func checkDraws(t *testing.T, target dt.Target, d sample.Draws, work, most int) {
	t.Helper()
	shift, width := target.Errors(affine.Moments(d.Points, d.Weights))
	report := t.Logf
	if !(shift < 0.1 && width < 0.07 && d.LeastESS >= usual.ESS && d.Settled() && work <= most) {
		report = t.Errorf
	}
	report("%d evaluations of %d, ESS %.0f, k̂ %.2f, means off by %.3f, widths by %.3f", work, most, d.LeastESS, d.ParetoK, shift, width)
}

// alongRidge returns points that cover dt.Ridge, on which the logarithm of either factor is uniform.
// The other coordinates are independent normals with the right moments.
func alongRidge(d int, relative float64) (guide [][]float64) {
	target, rng := dt.Ridge(d, relative), dt.Rand(9)
	for range 1000 {
		product := (1 + relative*rng.NormFloat64()) / 4
		a := math.Pow(product, rng.Float64())
		u := []float64{math.Log(a / (1 - a)), math.Log(product / (a - product))}
		for k := 2; k < d; k++ {
			u = append(u, target.Mean[k]+math.Sqrt(target.Cov.At(k, k))*rng.NormFloat64())
		}
		guide = append(guide, u)
	}
	return guide
}

func TestAMixtureRecoversMoments(t *testing.T) {
	tilt := func(d int, narrowest float64) affine.Map { return dt.Tilt(d, narrowest, dt.Rand(1)) }
	nearGaussian := dt.LogGamma(11, 100).Mixed(tilt(11, 1e-2))
	for _, c := range []struct {
		name   string
		target dt.Target
		lead   int
		guide  [][]float64
		most   int
	}{
		{"one coordinate", dt.LogGamma(1, 1), 1, nil, 2100},
		{"near gaussian", dt.LogGamma(11, 100).Mixed(tilt(11, 1e-3)), 2, nil, 2100},
		{"near gaussian 40", dt.LogGamma(40, 100).Mixed(tilt(40, 1e-3)), 10, nil, 2500},
		{"near gaussian 200", dt.LogGamma(200, 1000), 4, nil, 5000},
		{"needless guide", nearGaussian, 2, laplace(nearGaussian).Draws([]float64{1}, 500, 3, dt.Rand(9)), 10000},
		{"skewed and mixed", dt.LogGamma(11, 1, 2, 1, 5).Mixed(tilt(11, 0.05)), 3, nil, 6000},
		{"skewed 40", dt.LogGamma(40, 1, 20, 3, 50), 5, nil, 10000},
		{"funnel", dt.Funnel(11, 4, 0.4), 2, nil, 10000},
		{"ridge", dt.Ridge(10, 0.01), 2, alongRidge(10, 0.01), 12000},
		{"ridge among four", dt.Ridge(10, 0.01), 4, alongRidge(10, 0.01), 15000},
	} {
		t.Run(c.name, func(t *testing.T) {
			for seed := range *seeds {
				d, work := byMixture(t.Context(), dt.Noisy(c.target.F, 0.01), laplace(c.target), c.guide, c.lead, usual, seed)
				checkDraws(t, c.target, d, work, c.most)
			}
		})
	}
}

// An exponential tail makes a width uncertain: it takes 3000 effective draws, from two runs, to hold each to 7%.
func TestAMixtureFollowsLongTails(t *testing.T) {
	target := dt.LogGamma(11, 1, 2, 1, 5)
	for seed := range *seeds {
		a, work := byMixture(t.Context(), dt.Noisy(target.F, 0.01), laplace(target), nil, 3, usual, 2*seed)
		b, more := byMixture(t.Context(), dt.Noisy(target.F, 0.01), laplace(target), nil, 3, usual, 2*seed+1)
		both := sample.Draws{
			Points: slices.Concat(a.Points, b.Points), Weights: slices.Concat(a.Weights, b.Weights),
			LeastESS: min(a.LeastESS, b.LeastESS), ParetoK: max(a.ParetoK, b.ParetoK), Weighed: min(a.Weighed, b.Weighed),
		}
		checkDraws(t, target, both, max(work, more), 6000)
	}
}

func TestAMixtureCorrectsTheWeightsOfPeaks(t *testing.T) {
	target := dt.Peaks(11, 12, 0.2, 0.5, 0.3)
	var modes posterior.Modes
	for k, value := range []float64{0, -8, 1} {
		modes = append(modes, standard(11)...)
		modes[k].U[0], modes[k].Value = 12*float64(k), value
	}
	for seed := range *seeds {
		d, work := byMixture(t.Context(), target.F, modes, nil, 2, usual, seed)
		checkDraws(t, target, d, work, 3000)
		// The guide misses the last two peaks, which must be kept all the same.
		d, work = byMixture(t.Context(), target.F, modes, modes[:1].Draws([]float64{1}, 500, 1, dt.Rand(9)), 1, usual, seed)
		checkDraws(t, target, d, work, 10000)
	}
}

func TestAMixtureRecoversFromAPoorStart(t *testing.T) {
	target := dt.Normal(8)
	for _, variance := range []float64{0.1, 25} {
		start := posterior.Mode{U: slices.Repeat([]float64{1}, 8), Cov: &mat.SymDense{}}
		start.Cov.ScaleSym(variance, target.Cov)
		for seed := range *seeds {
			d, work := byMixture(t.Context(), target.F, posterior.Modes{start}, nil, 2, usual, seed)
			checkDraws(t, target, d, work, 5000)
		}
	}
}

func TestAMixtureAtAWall(t *testing.T) {
	half := dt.Normal(3)
	half.Mean[0] = -math.Sqrt(2 / math.Pi)
	half.Cov.SetSym(0, 0, 1-2/math.Pi)
	d, work := byMixture(t.Context(), dt.Walled(half.F, 0), standard(3), nil, 1, usual, 1)
	checkDraws(t, half, d, work, 3000)
}

func TestCrossGivesUpHonestly(t *testing.T) {
	for name, f := range map[string]density.Func{
		"shell":   func(u, _ []float64) float64 { return -math.Pow((floats.Norm(u, 2)-3)/1e-4, 2) },
		"nowhere": func(_, _ []float64) float64 { return math.NaN() },
	} {
		if d, work := byMixture(t.Context(), f, standard(6), nil, 0, usual, 1); !(d.LeastESS <= 100) || d.Settled() || work > 10000 {
			t.Errorf("%s: ESS %g and k̂ %g after %d evaluations", name, d.LeastESS, d.ParetoK, work)
		}
	}
}

func TestCrossStops(t *testing.T) {
	target := dt.Normal(3)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	calls := 0
	d, _ := byMixture(ctx, func(u, _ []float64) float64 {
		if calls++; calls >= 500 { // as a likelihood does, once its context has ended
			cancel()
			return math.Inf(-1)
		}
		return target.F(u, nil)
	}, standard(3), nil, 0, usual, 1)
	if d.Weighed >= 500 || len(d.Points) != d.Weighed || !(d.LeastESS >= 200) || calls > 1000 {
		t.Errorf("cancelled at 500: %d calls, %d weighed, ESS %g", calls, d.Weighed, d.LeastESS)
	}
	if d, _ := byMixture(ctx, target.F, standard(3), nil, 0, usual, 1); d.LeastESS != 0 || d.Points != nil {
		t.Errorf("cancelled at the start: %+v", d)
	}
	for _, budget := range []int{77, 1000} {
		if d, work := byMixture(t.Context(), target.F, standard(3), nil, 0, sample.Goal{ESS: 1500, Budget: budget}, 1); work > budget || !(d.LeastESS > 0.5*float64(budget)) {
			t.Errorf("ESS %.0f from %d evaluations, on a budget of %d", d.LeastESS, work, budget)
		}
	}
}

func TestAMixtureIgnoresWorkers(t *testing.T) {
	target := dt.Ridge(4, 0.05)
	run := func(workers int) sample.Draws {
		d, _ := byMixture(t.Context(), target.F, laplace(target), nil, 2, sample.Goal{ESS: 1500, Budget: 4000, Workers: workers}, 1)
		return d
	}
	if d := run(1); d.Points == nil || !reflect.DeepEqual(d, run(3)) {
		t.Error("the result depends on the number of workers")
	}
}

// checkScatter compares the errors of the means, over seeds, with those that the effective sizes imply.
func checkScatter(t *testing.T, target dt.Target, draw func(*rand.Rand) sample.Draws) {
	t.Helper()
	const repeats = 40
	squares := make([]float64, len(target.Mean))
	for seed := range repeats {
		d := draw(dt.Rand(seed))
		mean, _ := affine.Moments(d.Points, d.Weights)
		for k, want := range target.Mean {
			squares[k] += (mean[k] - want) * (mean[k] - want) / target.Cov.At(k, k) * d.ESS[k] / repeats
		}
	}
	for k, square := range squares {
		if ratio := math.Sqrt(square); !(ratio > 1/1.5 && ratio < 1.5) {
			t.Errorf("the mean of coordinate %d scatters %.2f times as much as its ESS implies", k, ratio)
		}
	}
}

func TestAMixturesEffectiveSizeMatchesTheScatterOverSeeds(t *testing.T) {
	target := dt.LogGamma(3, 1, 2, 5)
	modes := laplace(target)
	checkScatter(t, target, func(rng *rand.Rand) sample.Draws {
		return Cross(t.Context(), NewMixture(modes, nil, 2, 1, rng), sample.ValuesOf(target.F), sample.Goal{ESS: 500, Budget: 10000}, rng)
	})
}
