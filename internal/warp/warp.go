// Package warp bends each coordinate of a density by itself, so that it is nearer to a Gaussian.
//
// A bounded or positive variable tends to have a narrow core and a long tail, once it is unconstrained.
// Steps that suit the one then creep through the other, and no metric can serve both.
package warp

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/density"
	"vcal/internal/sample"
)

// curve is z = sinh(power·asinh((u − centre)/scale) − skew) (Jones and Pewsey, 2009).
type curve struct{ centre, scale, skew, power float64 }

// at returns z, its slope in u, and the slope of that slope's logarithm.
func (c curve) at(u float64) (z, slope, bend float64) {
	x := (u - c.centre) / c.scale
	root := math.Sqrt(1 + x*x)
	z = math.Sinh(c.power*math.Asinh(x) - c.skew)
	cosh, rate := math.Sqrt(1+z*z), 1/(c.scale*root)
	return z, c.power * cosh * rate, (c.power*z/cosh - x/root) * rate
}

func (c curve) invert(z float64) float64 {
	return c.centre + c.scale*math.Sinh((math.Asinh(z)+c.skew)/c.power)
}

// Map has a curve for each coordinate, from the plain u to the warped z.
type Map []curve

// Identity leaves that many coordinates as they are.
func Identity(d int) Map { return slices.Repeat(Map{{scale: 1, power: 1}}, d) }

// Scaled is Fit among straight maps.
func Scaled(points, gradients [][]float64) Map {
	m := Identity(len(points[0]))
	for k := range m {
		mean, sd := stat.MeanStdDev(sample.Column(points, k), nil)
		if scale := math.Sqrt(sd / stat.StdDev(sample.Column(gradients, k), nil)); scale > 0 && scale < math.Inf(1) {
			m[k].centre, m[k].scale = mean, scale
		}
	}
	return m
}

// Fit returns the map under which some draws of a density, with its gradients there, are nearest to standard
// normal in Fisher's divergence. Unlike a fit to the draws alone, that hardly depends on how many reached a tail.
func Fit(points, gradients [][]float64) Map {
	const (
		plainness = 4 // draws' worth of belief in no skew and a power of 1
		// The square root turns an exponential tail into a Gaussian one.
		leastPower, mostPower = 0.45, 1.25
	)
	m := Scaled(points, gradients)
	for k, straight := range m {
		u, mean, sd := sample.Column(points, k), straight.centre, straight.scale
		curveOf := func(p []float64) curve {
			return curve{mean + sd*p[0], sd * math.Exp(p[1]), p[2], min(max(math.Exp(p[3]), leastPower), mostPower)}
		}
		divergence := func(p []float64) float64 {
			c, sum := curveOf(p), plainness*(p[2]*p[2]+p[3]*p[3])
			for i, x := range u {
				z, slope, bend := c.at(x)
				miss := (gradients[i][k]-bend)/slope + z
				sum += miss * miss
			}
			return sum
		}
		start, limit := make([]float64, 4), &optimize.Settings{FuncEvaluations: 200}
		if !(floats.Max(u) > floats.Min(u) && divergence(start) < math.Inf(1)) {
			continue
		}
		if r, _ := optimize.Minimize(optimize.Problem{Func: divergence}, start, limit, &optimize.NelderMead{SimplexSize: 0.4}); r != nil && r.F < math.Inf(1) {
			m[k] = curveOf(r.X)
		}
	}
	return m
}

// Apply returns z, and the log of the volume that a unit at u takes there. Unless grad is nil, it turns
// the gradient of a density at u into that of the warped density.
func (m Map) Apply(u, grad []float64) (z []float64, logVolume float64) {
	z = make([]float64, len(m))
	for k, c := range m {
		var slope, bend float64
		z[k], slope, bend = c.at(u[k])
		if logVolume += math.Log(slope); grad != nil {
			grad[k] = (grad[k] - bend) / slope
		}
	}
	return z, logVolume
}

// Invert returns u.
func (m Map) Invert(z []float64) []float64 {
	u := make([]float64, len(m))
	for k, c := range m {
		u[k] = c.invert(z[k])
	}
	return u
}

// Density returns the density of z, given that of u.
func (m Map) Density(f density.Func) density.Func {
	return func(z, grad []float64) float64 {
		u := m.Invert(z)
		value := f(u, grad)
		_, logVolume := m.Apply(u, grad)
		return value - logVolume
	}
}

// InvertEach is Invert for many points.
func (m Map) InvertEach(warped [][]float64) (points [][]float64) {
	for _, z := range warped {
		points = append(points, m.Invert(z))
	}
	return points
}

// Distribution can be drawn from.
type Distribution interface {
	Draw(u []float64, rng *rand.Rand)
	LogDensity(u []float64) float64
}

// Proposal returns the distribution of z, given that of u.
func (m Map) Proposal(plain Distribution) Distribution { return warped{m, plain} }

type warped struct {
	Map
	plain Distribution
}

func (w warped) Draw(z []float64, rng *rand.Rand) {
	w.plain.Draw(z, rng)
	own, _ := w.Apply(z, nil)
	copy(z, own)
}

func (w warped) LogDensity(z []float64) float64 {
	return w.Density(func(u, _ []float64) float64 { return w.plain.LogDensity(u) })(z, nil)
}
