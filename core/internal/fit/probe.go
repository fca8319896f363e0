package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/approximate"
	"vcal/core/internal/model"
	"vcal/internal/seq"
)

// Rounds follow the emulator, and so never go where it is wrongly sure: towards a parameter's zero, where a vague
// prior has few calls but a function changes most, or off a plateau. Probes go there whatever it says.

// probing is what the probes have found.
type probing struct {
	cleared       bool  // the latest held no surprise
	surprise      int   // how many did
	suspects      []int // the parameters along which they did, last time
	crossed, ends bool  // a plateau has been looked over, and does not reach everywhere
}

// probe moves each parameter by itself, at all levels, from the best call, and reports whether the emulator foresaw the results.
// If some parameter makes no difference there, it looks for where it does.
func (r *rounds) probe() bool {
	scalars, best := r.model.FreeParameters(), r.whole.Space.Point(r.best.U)
	var points [][]float64
	var moved []int
	for i, s := range scalars {
		depths := usualDepths
		if slices.Contains(r.suspects, i) {
			depths = suspectDepths
		} else if r.suspects != nil {
			continue
		}
		for _, x := range r.probeValues(s, best[s.Slot], depths) {
			point := slices.Clone(best)
			for _, theta := range r.model.Thetas {
				point[theta[s.Of]] = x
			}
			points, moved = append(points, point), append(moved, i)
		}
	}
	var flat, sharp []int
	calls := r.callMore(points)
	r.suspects, r.cleared = nil, len(calls) == len(points)
	for k, c := range calls {
		if r.surprises(c) {
			r.suspects, r.cleared = append(r.suspects, moved[k]), false
			if slot := scalars[moved[k]].Slot; c.Point[slot] < best[slot]/4 {
				sharp = append(sharp, moved[k])
			}
		}
		for j := range k {
			if moved[j] == moved[k] && !slices.Contains(flat, moved[k]) && same(calls[j].Values, c.Values) && apart(scalars[moved[k]], calls[j].Point, c.Point) {
				flat = append(flat, moved[k])
			}
		}
	}
	for _, i := range sharp {
		r.outputs = r.outputs.InLogarithm(scalars[i])
	}
	if flat != nil && !r.crossed {
		r.crossed, r.ends = true, r.crossPlateau(best, flat)
	}
	if flat != nil && r.ends {
		r.suspects, r.cleared = nil, false
	}
	if !r.cleared {
		r.surprise++
	}
	return r.cleared
}

// crossPlateau spreads the parameters that made no difference over their priors together, with the
// others as they are. It reports whether the plateau ends somewhere, or the cap left too few calls to tell.
func (r *rounds) crossPlateau(best []float64, flat []int) bool {
	wanted := plateauCalls(len(flat))
	points := r.spread("lhs", wanted)[:min(wanted, max(r.left()-3*r.size, 0))]
	for k, spread := range points {
		points[k] = slices.Clone(best)
		for _, s := range seq.Pick(r.model.FreeParameters(), flat) {
			for _, theta := range r.model.Thetas {
				points[k][theta[s.Of]] = spread[theta[s.Of]]
			}
		}
	}
	return 2*len(points) < wanted || slices.ContainsFunc(r.callMore(points), func(c approximate.Call) bool {
		return !c.Failed() && r.squaredLength(floats.SubTo(slices.Clone(r.top), r.outputs.Of(r.whole.Likelihood.Model, c), r.top)) > harmless
	})
}

// harmless is the squared length of a change in the values that makes no other mode.
const harmless = 9

// probeValues returns values near both ends of a prior and, if that comes near zero, that many from x towards there over three decades.
func (r *rounds) probeValues(s model.Scalar, x float64, depths int) []float64 {
	const decades = 3.3
	end := 0.005 * (1 + r.rng.Float64())
	values := []float64{s.Prior.Quantile(end), s.Prior.Quantile(1 - 1.3*end)} // unevenly, or an even function would seem flat
	lower, upper := s.Prior.Support()
	origin := min(max(0, lower), upper)
	// A prior that is close about a value of its own rules out zero, whatever its support.
	if share := math.Abs(origin) / math.Abs(x); !(share < 0.25) || !(s.Prior.Quantile(1e-4) < x/4 && s.Prior.Quantile(1-1e-4) > x/4) {
		return values
	}
	for k := range depths {
		values = append(values, origin+(x-origin)*math.Pow(10, -decades*(float64(k)+0.5+r.rng.Float64()/2)/float64(depths)))
	}
	return values
}

func same(a, b []float64) bool {
	return floats.Distance(a, b, 1) <= 1e-9*floats.Norm(a, 1) // false if either has NaN
}

// apart reports whether two points differ in a parameter by much of its prior.
func apart(s model.Scalar, a, b []float64) bool {
	return math.Abs(a[s.Slot]-b[s.Slot]) > (s.Prior.Quantile(0.75)-s.Prior.Quantile(0.25))/4
}

// surprises reports whether the emulator missed a call by so much that it had no right to rule that place out.
func (r *rounds) surprises(c approximate.Call) bool {
	if c.Failed() {
		return false
	}
	thin := r.whole.Likelihood.Model
	actual, emulated := r.outputs.Of(thin, c), r.outputs.Values(thin, c.Point)
	distance := 2 * (r.likelihoodOf(r.top) - r.likelihoodOf(emulated))
	return !(r.squaredLength(floats.SubTo(actual, actual, emulated)) <= max(distance, harmless))
}
