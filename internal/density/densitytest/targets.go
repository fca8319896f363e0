// Package densitytest has log densities with known moments, for testing
// optimisers and samplers.
package densitytest

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"

	"vcal/internal/affine"
	"vcal/internal/density"
)

// Target is a log density with its mode, mean and covariance.
type Target struct {
	F          density.Func
	Mode, Mean []float64
	Cov        *mat.SymDense // at least the diagonal is right
}

// Rand returns a seeded generator.
func Rand(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 1)) }

// product joins independent coordinates. term gives a log density and its slope.
func product(mean, variance []float64, term func(j int, x float64) (float64, float64)) Target {
	t := Target{Mode: make([]float64, len(mean)), Mean: mean, Cov: mat.NewSymDense(len(mean), nil)}
	for j, v := range variance {
		t.Cov.SetSym(j, j, v)
	}
	t.F = func(u, grad []float64) float64 {
		sum := 0.0
		for j, x := range u {
			value, slope := term(j, x)
			sum += value
			if grad != nil {
				grad[j] = slope
			}
		}
		return sum
	}
	return t
}

func filled(d int, value float64) []float64 {
	out := make([]float64, d)
	floats.AddConst(value, out)
	return out
}

// Normal is the standard normal in d dimensions.
func Normal(d int) Target {
	return product(filled(d, 0), filled(d, 1), func(_ int, x float64) (float64, float64) { return -x * x / 2, -x })
}

// LogGamma has coordinates that are logs of gamma variables with mean one, and
// the given shapes in turn. A small shape gives a long exponential tail.
func LogGamma(d int, shapes ...float64) Target {
	mean, variance := make([]float64, d), make([]float64, d)
	for j := range d {
		a := shapes[j%len(shapes)]
		mean[j], variance[j] = mathext.Digamma(a)-math.Log(a), mathext.Zeta(2, a)
	}
	return product(mean, variance, func(j int, x float64) (float64, float64) {
		a := shapes[j%len(shapes)]
		return a * (x - math.Expm1(x)), -a * math.Expm1(x)
	})
}

// Funnel has a standard normal last coordinate v. Each of the first children
// coordinates has standard deviation exp(slope·v), and the others 1.
func Funnel(d, children int, slope float64) Target {
	t := Normal(d)
	for j := range children {
		t.Cov.SetSym(j, j, math.Exp(2*slope*slope))
	}
	t.Mode[d-1] = -slope * float64(children)
	t.F = func(u, grad []float64) float64 {
		v := u[d-1]
		sum, pull := 0.0, 0.0
		for j, x := range u {
			precision := 1.0
			if j < children {
				precision = math.Exp(-2 * slope * v)
				sum -= slope * v
				pull += slope * (precision*x*x - 1)
			}
			sum -= precision * x * x / 2
			if grad != nil {
				grad[j] = -precision * x
			}
		}
		if grad != nil {
			grad[d-1] += pull
		}
		return sum
	}
	return t
}

// Peaks is a mixture of unit Gaussians with the given shares, gap apart along
// the first coordinate, starting at the origin.
func Peaks(d int, gap float64, shares ...float64) Target {
	mean, variance := filled(d, 0), filled(d, 1)
	for k, share := range shares {
		mean[0] += share * gap * float64(k)
		variance[0] += share * gap * gap * float64(k*k)
	}
	variance[0] -= mean[0] * mean[0]
	return product(mean, variance, func(j int, x float64) (float64, float64) {
		if j > 0 {
			return -x * x / 2, -x
		}
		sum, slope := 0.0, 0.0
		for k, share := range shares {
			z := x - gap*float64(k)
			sum += share * math.Exp(-z*z/2)
			slope -= z * share * math.Exp(-z*z/2)
		}
		return math.Log(sum), slope / sum
	})
}

