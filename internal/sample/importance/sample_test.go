package importance

import (
	"context"
	"flag"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/internal/affine"
	dt "vcal/internal/density/densitytest"
	"vcal/internal/optimum"
)

var seeds = flag.Int("seeds", 1, "how many seeds to try on each target")

func laplace(target dt.Target, near []float64) Start {
	at := optimum.Maximize(context.Background(), target.F, near, optimum.Options{Covariance: target.Cov})
	cov, _ := optimum.Covariance(context.Background(), target.F, at, nil, 1)
	return Start{Mean: at.U, Cov: cov}
}

// logistic is the Gaussian with the moments of uniform priors in logit coordinates.
func logistic(d int) *Start {
	s := &Start{Mean: make([]float64, d), Cov: mat.NewSymDense(d, nil)}
	for i := range d {
		s.Cov.SetSym(i, i, math.Pi*math.Pi/3)
	}
	return s
}

func TestSampleRecoversMoments(t *testing.T) {
	tilt := func(d int, narrowest float64) affine.Map { return dt.Tilt(d, narrowest, dt.Rand(1)) }
	for _, c := range []struct {
		name   string
		target dt.Target
		o      Options
		most   int
	}{
		{"one coordinate", dt.LogGamma(1, 1), Options{Lead: 1}, 2100},
		{"near gaussian", dt.LogGamma(11, 100).Mixed(tilt(11, 1e-3)), Options{Lead: 2}, 2100},
		{"near gaussian 40", dt.LogGamma(40, 100).Mixed(tilt(40, 1e-3)), Options{Lead: 10}, 2500},
		{"near gaussian 200", dt.LogGamma(200, 1000), Options{Lead: 4}, 5000},
		{"needless broad", dt.LogGamma(11, 100).Mixed(tilt(11, 1e-2)), Options{Lead: 2, Broad: logistic(2)}, 10000},
		{"skewed", dt.LogGamma(11, 1, 2, 1, 5), Options{Lead: 3}, 6000},
		{"skewed and mixed", dt.LogGamma(11, 1, 2, 1, 5).Mixed(tilt(11, 0.05)), Options{Lead: 3}, 6000},
		{"skewed 40", dt.LogGamma(40, 1, 20, 3, 50), Options{Lead: 5}, 10000},
		{"funnel", dt.Funnel(11, 4, 0.4), Options{Lead: 2}, 10000},
		{"ridge", dt.Ridge(10, 0.01), Options{Lead: 2, Broad: logistic(2)}, 12000},
		{"ridge among four", dt.Ridge(10, 0.01), Options{Lead: 4, Broad: logistic(4)}, 15000},
	} {
		t.Run(c.name, func(t *testing.T) {
			starts := []Start{laplace(c.target, c.target.Mode)}
			for seed := range *seeds {
				r := Sample(t.Context(), dt.Noisy(c.target.F, 0.01), starts, c.o, dt.Rand(seed))
				checkResult(t, c.target, r, c.most)
			}
		})
	}
}

func checkResult(t *testing.T, target dt.Target, r Result, most int) {
	t.Helper()
	shift, width := target.Errors(r.Moments())
	report := t.Logf
	if !(shift < 0.1 && width < 0.07 && r.ESS >= 1500 && r.ParetoK <= 0.7 && r.Evaluations <= most) {
		report = t.Errorf
	}
	report("%d evaluations, ESS %.0f, k̂ %.2f, means off by %.3f, widths by %.3f", r.Evaluations, r.ESS, r.ParetoK, shift, width)
}

func TestSampleCorrectsTheWeightsOfPeaks(t *testing.T) {
	target := dt.Peaks(11, 12, 0.2, 0.5, 0.3)
	var starts []Start
	for k, logWeight := range []float64{0, -8, 1} {
		mean := make([]float64, 11)
		mean[0] = 12 * float64(k)
		starts = append(starts, Start{mean, dt.Normal(11).Cov, logWeight})
	}
	for seed := range *seeds {
		checkResult(t, target, Sample(t.Context(), target.F, starts, Options{Lead: 2}, dt.Rand(seed)), 3000)
		// The last peak is far out in Broad's tail, and must be kept all the same.
		broad := &Start{Mean: []float64{0}, Cov: mat.NewSymDense(1, []float64{25})}
		checkResult(t, target, Sample(t.Context(), target.F, starts, Options{Lead: 1, Broad: broad}, dt.Rand(seed)), 10000)
	}
}

func TestSampleRecoversFromAPoorStart(t *testing.T) {
	target := dt.Normal(8)
	for _, variance := range []float64{0.1, 25} {
		start := Start{Mean: slices.Repeat([]float64{1}, 8), Cov: &mat.SymDense{}}
		start.Cov.ScaleSym(variance, target.Cov)
		for seed := range *seeds {
			checkResult(t, target, Sample(t.Context(), target.F, []Start{start}, Options{Lead: 2}, dt.Rand(seed)), 5000)
		}
	}
}

