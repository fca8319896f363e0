package optimum

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	longestStep = 1.5  // in any one coordinate
	noise       = 0.05 // nats: smaller differences between values are not trusted
	maxTrials   = 20
)

// trial is the function on the search line at step t.
type trial struct{ t, value, slope float64 }

// gain returns the rise from a to b, taken from the slopes when the two values
// agree with that to within their noise.
func gain(a, b trial) float64 {
	measured, integrated := b.value-a.value, (b.t-a.t)*(a.slope+b.slope)/2
	if math.Abs(measured-integrated) < noise {
		return integrated
	}
	return measured
}

// along looks for a higher point in the given direction at which the slope has
// flattened (Wolfe's conditions), and returns it with its gain.
func (s *search) along(direction []float64, slope, t float64) (best point, rise float64, ok bool) {
	if !(slope > 0) {
		return best, 0, false
	}
	longest := longestStep / floats.Norm(direction, math.Inf(1))
	origin := trial{0, s.at.value, slope}
	low, high := origin, trial{t: math.Inf(1)}
	t = min(t, longest)
	for n := 0; n < maxTrials && !s.spent(); n++ {
		p := s.evaluate(floats.AddScaledTo(make([]float64, len(direction)), s.at.u, t, direction))
		here := trial{t, p.value, floats.Dot(p.grad, direction)}
		g := gain(origin, here)
		better := g > 1e-4*t*slope && g > rise
		if better {
			best, rise, ok = p, g, true
			flat := here.slope < 0.7*slope && here.slope > -0.9*slope
			if flat || here.slope > 0 && (t == longest || math.IsInf(high.value, -1)) {
				break
			}
		} else if ok && n >= 4 {
			break
		}
		if better && here.slope > 0 {
			low = here
		} else {
			high = here
		}
		if math.IsInf(high.t, 1) {
			t = min(longest, t*extension(slope, here.slope))
		} else {
			t = between(low, high)
		}
	}
	return best, rise, ok
}

// extension returns the factor on a step that was too short, from the secant of the slopes.
func extension(before, after float64) float64 {
	if after >= before {
		return 10
	}
	return min(before/(before-after), 100)
}

// between returns the top of the cubic through two trials, kept off the ends.
func between(a, b trial) float64 {
	width := b.t - a.t
	if math.IsInf(b.value, -1) {
		return a.t + width/4
	}
	// On [0, 1] the cubic is px + qx² + rx³.
	p, rise := a.slope*width, gain(a, b)
	r := p + b.slope*width - 2*rise
	q := rise - p - r
	x := p / (math.Sqrt(q*q-3*p*r) - q)
	if !(x > 0 && x < 1) {
		x = 0.5
	}
	return a.t + width*min(max(x, 1e-3), 0.9)
}
