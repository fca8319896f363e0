package prior

import "math"

// The kinds of Transform.
const (
	Affine = "affine" // x = Offset + Scale·u
	Log    = "log"    // x = Offset + Scale·exp(u); Scale < 0 for an upper bound
	Logit  = "logit"  // x = Offset + Scale/(1 + exp(−u))
)

// Transform maps an unconstrained u to a variable x.
type Transform struct {
	Kind          string
	Offset, Scale float64
}

// remoteNats is how far the log density must fall before a bound for the
// transform to ignore that bound: 30 standard deviations of a normal.
// Measuring from so distant a bound would squeeze the prior into a sliver of u.
const remoteNats = 450

// TransformOf returns the transform for a variable with prior p. Under Affine
// and Log, u = 0 is near the prior's centre. A change of units leaves u as it is.
func TransformOf(p Prior) Transform {
	lower, upper := p.Support()
	centre, sd := p.Moments()
	switch d := p.(type) {
	case TruncatedNormal:
		f := d.frame()
		far := reach(f.z, remoteNats)
		if f.below > far {
			lower = -inf
		}
		if f.above > far {
			upper = inf
		}
	case InverseGamma:
		centre = d.Beta / d.Alpha // The mode of log x, as the mean is for Gamma.
	case StudentT: // whose sd grows without bound as ν falls to 2
		centre, sd = quantileMoments(d)
	case LogNormal:
		centre = math.Exp(d.Mu)
	}
	switch {
	case isFinite(lower) && isFinite(upper):
		width := upper - lower
		if lower+width > upper { // Rounding must not carry x past the bound.
			width = math.Nextafter(width, 0)
		}
		return Transform{Logit, lower, width}
	case isFinite(lower):
		return Transform{Log, lower, gap(centre-lower, sd)}
	case isFinite(upper):
		return Transform{Log, upper, -gap(upper-centre, sd)}
	}
	return Transform{Affine, centre, sd}
}

// gap returns distance, or sd if the distance was lost to rounding.
func gap(distance, sd float64) float64 {
	if distance > 0 {
		return distance
	}
	return sd
}

// Constrain returns x and its derivative.
func (t Transform) Constrain(u float64) (x, dxdu float64) {
	switch t.Kind {
	case Log:
		step := t.Scale * math.Exp(u)
		return t.Offset + step, step
	case Logit:
		e := math.Exp(-math.Abs(u))
		share := e / (1 + e)
		dxdu = t.Scale * share / (1 + e)
		if u > 0 {
			return t.Offset + t.Scale - t.Scale*share, dxdu
		}
		return t.Offset + t.Scale*share, dxdu
	}
	return t.Offset + t.Scale*u, t.Scale
}

// Unconstrain inverts Constrain. It is infinite at a bound and NaN beyond one.
func (t Transform) Unconstrain(x float64) float64 {
	switch t.Kind {
	case Log:
		return math.Log((x - t.Offset) / t.Scale)
	case Logit:
		return math.Log((x - t.Offset) / (t.Offset + t.Scale - x))
	}
	return (x - t.Offset) / t.Scale
}

// LogJacobian returns log |dx/du| and its derivative.
func (t Transform) LogJacobian(u float64) (value, slope float64) {
	logScale := math.Log(math.Abs(t.Scale))
	switch t.Kind {
	case Log:
		return logScale + u, 1
	case Logit:
		return logScale - math.Abs(u) - 2*math.Log1p(math.Exp(-math.Abs(u))), -math.Tanh(u / 2)
	}
	return logScale, 0
}
