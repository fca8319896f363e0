package prior

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"

	"vcal/internal/fault"
)

var examples = []Prior{
	Normal{0.5, 0.1}, HalfNormal{3}, LogNormal{1, 0.4}, Uniform{-0.1, 0.3}, Exponential{4},
	Gamma{1, 4}, Gamma{0.7, 1e9}, Gamma{400, 2}, InverseGamma{6, 2}, Beta{2, 5}, Beta{1, 1},
	LogUniform{0.01, 30}, StudentT{9, -1, 2},
	TruncatedNormal{1, 2, 0, 4}, TruncatedNormal{1, 2, 0, inf}, TruncatedNormal{1, 2, -inf, 0}, TruncatedNormal{1, 2, -inf, inf},
	TruncatedNormal{0, 1, 50, inf}, TruncatedNormal{0, 1, -1001, -1000}, TruncatedNormal{0, 1, 7.9, 8.1},
	TruncatedNormal{0, 1e9, 1, 2}, TruncatedNormal{1000, 1, 0, inf},
}

func check(t *testing.T, p Prior, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%v: %s is %v, want %v", p, what, got, want)
	}
}

// integral returns ∫ g(x) p(x) dx up to upTo, by quadrature in the unconstrained
// coordinate, which also tests the transform's Jacobian.
func integral(p Prior, upTo float64, g func(float64) float64) float64 {
	tr := TransformOf(p)
	a, b := tr.Unconstrain(p.Quantile(1e-9)), tr.Unconstrain(upTo)
	return quad.Fixed(func(u float64) float64 {
		x, _ := tr.Constrain(u)
		density, _ := p.LogDensity(x)
		jacobian, _ := tr.LogJacobian(u)
		return g(x) * math.Exp(density+jacobian)
	}, min(a, b), max(a, b), 400, nil, 0)
}

func TestAgainstQuadrature(t *testing.T) {
	for _, p := range examples {
		if err := p.Validate(); err != nil {
			t.Fatal(err)
		}
		for _, prob := range []float64{0.001, 0.3, 0.5, 0.99} {
			x := p.Quantile(prob)
			check(t, p, "CDF", p.CDF(x), prob, 1e-9)
			check(t, p, "mass", integral(p, x, func(float64) float64 { return 1 }), prob, 1e-8)
		}
		mean, sd := p.Moments()
		top := p.Quantile(1 - 1e-9)
		check(t, p, "first moment", integral(p, top, func(x float64) float64 { return (x - mean) / sd }), 0, 1e-6)
		check(t, p, "second moment", integral(p, top, func(x float64) float64 { return (x - mean) * (x - mean) / (sd * sd) }), 1, 1e-4)
	}
}

func TestSlopesAgainstFiniteDifferences(t *testing.T) {
	compare := func(p Prior, what string, f func(float64) (float64, float64), x, scale float64) {
		lo, hi := x-1e-5*scale, x+1e-5*scale
		below, _ := f(lo)
		above, _ := f(hi)
		_, slope := f(x)
		check(t, p, what, slope, (above-below)/(hi-lo), 1e-4*math.Abs(slope)+1e-8/scale)
	}
	for _, p := range examples {
		_, sd := p.Moments()
		tr := TransformOf(p)
		for _, prob := range []float64{0.1, 0.6, 0.95} {
			x := p.Quantile(prob)
			u := tr.Unconstrain(x)
			back, _ := tr.Constrain(u)
			check(t, p, "the round trip", back, x, 1e-9*sd)
			compare(p, "the density's slope", p.LogDensity, x, sd)
			compare(p, "dx/du", tr.Constrain, u, 10)
			compare(p, "the Jacobian's slope", tr.LogJacobian, u, 1)
		}
	}
}