// Ridge has two parameters, uniform on (0, 1) and given by their logits, of which
// only the product is known: it is 0.25, with the given relative error. The other
// coordinates are skewed, and follow the first parameter and the product.
func Ridge(d int, relative float64) Target {
	const lean = 0.7
	rest := LogGamma(d-2, 20, 5)
	shift := func(j int, a, residual float64) float64 { return lean * [3]float64{a - 0.5, residual / 5, 0}[j%3] }
	f := func(u, grad []float64) float64 {
		a, b := 1/(1+math.Exp(-u[0])), 1/(1+math.Exp(-u[1]))
		residual := (4*a*b - 1) / relative
		x := make([]float64, d-2)
		for j := range x {
			x[j] = u[2+j] - shift(j, a, math.Tanh(residual/4)*4)
		}
		value := math.Log(a*(1-a)*b*(1-b)) - residual*residual/2
		if grad == nil {
			return value + rest.F(x, nil)
		}
		value += rest.F(x, grad[2:])
		byA, byResidual := 0.0, -residual
		for j, g := range grad[2:] {
			byA -= g * shift(j, 1.5, 0)
			byResidual -= g * shift(j, 0.5, 1-math.Pow(math.Tanh(residual/4), 2))
		}
		byResidual *= 4 * a * b / relative
		grad[0], grad[1] = 1-2*a+(1-a)*(byResidual+a*byA), 1-2*b+(1-b)*byResidual
		return value
	}
	// The moments come from quadrature over the first logit and the residual.
	var points [][]float64
	var weights []float64
	for residual := -5.0; residual <= 5; residual += 0.25 {
		known := (1 + relative*residual) / 4
		for s := -14.0; s <= 14; s += 0.1 {
			share := 1 / (1 + math.Exp(-s)) // log a is uniform between log(known) and 0
			a := math.Pow(known, share)
			u := []float64{math.Log(a / (1 - a)), math.Log(known / (a - known))}
			for j, mean := range rest.Mean {
				u = append(u, mean+shift(j, a, math.Tanh(residual/4)*4))
			}
			points = append(points, u)
			weights = append(weights, -math.Log(known)*share*(1-share)*math.Exp(-residual*residual/2))
		}
	}
	t := Target{F: f, Mode: filled(d, 0)}
	t.Mean, t.Cov = affine.Moments(points, weights)
	for j := range rest.Mean {
		t.Cov.SetSym(2+j, 2+j, t.Cov.At(2+j, 2+j)+rest.Cov.At(j, j))
	}
	return t
}

// Mixed returns the target of m applied to t's coordinates, which must be uncorrelated.
func (t Target) Mixed(m affine.Map) Target {
	d := len(t.Mean)
	out := Target{Mode: make([]float64, d), Mean: make([]float64, d), Cov: m.Reshaped(t.Cov).Covariance()}
	m.Apply(out.Mode, t.Mode)
	m.Apply(out.Mean, t.Mean)
	out.F = func(u, grad []float64) float64 {
		z := make([]float64, d)
		m.Invert(z, u)
		value := t.F(z, grad)
		for i := len(grad) - 1; i >= 0; i-- {
			grad[i] /= m.Row(i)[i]
			floats.AddScaled(grad[:i], -grad[i], m.Row(i)[:i])
		}
		return value
	}
	return out
}

// Tilt returns a random map whose principal widths run evenly, on a log scale,
// from narrowest to 1.
func Tilt(d int, narrowest float64, rng *rand.Rand) affine.Map {
	random, mean := mat.NewSymDense(d, nil), make([]float64, d)
	for i := range d {
		mean[i] = rng.NormFloat64()
		for j := range i + 1 {
			random.SetSym(i, j, rng.NormFloat64())
		}
	}
	axis := -1.0
	return affine.New(mean, affine.Spectral(random, func(float64) float64 {
		axis++
		return math.Pow(narrowest, 2*(1-axis/float64(max(d-1, 1))))
	}))
}

// Noisy adds a large offset to f, and repeatable noise of about the given size
// to its value and gradient.
func Noisy(f density.Func, size float64) density.Func {
	return func(u, grad []float64) float64 {
		rng := rand.New(rand.NewPCG(math.Float64bits(floats.Sum(u)), 0))
		value := f(u, grad) - 1e6 + size*rng.NormFloat64()
		for i := range grad {
			grad[i] += size * rng.NormFloat64()
		}
		return value
	}
}

// Walled makes f NaN wherever the first coordinate exceeds wall.
func Walled(f density.Func, wall float64) density.Func {
	return func(u, grad []float64) float64 {
		if u[0] > wall {
			return math.NaN()
		}
		return f(u, grad)
	}
}

// Errors returns the worst error of a mean, in standard deviations, and the worst
// relative error of a standard deviation.
func (t Target) Errors(mean []float64, cov *mat.SymDense) (shift, width float64) {
	for j, want := range t.Mean {
		sd := math.Sqrt(t.Cov.At(j, j))
		shift = max(shift, math.Abs(mean[j]-want)/sd)
		width = max(width, math.Abs(math.Sqrt(cov.At(j, j))/sd-1))
	}
	return shift, width
}