func TestSampleNoticesARidgeWithoutBroad(t *testing.T) {
	for _, c := range []struct {
		target dt.Target
		want   bool
	}{{dt.Ridge(10, 0.01), true}, {dt.LogGamma(10, 1, 2), false}} {
		for seed := range *seeds {
			starts := []Start{laplace(c.target, c.target.Mode)}
			if r := Sample(t.Context(), c.target.F, starts, Options{Lead: 2, Budget: 3000}, dt.Rand(seed)); r.Curved != c.want {
				t.Errorf("Curved is %v, with ESS %.0f", r.Curved, r.ESS)
			}
		}
	}
}

func TestSampleAtAWall(t *testing.T) {
	half := dt.Normal(3)
	start := Start{Mean: half.Mode, Cov: dt.Normal(3).Cov}
	half.Mean[0] = -math.Sqrt(2 / math.Pi)
	half.Cov.SetSym(0, 0, 1-2/math.Pi)
	checkResult(t, half, Sample(t.Context(), dt.Walled(half.F, 0), []Start{start}, Options{Lead: 1}, dt.Rand(1)), 3000)
}

func TestSampleGivesUpHonestly(t *testing.T) {
	shell := func(u, _ []float64) float64 { return -math.Pow((floats.Norm(u, 2)-3)/1e-4, 2) }
	nowhere := func(_, _ []float64) float64 { return math.NaN() }
	start := []Start{{Mean: make([]float64, 6), Cov: dt.Normal(6).Cov}}
	for _, f := range []func(u, grad []float64) float64{shell, nowhere} {
		r := Sample(t.Context(), f, start, Options{Budget: 30000}, dt.Rand(1))
		if r.ESS > 100 || r.ParetoK <= 0.7 || r.Evaluations > 10000 {
			t.Errorf("ESS %g and k̂ %g after %d evaluations", r.ESS, r.ParetoK, r.Evaluations)
		}
	}
}

func TestSampleStops(t *testing.T) {
	target := dt.Normal(3)
	starts := []Start{{Mean: target.Mode, Cov: target.Cov}}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	calls := 0
	r := Sample(ctx, func(u, _ []float64) float64 {
		if calls++; calls == 500 {
			cancel()
		}
		return target.F(u, nil)
	}, starts, Options{}, dt.Rand(1))
	if calls != 500 || r.Evaluations != 500 || r.ESS < 400 {
		t.Errorf("cancelled at 500: %d calls, %d counted, ESS %g", calls, r.Evaluations, r.ESS)
	}
	if r := Sample(ctx, target.F, starts, Options{}, dt.Rand(1)); r.ESS != 0 || r.Resample(5, dt.Rand(1)) != nil {
		t.Errorf("cancelled at the start: %+v", r)
	}
	if r := Sample(t.Context(), target.F, starts, Options{Budget: 77}, dt.Rand(1)); r.Evaluations != 77 {
		t.Errorf("%d evaluations on a budget of 77", r.Evaluations)
	}
	if r := Sample(t.Context(), target.F, []Start{{}}, Options{}, dt.Rand(1)); len(r.Resample(5, dt.Rand(1))) != 5 {
		t.Errorf("no coordinates: %+v", r)
	}
}

func TestSampleIgnoresWorkers(t *testing.T) {
	target := dt.Ridge(4, 0.05)
	run := func(workers int) Result {
		o := Options{Lead: 2, Broad: logistic(2), Budget: 2000, Workers: workers}
		return Sample(t.Context(), target.F, []Start{laplace(target, target.Mode)}, o, dt.Rand(1))
	}
	if a, b := run(1), run(3); !reflect.DeepEqual(a.Points, b.Points) || !slices.Equal(a.Weights, b.Weights) {
		t.Error("the result depends on the number of workers")
	}
}

// The mean of p/q over draws of q is p's integral only if q's density is
// normalised and is the density of its draws.
func TestProposalIsNormalised(t *testing.T) {
	funnel, ridge := dt.Funnel(4, 2, 0.4), dt.Ridge(3, 0.02)
	for _, c := range []struct {
		target   dt.Target
		o        Options
		integral float64
	}{
		{funnel, Options{Lead: 2}, 4 * math.Pi * math.Pi},
		{ridge, Options{Lead: 2, Broad: logistic(2)}, math.Log(4) * 0.005 * math.Sqrt(2*math.Pi) * math.Exp(20) * math.Gamma(20) / math.Pow(20, 20)},
	} {
		rng := dt.Rand(2)
		q := Sample(t.Context(), c.target.F, []Start{laplace(c.target, c.target.Mode)}, c.o, rng).Proposal
		const n = 20000
		u, sum := make([]float64, len(c.target.Mode)), 0.0
		for range n {
			q.Draw(u, rng)
			sum += math.Exp(c.target.F(u, nil) - q.LogDensity(u))
		}
		if got := sum / n; !(math.Abs(got/c.integral-1) < 0.02) {
			t.Errorf("integral %g, want %g", got, c.integral)
		}
	}
}
