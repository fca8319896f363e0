package prior

import (
	"cmp"
	"fmt"
	"math"

	"gonum.org/v1/gonum/integrate/quad"

	"vcal/internal/fault"
)

// TruncatedNormal is Normal(Mu, Sigma) restricted to [Lower, Upper]. A missing
// bound is infinite.
//
// Everything is measured from the mode, with the density there scaled to one,
// so that nothing underflows or cancels when the bounds lie far in a tail.
type TruncatedNormal struct{ Mu, Sigma, Lower, Upper float64 }

// frame holds the mode and, in units of Sigma, its distances from Mu and from
// each bound.
type frame struct{ mode, z, below, above float64 }

func (d TruncatedNormal) frame() frame {
	mode := min(max(d.Mu, d.Lower), d.Upper)
	return frame{mode, math.Abs(mode-d.Mu) / d.Sigma, (mode - d.Lower) / d.Sigma, (d.Upper - mode) / d.Sigma}
}

func (f frame) mass() float64 { return tailMass(f.z, f.below) + tailMass(f.z, f.above) }

// decay returns φ(z + t)/φ(z).
func decay(z, t float64) float64 { return math.Exp(-t * (z + t/2)) }

// reach returns the t ≥ 0 at which decay(z, t) = exp(−nats).
func reach(z, nats float64) float64 {
	return 2 * nats / (z + math.Hypot(z, math.Sqrt(2*nats)))
}

// tailMass integrates decay(z, t) over 0 ≤ t ≤ width, for z ≥ 0.
func tailMass(z, width float64) float64 {
	if width*(z+width+1) < 1e-3 {
		// The difference below would cancel; Simpson's rule is exact to rounding.
		return width * (1 + 4*decay(z, width/2) + decay(z, width)) / 6
	}
	return mills(z) - decay(z, width)*mills(z+width)
}

// mills returns (1 − Φ(z))/φ(z) for z ≥ 0, by Laplace's continued fraction
// where z is large.
func mills(z float64) float64 {
	if z < 8 {
		return math.Sqrt(math.Pi/2) * math.Erfc(z/math.Sqrt2) * math.Exp(z*z/2)
	}
	denominator := z
	for k := 20.0; k > 0; k-- {
		denominator = z + k/denominator
	}
	return 1 / denominator
}

func (d TruncatedNormal) LogDensity(x float64) (value, slope float64) {
	if !isFinite(x) || x < d.Lower || x > d.Upper {
		return outside()
	}
	f := d.frame()
	t := math.Abs(x-f.mode) / d.Sigma
	return -t*(f.z+t/2) - math.Log(d.Sigma*f.mass()), (d.Mu - x) / d.Sigma / d.Sigma
}

func (d TruncatedNormal) Support() (lower, upper float64) { return d.Lower, d.Upper }

func (d TruncatedNormal) CDF(x float64) float64 {
	if x <= d.Lower {
		return 0
	}
	if x >= d.Upper {
		return 1
	}
	f := d.frame()
	t := math.Abs(x-f.mode) / d.Sigma
	if x < f.mode {
		return decay(f.z, t) * tailMass(f.z+t, (x-d.Lower)/d.Sigma) / f.mass()
	}
	return min(1, (tailMass(f.z, f.below)+tailMass(f.z, t))/f.mass())
}

func (d TruncatedNormal) Quantile(p float64) float64 {
	checkProbability(p)
	switch p {
	case 0:
		return d.Lower
	case 1:
		return d.Upper
	}
	// Inverting Φ keeps its digits unless the quantile is far in a tail or very near a bound.
	const margin = 1e-4
	normal := Normal{d.Mu, d.Sigma}
	lower, upper := normal.CDF(d.Lower), normal.CDF(d.Upper)
	if at := lower + p*(upper-lower); min(at-lower, upper-at) > margin {
		return min(max(normal.Quantile(at), d.Lower), d.Upper)
	}
	return d.bisect(p)
}

func (d TruncatedNormal) bisect(p float64) float64 {
	f := d.frame()
	far := d.Sigma * reach(f.z, 750) // The density underflows here.
	lo, hi := max(d.Lower, f.mode-far), min(d.Upper, f.mode+far)
	for range 120 {
		mid := lo + (hi-lo)/2
		if mid == lo || mid == hi {
			break
		}
		if d.CDF(mid) < p {
			lo = mid
		} else {
			hi = mid
		}
	}
	return hi
}

// Moments integrates numerically, because the closed forms cancel in a tail
// and between close bounds.
func (d TruncatedNormal) Moments() (mean, sd float64) {
	f := d.frame()
	far := reach(f.z, 45)
	integral := func(g func(t float64) float64) float64 {
		weighted := func(t float64) float64 { return g(t) * decay(f.z, math.Abs(t)) }
		return quad.Fixed(weighted, -min(f.below, far), min(f.above, far), 64, quad.Legendre{}, 0)
	}
	mass := f.mass()
	shift := integral(func(t float64) float64 { return t }) / mass
	variance := integral(func(t float64) float64 { return (t - shift) * (t - shift) }) / mass
	return f.mode + d.Sigma*shift, d.Sigma * math.Sqrt(variance)
}

func (d TruncatedNormal) Validate() error {
	const family = "TruncatedNormal"
	err := cmp.Or(
		needFinite(family, "mu", d.Mu),
		needPositive(family, "sigma", d.Sigma, sigmaRemedy),
		needOrdered(family, d.Lower, d.Upper))
	if err == nil && !isPositive(d.Sigma*d.frame().mass()) {
		return fault.Input("%v has no mass between its bounds; check that mu, sigma and the bounds have the same units", d)
	}
	return validate(d, err)
}

func (d TruncatedNormal) String() string {
	scale := min(d.Sigma, d.Upper-d.Lower)
	text := fmt.Sprintf("TruncatedNormal(mu=%s, sigma=%s", location(d.Mu, d.Sigma), magnitude(d.Sigma))
	if isFinite(d.Lower) {
		text += ", lower=" + location(d.Lower, scale)
	}
	if isFinite(d.Upper) {
		text += ", upper=" + location(d.Upper, scale)
	}
	return text + ")"
}
