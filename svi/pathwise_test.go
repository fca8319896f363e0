package svi

import (
	"context"
	"math"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"

	"vcal/internal/affine"
	dt "vcal/internal/density/densitytest"
)

func gaussianOf(mean []float64, cov *mat.SymDense) Gaussian {
	return Gaussian{mean, affine.New(mean, cov).L}
}

// logGammaOptimum is the best Gaussian for dt.LogGamma(d, a): mean −1/(2a), variance 1/a.
func logGammaOptimum(d int, a float64) dt.Target {
	best := dt.Normal(d)
	best.Cov.ScaleSym(1/a, best.Cov)
	for i := range d {
		best.Mean[i] = -1 / (2 * a)
	}
	return best
}

func checkPathwise(t *testing.T, p Pathwise, f func(u, grad []float64) float64, start Gaussian, best dt.Target, within float64, most int) {
	t.Helper()
	for seed := range 3 {
		q, report := p.Fit(t.Context(), f, start, dt.Rand(seed))
		shift, width := best.Errors(q.Location, q.affine().Covariance())
		say := t.Logf
		if !(report.Converged && shift < within && width < within && report.Steps <= most) {
			say = t.Errorf
		}
		say("converged %v in %d steps, means off by %.3f, widths by %.3f", report.Converged, report.Steps, shift, width)
	}
}

func TestPathwiseFromLaplaceTakesFewSteps(t *testing.T) {
	for _, d := range []int{1, 11, 40} {
		tilt := dt.Tilt(d, 1e-3, dt.Rand(1))
		best := logGammaOptimum(d, 200).Mixed(tilt)
		f := dt.Noisy(dt.LogGamma(d, 200).Mixed(tilt).F, 1e-3)
		checkPathwise(t, Pathwise{}, f, gaussianOf(tilt.Mean, best.Cov), best, 0.07, 3)
	}
}

func TestPathwiseReachesTheOptimumOfASkewedTarget(t *testing.T) {
	target, best := dt.LogGamma(5, 1), logGammaOptimum(5, 1)
	start := gaussianOf(target.Mode, nil)
	checkPathwise(t, Pathwise{}, target.F, start, best, 0.15, pathwiseSteps)
	for _, meanField := range []bool{false, true} {
		checkPathwise(t, Pathwise{Steps: 1000, Tolerance: -1, MeanField: meanField}, target.F, start, best, 0.025, 1000)
	}
}

func TestPathwiseFromThePrior(t *testing.T) {
	target := dt.Normal(11).Mixed(dt.Tilt(11, 1e-3, dt.Rand(1)))
	start := gaussianOf(make([]float64, 11), nil)
	checkPathwise(t, Pathwise{}, target.F, start, target, 0.1, 60)
	checkPathwise(t, Pathwise{Samples: 4, Steps: 1000}, target.F, start, target, 0.15, 1000)
	checkPathwise(t, Pathwise{}, dt.LogGamma(11, 1e4).F, start, logGammaOptimum(11, 1e4), 0.1, 60)
}

func TestPathwiseMeanFieldOnCorrelatedTargets(t *testing.T) {
	const d = 8
	tilt := dt.Tilt(d, 0.01, dt.Rand(1))
	target := dt.Normal(d).Mixed(tilt)
	precision := affine.Spectral(target.Cov, func(v float64) float64 { return 1 / v })
	best := dt.Target{Mean: target.Mean, Cov: mat.NewSymDense(d, nil)}
	for i := range d {
		best.Cov.SetSym(i, i, 1/precision.At(i, i))
	}
	p := Pathwise{MeanField: true}
	checkPathwise(t, p, target.F, gaussianOf(make([]float64, d), target.Cov), best, 0.05, 60)
	p.Tolerance = 1e-3 // the best widths here are a small part of the target's
	checkPathwise(t, p, target.F, gaussianOf(make([]float64, d), nil), best, 0.05, 100)
}

func TestPathwiseAmongBadPoints(t *testing.T) {
	target := dt.LogGamma(4, 100)
	checkPathwise(t, Pathwise{}, dt.Walled(target.F, 0.3), gaussianOf(target.Mode, nil), logGammaOptimum(4, 100), 0.1, 40)
	q, report := Pathwise{Steps: 5}.Fit(t.Context(), dt.Walled(target.F, -100), gaussianOf(target.Mode, nil), dt.Rand(1))
	if report.Converged || !reflect.DeepEqual(q.Location, target.Mode) {
		t.Errorf("with no good point: converged %v at %v", report.Converged, q.Location)
	}
}

func TestPathwiseReport(t *testing.T) {
	target := dt.LogGamma(2, 2)
	start := gaussianOf(target.Mode, nil)
	q, report := Pathwise{Steps: 601, Samples: 3, Tolerance: -1}.Fit(t.Context(), target.F, start, dt.Rand(1))
	last := report.Trace[len(report.Trace)-1]
	if report.Evaluations != 4*601 || len(report.Trace) != 151 || last.Step != 601 || !reflect.DeepEqual(last.SD, q.SD()) {
		t.Errorf("%d evaluations, %d states, the last %+v", report.Evaluations, len(report.Trace), last)
	}
	other, _ := Pathwise{Steps: 601, Samples: 3, Tolerance: -1, Workers: 3}.Fit(t.Context(), target.F, start, dt.Rand(1))
	if !reflect.DeepEqual(q, other) {
		t.Error("the result depends on the number of workers")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if q, report = (Pathwise{}).Fit(ctx, target.F, start, dt.Rand(1)); report.Evaluations != 0 || !reflect.DeepEqual(q, start) {
		t.Errorf("cancelled: %+v", report)
	}
}

func TestGaussianLogDensityAgainstGonum(t *testing.T) {
	tilt := dt.Tilt(4, 0.1, dt.Rand(1))
	q, u := Gaussian{tilt.Mean, tilt.L}, make([]float64, 4)
	q.Draw(u, dt.Rand(2))
	twin, _ := distmv.NewNormal(tilt.Mean, tilt.Covariance(), nil)
	if got, want := q.LogDensity(u), twin.LogProb(u); !(math.Abs(got-want) <= 1e-10) {
		t.Errorf("log density %g, want %g", got, want)
	}
}
