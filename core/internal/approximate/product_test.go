package approximate

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/affine"
	"vcal/internal/density"
	dt "vcal/internal/density/densitytest"
	"vcal/internal/sample/nuts"
	"vcal/internal/seq"
	"vcal/svi"
)

func flat(_, grad []float64) float64 {
	clear(grad)
	return 0
}

func TestAProductOfLearntFactorsHasTheirShapesAndItsOwnGradient(t *testing.T) {
	skewed := dt.LogGamma(3, 3, 5).Mixed(dt.Tilt(3, 0.3, dt.Rand(1)))
	around := svi.Gaussian{Location: skewed.Mode, Cholesky: affine.New(skewed.Mode, skewed.Cov).L}
	nowhere := func(_, _ []float64) float64 { return math.Inf(-1) }
	var p Product
	for i, truth := range []density.Func{skewed.F, nowhere} {
		f := Factor{At: []int{i, i + 2, i + 4}}
		f.Density, f.Points = Learnt(t.Context(), truth, flat, around, 2000, 1, dt.Rand(2))
		want := skewed
		if i == 1 {
			want.Mean = skewed.Mode // the Gaussian stands in
		}
		if shift, width := want.Errors(affine.Moments(f.Points, nil)); !(shift < 0.12 && width < 0.12) {
			t.Errorf("factor %d: means off by %.2f, widths by %.2f", i, shift, width)
		}
		p = append(p, f.Framed(1))
	}
	checkSlopes(t, p.Frame().Density(p.LogDensity), p.Starts(p.Frame(), 3))
}

func checkSlopes(t *testing.T, f density.Func, points [][]float64) {
	t.Helper()
	for _, u := range points {
		grad := make([]float64, len(u))
		f(u, grad)
		want := fd.Gradient(nil, func(x []float64) float64 { return f(x, nil) }, u, &fd.Settings{Formula: fd.Central})
		if !(floats.Distance(grad, want, 2) < 1e-5*floats.Norm(want, 2)) {
			t.Errorf("the gradient is %v, want %v", grad, want)
		}
	}
}

func drawsOf(t *testing.T, target dt.Target, each int) [][]float64 {
	o := nuts.Options{Tune: 100, Draws: each, Covariance: target.Cov}
	return slices.Concat(nuts.Sample(t.Context(), target.F, slices.Repeat([][]float64{target.Mode}, chains), o, dt.Rand(3)).Draws...)
}

func TestAFrameLengthensTheStepsThroughLongTails(t *testing.T) {
	target := dt.LogGamma(8, 0.5, 1)
	p := Product{Factor{At: seq.Indices(8), Density: target.F, Points: drawsOf(t, target, 70)}.Framed(1)}
	frame, o := p.Frame(), nuts.Options{Tune: 25, Draws: 1000, Covariance: target.Cov}
	plain := nuts.Sample(t.Context(), target.F, slices.Repeat([][]float64{target.Mode}, chains), o, dt.Rand(4))
	o.Covariance = frame.Metric
	warped := nuts.Sample(t.Context(), frame.Density(target.F), p.Starts(frame, chains), o, dt.Rand(4))
	cost := func(r nuts.Result) float64 {
		d, _ := r.Measured(o.Draws)
		return float64(r.Evaluations) / floats.Min(d.ESS)
	}
	shift, width := target.Errors(affine.Moments(frame.InvertEach(slices.Concat(warped.Draws...)), nil))
	if !(shift < 0.07 && width < 0.08 && cost(warped) < cost(plain)/2) {
		t.Errorf("means off by %.3f, widths by %.3f, cost %.1f against %.1f", shift, width, cost(warped), cost(plain))
	}
}

func TestMendingLearnsACouplingThatLevelsOff(t *testing.T) {
	const d = 12
	target := dt.Normal(d)
	lacking := func(u, grad []float64) (value float64) {
		clear(grad)
		for k := range d / 2 {
			bounded := math.Tanh(u[k])
			value += (1 + u[d/2+k]) * bounded
			grad[k], grad[d/2+k] = (1+u[d/2+k])*(1-bounded*bounded), bounded
		}
		return value
	}
	draws := drawsOf(t, target, 150)
	points, fresh := draws[:100], draws[150:]
	var slopes [][]float64
	for i, u := range points {
		slopes = append(slopes, make([]float64, d))
		lacking(u, slopes[i])
	}
	mended := Mended(target.F, points, slopes)
	var before, after []float64
	for _, u := range fresh {
		gap := lacking(u, make([]float64, d))
		before, after = append(before, gap), append(after, gap+target.F(u, nil)-mended(u, nil))
	}
	if was, is := stat.Variance(before, nil), stat.Variance(after, nil); !(is < was/10) {
		t.Errorf("the variance of the log weights went from %.2f to %.2f", was, is)
	}
	checkSlopes(t, mended, fresh[:3])
}
