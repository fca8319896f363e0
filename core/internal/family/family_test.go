package family

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"vcal/internal/sample"
)

var families = []Family{{StudentT, 3}, {StudentT, 0.8}, {StudentT, 5e3}, {Poisson, 0}, {NegativeBinomial, 2.5}, {NegativeBinomial, 4e3}}

func rowsOf(f Family, n int) *Rows {
	r, rng := &Rows{Family: f}, rand.New(rand.NewPCG(1, 2))
	for i := range n {
		r.Residuals, r.Scatter = append(r.Residuals, 0.6*rng.NormFloat64()), append(r.Scatter, 0.1+0.3*rng.Float64())
		r.Counts = append(r.Counts, []float64{3, 0, 40, 1}[i%4])
	}
	if f.Kind == StudentT && f.Shape < 100 {
		r.Residuals[n-1] = 9
	}
	return r
}

// textbook returns a row's log density from the usual formulas.
func textbook(r *Rows, i int, f float64) float64 {
	y, mean := r.Counts[i], (r.Counts[i]+0.5)*math.Exp(f-r.Residuals[i])
	switch r.Kind {
	case StudentT:
		return distuv.StudentsT{Mu: f, Sigma: math.Sqrt(r.Scatter[i]), Nu: r.Shape}.LogProb(r.Residuals[i])
	case Poisson:
		return distuv.Poisson{Lambda: mean}.LogProb(y)
	}
	value := r.Shape*math.Log(r.Shape/(r.Shape+mean)) + y*math.Log(mean/(r.Shape+mean))
	for k := range int(y) {
		value += math.Log((r.Shape + float64(k)) / float64(k+1))
	}
	return value
}

func near(t *testing.T, f Family, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%v: %s is %g, want %g", f, what, got, want)
	}
}

func TestDensitiesAreTheTextbooks(t *testing.T) {
	for _, f := range families {
		r, want := rowsOf(f, 8), 0.0
		for i := range 8 {
			want += textbook(r, i, 0)
		}
		near(t, f, "the density", r.LogDensity(nil), want, 1e-8)
	}
}

func laplaceOf(r *Rows, variance, length float64) (*Laplace, float64) {
	l, n := &Laplace{}, len(r.Residuals)
	l.K.Resize(n, n)
	for i := range n {
		for j := range n {
			l.K.Set(i, j, variance*math.Exp(-math.Pow(float64(i-j)/length, 2)/2))
		}
	}
	return l, l.LogDensity(r)
}

func TestGradientsMatchFiniteDifferences(t *testing.T) {
	const n = 9
	for _, f := range families {
		for _, variance := range []float64{0, 0.4} {
			r := rowsOf(f, n)
			value := func() float64 {
				if variance == 0 {
					return r.LogDensity(nil)
				}
				_, value := laplaceOf(r, variance, 2)
				return value
			}
			check := func(what string, x *float64, got float64) {
				at := *x
				want := fd.Derivative(func(v float64) float64 { *x = v; return value() }, at, &fd.Settings{Formula: fd.Central, Step: 1e-4 * max(at, 0.3)})
				*x = at
				near(t, f, what, got, want, (2e-4*math.Abs(want)+2e-5)/max(at, 1))
			}
			out := &Adjoint{Residuals: make([]float64, n), Scatter: make([]float64, n)}
			if l, _ := laplaceOf(r, variance, 2); variance == 0 {
				r.LogDensity(out)
			} else {
				l.Gradient(out)
				var slope float64
				for i := range n {
					for j := range n {
						slope += l.W.At(min(i, j), max(i, j)) * l.K.At(i, j) / variance
					}
				}
				check("the slope in the variance", &variance, slope)
			}
			check("the slope in the shape", &r.Shape, out.Shape)
			for i := range n {
				check("a residual's slope", &r.Residuals[i], out.Residuals[i])
				check("a scatter's slope", &r.Scatter[i], out.Scatter[i])
			}
		}
	}
}

// integrate returns the true log integral of three rows, and the mean of f at the second, by quadrature.
func integrate(r *Rows, l *Laplace) (value, mean float64) {
	const steps, reach = 45, 6.0
	k := mat.NewSymDense(3, slices.Concat(l.K.Row(0), l.K.Row(1), l.K.Row(2)))
	var factor mat.Cholesky
	var root mat.TriDense
	factor.Factorize(k)
	factor.LTo(&root)
	var logWeights, second []float64
	for cell := range steps * steps * steps {
		z, logWeight := make([]float64, 3), 3*math.Log(2*reach/steps)
		for i := range z {
			z[i], cell = reach*((2*float64(cell%steps)+1)/steps-1), cell/steps
			f := mat.Dot(mat.NewVecDense(3, mat.Row(nil, i, &root)), mat.NewVecDense(3, z))
			if logWeight += distuv.UnitNormal.LogProb(z[i]) + textbook(r, i, f); i == 1 {
				second = append(second, f)
			}
		}
		logWeights = append(logWeights, logWeight)
	}
	weights, value := sample.Normalize(logWeights)
	return value, stat.Mean(second, weights)
}

func TestTheCorrectedIntegralIsQuadratures(t *testing.T) {
	for _, f := range families {
		r, rng := rowsOf(f, 3), rand.New(rand.NewPCG(3, 4))
		l, approximate := laplaceOf(r, 0.5, 1.2)
		want, mean := integrate(r, l)
		near(t, f, "the approximation", approximate, want, 0.5)
		var estimates []float64
		for range 200 {
			l.LogDensity(r)
			estimates = append(estimates, l.LogCorrection(t.Context(), rng))
		}
		_, total := sample.Normalize(estimates)
		near(t, f, "the corrected integral", approximate+total-math.Log(200), want, 0.03)

		l.LogDensity(r)
		residuals, _, _ := l.Gaussian()
		l.solve(residuals)
		near(t, f, "the process's mean", mat.Dot(mat.NewVecDense(3, l.K.Row(1)), mat.NewVecDense(3, residuals)), mean, 0.05)
	}
}

func TestARowWhoseMeanIsZeroChangesNothing(t *testing.T) {
	for _, f := range families[3:] {
		r := rowsOf(f, 6)
		r.Residuals[5] = 230 // its count is 0
		l, with := laplaceOf(r, 0.4, 2)
		out := &Adjoint{Residuals: make([]float64, 6)}
		l.Gradient(out)
		r.Residuals, r.Counts = r.Residuals[:5], r.Counts[:5]
		l, without := laplaceOf(r, 0.4, 2)
		fewer := &Adjoint{Residuals: make([]float64, 5)}
		l.Gradient(fewer)
		near(t, f, "the density", with, without, 1e-7)
		near(t, f, "the slope in the shape", out.Shape, fewer.Shape, 1e-7)
		near(t, f, "a residual's slope", out.Residuals[4], fewer.Residuals[4], 1e-6)
	}
}

func TestDrawsHaveTheirFamilysVariance(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	for _, f := range []Family{{StudentT, 7}, {Poisson, 0}, {NegativeBinomial, 2.5}} {
		draws, mean, variance := make([]float64, 40000), 0.0, f.Inflation()
		for i := range draws {
			if draws[i] = f.Error(rng); f.Kind.Counts() {
				draws[i], mean, variance = f.Count(12, rng), 12, 12+144*f.Dispersion()
			}
		}
		near(t, f, "the mean", stat.Mean(draws, nil), mean, 0.02*math.Sqrt(variance))
		near(t, f, "the variance", stat.Variance(draws, nil), variance, 0.04*variance)
	}
}
