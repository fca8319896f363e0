package svi

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"vcal/vine"
)

type edgeVine interface {
	Edges() int
	Edge(k int) vine.Edge
	LogDensity(residuals []float64, covariance func(i, j int) float64) float64
}

// series is a Gaussian series with unknown level, variance and autocorrelation,
// one variable for each family. The level is the mean of the last two rows alone,
// so that some terms do not use it.
type series struct{ vine edgeVine }

var seriesValues = []float64{0.3, -0.8, 0.5, 1.1, 2.4, 1.6}

func (s series) Terms() int { return s.vine.Edges() }

func (s series) Uses(k, variable int) bool { return variable > 0 || s.vine.Edge(k).J >= 4 }

func (s series) Variables() []Variable {
	return []Variable{{Prior: onLine(0, 2)}, {Prior: positive(2, 1)}, {Prior: Factor{0, 0.4, -0.8, 0.8}}}
}

func seriesResidual(p []float64, i int) float64 { return seriesValues[i] - p[0]*float64(i/4) }

func seriesCovariance(p []float64, i, j int) float64 {
	// The constant makes every partial correlation differ from zero.
	return p[1] * (0.5 + math.Pow(p[2], math.Abs(float64(j-i))))
}

func (s series) Term(_, k int, p []float64) float64 {
	var (
		indices [6]int32
		r       [6]float64
		cov     [36]float64
	)
	e := s.vine.Edge(k)
	rows := e.Rows(indices[:0])
	n := len(rows)
	for a, i := range rows {
		r[a] = seriesResidual(p, int(i))
		for b := a; b < n; b++ {
			cov[a*n+b] = seriesCovariance(p, int(i), int(rows[b]))
		}
	}
	return e.Term(r[:n], cov[:n*n])
}

// elbo integrates the vine's density, not its edges, by Gauss-Hermite quadrature
// in each factor's normal score.
func (s series) elbo(q []Factor) (sum float64) {
	const nodes = 14
	z, w := make([]float64, nodes), make([]float64, nodes)
	quad.Hermite{}.FixedLocations(z, w, math.Inf(-1), math.Inf(1))
	var x [3][nodes]float64
	for j, v := range s.Variables() {
		sum += twinOf(q[j]).entropy()
		for i := range z {
			x[j][i] = twinOf(q[j]).quantile(distuv.UnitNormal.CDF(math.Sqrt2 * z[i]))
			sum += w[i] / math.SqrtPi * v.Prior.LogDensity(x[j][i])
		}
	}
	residuals := make([]float64, len(seriesValues))
	for i := range nodes * nodes * nodes {
		a, b, c := i%nodes, i/nodes%nodes, i/nodes/nodes
		p := []float64{x[0][a], x[1][b], x[2][c]}
		for row := range residuals {
			residuals[row] = seriesResidual(p, row)
		}
		logDensity := s.vine.LogDensity(residuals, func(i, j int) float64 { return seriesCovariance(p, i, j) })
		sum += w[a] * w[b] * w[c] / math.Pow(math.Pi, 1.5) * logDensity
	}
	return sum
}

func (s series) exactGradient(r *blackBoxRun) []float64 {
	return fd.Gradient(nil, func(lambda []float64) float64 { return s.elbo(r.factors(lambda)) }, r.lambda,
		&fd.Settings{Formula: fd.Central, Step: 1e-4})
}

// sampleGradients checks the estimator's mean at a fixed λ, and returns its total variance.
func sampleGradients(t *testing.T, r *blackBoxRun, exact []float64, count int) (total float64) {
	t.Helper()
	rng, estimates := rand.New(rand.NewPCG(3, 4)), make([][]float64, len(exact))
	for range count {
		if err := r.estimate(t.Context(), r.gradient, r.lambda, rng); err != nil {
			t.Fatal(err)
		}
		for i, g := range r.gradient {
			estimates[i] = append(estimates[i], g)
		}
	}
	for i, want := range exact {
		mean, variance := stat.MeanVariance(estimates[i], nil)
		wantWithin(t, fmt.Sprint("mean of entry ", i), mean, want, 4*math.Sqrt(variance/float64(count)))
		total += variance
	}
	return total
}

func TestGradientIsUnbiased(t *testing.T) {
	for _, v := range []edgeVine{vine.DVine{N: 6, Truncation: 2}, vine.CVine{N: 6, Truncation: 2}} {
		target := series{v}
		b := NewBlackBox()
		b.Samples, b.Start = 10, []Factor{{Mean: 0.5, SD: 0.5}, {Mean: 1.5, SD: 0.4}, {Mean: 0.3, SD: 0.15}}
		exact := target.exactGradient(newBlackBoxRun(b, target, target.Variables()))
		var variances []float64
		for switches := range 12 {
			b.RaoBlackwell, b.ControlVariates = switches&1 > 0, 10*(switches>>1&1)
			b.Overdispersion, b.AdaptOverdispersion = float64(min(2, 1+switches/4)), switches >= 8
			name := fmt.Sprintf("%T,rb=%v,cv=%d,tau=%v,adapt=%v", v, b.RaoBlackwell, b.ControlVariates, b.Overdispersion, b.AdaptOverdispersion)
			t.Run(name, func(t *testing.T) {
				variances = append(variances, sampleGradients(t, newBlackBoxRun(b, target, target.Variables()), exact, 3000))
				t.Logf("variance %.3g", variances[len(variances)-1])
			})
		}
		if len(variances) == 12 && !(variances[11] <= variances[0]/4) {
			t.Errorf("%T: the reductions take the variance only from %g to %g", v, variances[0], variances[11])
		}
		// With several edges, and with all of them, a much smaller bias would show.
		for _, b.Edges = range []int{4, 100} {
			sampleGradients(t, newBlackBoxRun(b, target, target.Variables()), exact, 2000)
		}
	}
}