func TestEdgesOfTheSupport(t *testing.T) {
	for _, p := range examples {
		lower, upper := p.Support()
		for _, x := range []float64{lower - 1, upper + 1, math.NaN()} {
			if value, slope := p.LogDensity(x); value != -inf || slope != 0 {
				t.Errorf("%v at %v: got %v and %v", p, x, value, slope)
			}
		}
		if p.CDF(lower-1) != 0 || p.CDF(upper+1) != 1 || p.Quantile(0) != lower || p.Quantile(1) != upper {
			t.Errorf("%v: the CDF and quantiles do not end at the support", p)
		}
		for _, u := range []float64{-40, 40} {
			x, _ := TransformOf(p).Constrain(u)
			bound := min(max(x, lower), upper)
			// Only a bound where the density has all but vanished may be crossed.
			if density, _ := p.LogDensity(bound); x != bound && (!(density <= -remoteNats) || density == -inf) {
				t.Errorf("%v: u = %v gives %v", p, u, x)
			}
		}
	}
}

func TestUnitsLeaveTheUnconstrainedCoordinateAlone(t *testing.T) {
	const k = 1e-9
	for p, scaled := range map[Prior]Prior{
		Normal{1, 2}: Normal{k, 2 * k}, Gamma{2, 3}: Gamma{2, 3 / k}, InverseGamma{1, 3}: InverseGamma{1, 3 * k},
		LogNormal{0, 1}: LogNormal{math.Log(k), 1}, TruncatedNormal{1, 1, -inf, 0}: TruncatedNormal{k, k, -inf, 0},
	} {
		x := p.Quantile(0.8)
		check(t, p, "u", TransformOf(scaled).Unconstrain(k*x), TransformOf(p).Unconstrain(x), 1e-12)
	}
}

func TestHeavyTailsHaveStandInMoments(t *testing.T) {
	// For alpha = 1, the quantile is −beta/log p.
	p := InverseGamma{1, 2}
	centre, spread := p.Moments()
	check(t, p, "the median", centre, 2/math.Ln2, 1e-12)
	check(t, p, "the spread", spread, (2/math.Log(0.25)-2/math.Log(0.75))/normalIQR, 1e-12)
}

func TestValidateAndString(t *testing.T) {
	for p, want := range map[Prior]string{
		Normal{0, 0}: "sigma must be positive", Normal{inf, 1}: "mu is +Inf", Uniform{2, 1}: "lower must be below upper",
		Gamma{-1, 1}: "alpha=(m/s)**2", InverseGamma{1, 0}: "beta must", LogNormal{1000, 1}: "mu=log(median)",
		LogNormal{0, 1e4}: "too wide", Exponential{1e-320}: "too wide", Beta{1e300, 1}: "too narrow",
		HalfNormal{-1}: "sigma", Exponential{0}: "lam=1/m", Beta{1, inf}: "beta must", TruncatedNormal{0, 1, 1, 1}: "lower must",
	} {
		if err := p.Validate(); !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", p, err, want)
		}
	}
	for p, want := range map[Prior]string{
		Normal{0.5, 0.1}: "Normal(mu=0.5, sigma=0.1)", TruncatedNormal{0, 1, 2, inf}: "TruncatedNormal(mu=0, sigma=1, lower=2)",
		LogNormal{math.Log(0.02), 1.5}: "LogNormal(mu=-3.912, sigma=1.5)", Exponential{1e-5 / 3}: "Exponential(lam=3.333e-06)",
		Uniform{1000 + 1.0/3, 1000 + 2.0/3}: "Uniform(lower=1000.3333, upper=1000.6667)", Normal{9.80665, 1}: "Normal(mu=9.80665, sigma=1)",
	} {
		if p.String() != want {
			t.Errorf("got %v, want %v", p, want)
		}
	}
}

func TestQuantilesAgreeWithBisection(t *testing.T) {
	skewed := []Prior{
		Gamma{0.01, 1}, Gamma{1e5, 3}, InverseGamma{0.5, 3e-4}, InverseGamma{0.05, 1}, Beta{0.1, 0.2}, Beta{300, 2},
		TruncatedNormal{0, 0.08, 8e-9, inf},
	}
	for _, d := range append(skewed, examples...) {
		for _, p := range []float64{1e-16, 1e-6, 2e-4, 0.01, 0.3, 0.5, 0.9, 0.999, 1 - 1e-6} {
			var want float64
			switch d := d.(type) {
			case TruncatedNormal:
				want = d.bisect(p)
			case Gamma, InverseGamma, Beta:
				want = bisect(d, p)
			default:
				continue
			}
			check(t, d, "a quantile", d.Quantile(p), want, 1e-8*math.Abs(want)+1e-300)
		}
	}
}
