package gp

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"

	"vcal/internal/fault"
)

// kernels build each kernel from (η, ℓ...), beside its correlation in closed form.
var kernels = map[string]struct {
	build       func(p []float64) Kernel
	correlation func(r float64) float64
}{
	"ExpQuad": {
		func(p []float64) Kernel { return ExpQuad{p[0], p[1:]} },
		func(r float64) float64 { return math.Exp(-r * r / 2) },
	},
	"Matern52": {
		func(p []float64) Kernel { return Matern52{p[0], p[1:]} },
		func(r float64) float64 { return (1 + math.Sqrt(5)*r + 5*r*r/3) * math.Exp(-math.Sqrt(5)*r) },
	},
	"Matern12": {
		func(p []float64) Kernel { return Matern12{p[0], p[1:]} },
		func(r float64) float64 { return math.Exp(-r) },
	},
	"Matern32": {
		func(p []float64) Kernel { return Matern32{p[0], p[1:]} },
		func(r float64) float64 { return (1 + math.Sqrt(3)*r) * math.Exp(-math.Sqrt(3)*r) },
	},
}

var kernelSettings = [][]float64{{1.7, 0.8}, {0.6, 0.5, 2, 1.3}, {0, 1}}

func normals(n int, seed uint64) []float64 {
	rng := rand.New(rand.NewPCG(seed, 1))
	x := make([]float64, n)
	for i := range x {
		x[i] = rng.NormFloat64()
	}
	return x
}

func must(values []float64, err error) []float64 {
	if err != nil {
		panic(err)
	}
	return values
}

func checkGradient(t *testing.T, name string, got, at []float64, f func(p []float64) float64) {
	t.Helper()
	if want := fd.Gradient(nil, f, at, &fd.Settings{Formula: fd.Central}); !floats.EqualApprox(got, want, 1e-7) {
		t.Errorf("%s at %v: gradient %v, finite differences %v", name, at, got, want)
	}
}

func TestKernelsMatchTheirFormulas(t *testing.T) {
	const n, m, dim = 11, 19, 3
	x := normals(n*dim, 1)
	y := append(normals((m-1)*dim, 2), x[:dim]...) // one pair coincides
	for name, kernel := range kernels {
		for _, p := range kernelSettings {
			var want []float64
			for a := range slices.Chunk(x, dim) {
				for b := range slices.Chunk(y, dim) {
					r := 0.0
					for c := range dim {
						r = math.Hypot(r, (a[c]-b[c])/p[1+c%(len(p)-1)])
					}
					want = append(want, p[0]*p[0]*kernel.correlation(r))
				}
			}
			if got := must(kernel.build(p).Covariance(x, y, dim)); !floats.EqualApprox(got, want, 1e-13) {
				t.Errorf("%s at %v: got %v, want %v", name, p, got, want)
			}
		}
	}
}

func TestKernelGradients(t *testing.T) {
	const dim = 3
	x := normals(11*dim, 1)
	for name, kernel := range kernels {
		for _, p := range kernelSettings {
			for _, y := range [][]float64{x, normals(19*dim, 2), nil} {
				w := normals(len(x)/dim*len(y)/dim, 3)
				checkGradient(t, name, must(kernel.build(p).Gradient(x, y, dim, w)), p, func(p []float64) float64 {
					return floats.Dot(w, must(kernel.build(p).Covariance(x, y, dim)))
				})
			}
		}
	}
}

func TestMeans(t *testing.T) {
	x, w := []float64{1, 2, 3, 4, -1, 0}, normals(3, 1)
	for name, c := range map[string]struct {
		build    func(p []float64) Mean
		at, want []float64
	}{
		"Constant": {func(p []float64) Mean { return Constant{p[0]} }, []float64{7}, []float64{7, 7, 7}},
		"Linear":   {func(p []float64) Mean { return Linear{p[0], p[1:]} }, []float64{1, 10, 100}, []float64{211, 431, -9}},
	} {
		if got := must(c.build(c.at).Values(x, 2)); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
		checkGradient(t, name, must(c.build(c.at).Gradient(x, 2, w)), c.at, func(p []float64) float64 {
			return floats.Dot(w, must(c.build(p).Values(x, 2)))
		})
	}
}

func TestWrongShapesAreErrors(t *testing.T) {
	x, kernel, linear := normals(6, 1), ExpQuad{1, []float64{1, 1}}, Linear{0, []float64{1, 1}}
	failure := func(_ []float64, err error) error { return err }
	for want, err := range map[string]error{
		"dim must be":     failure(kernel.Covariance(x, x, 0)),
		"y has 5 values":  failure(kernel.Covariance(x, x[:5], 2)),
		"2 length scales": failure(kernel.Covariance(x, x, 3)),
		"0 length scales": failure(Matern32{}.Gradient(x, x, 3, x)),
		"3×3 pairs":       failure(kernel.Gradient(x, x, 2, x)),
		"2 slopes":        failure(linear.Values(x, 3)),
		"x has 5 values":  failure(linear.Values(x[:5], 2)),
		"the 3 points":    failure(linear.Gradient(x, 2, x)),
	} {
		if !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("want an error with %q, got %v", want, err)
		}
	}
}
