package vine

import "math"

// Gaussian is the Gaussian pair copula with correlation ρ = Rho. Its methods
// work on the normal scores x = Φ⁻¹(u) and y = Φ⁻¹(v), which keep their digits
// in the upper tail, where u and v round to 1.
type Gaussian struct{ Rho float64 }

// LogDensity returns log c(u, v), or -Inf unless |ρ| < 1:
//
//	log c = −log(1 − ρ²)/2 − (ρ²(x² + y²) − 2ρxy) / (2(1 − ρ²)).
func (g Gaussian) LogDensity(x, y float64) float64 {
	if !g.valid() {
		return math.Inf(-1)
	}
	spread := g.spread()
	z := (x - g.Rho*y) / spread
	return (x-z)*(x+z)/2 - math.Log(spread)
}

// H returns the normal score of the h-function, the distribution of u given v:
//
//	Φ⁻¹(h(u | v)) = (x − ρy) / √(1 − ρ²).
//
// It is NaN unless |ρ| < 1.
func (g Gaussian) H(x, y float64) float64 { return (x - g.Rho*y) / g.spread() }

// HInverse returns the x for which H(x, y) = z. It is NaN unless |ρ| < 1.
func (g Gaussian) HInverse(z, y float64) float64 { return z*g.spread() + g.Rho*y }

// spread is √(1 − ρ²), factored so that it stays accurate as |ρ| nears 1.
func (g Gaussian) spread() float64 {
	if !g.valid() {
		return math.NaN()
	}
	return math.Sqrt((1 - g.Rho) * (1 + g.Rho))
}

func (g Gaussian) valid() bool { return math.Abs(g.Rho) < 1 }
