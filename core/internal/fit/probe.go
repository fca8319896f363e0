package fit

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/likelihood"
	"vcal/internal/parallel"
	"vcal/internal/sample/importance"
)

// probe measures how the parameters' posterior would respond to a change Δ in the
// log likelihood, from values alone.
//
// Along v = Σe_k/√Σ_kk, parameter k moves by one standard deviation and all else
// follows as it would on average. If the log posterior there has curvature c,
// adding Δ moves the parameter by Δ′√c/(c − Δ″) standard deviations and scales its
// width by √(c/(c − Δ″)).
type probe struct {
	points    [][]float64 // the mode, and then a step to either side along each direction
	curvature []float64   // per direction: the fall in the log posterior over both steps
}

// response is a probe's finding for each direction.
type response struct {
	shift []float64 // in standard deviations
	bend  []float64 // the relative change in curvature
}

// maxProbed bounds the directions when there are no parameters, and other variables stand in.
const maxProbed = 4

// newProbe returns a probe at the best mode of the job's likelihood.
func (j *job) newProbe() *probe {
	space := j.space()
	m, f := j.peaks(space)[0], j.target(j.active, space, j.Workers)
	directions := space.Lead()
	if directions == 0 {
		directions = min(space.Dim(), maxProbed)
	}
	p, top := &probe{points: [][]float64{space.Point(m.u)}}, f(m.u, nil)
	for k := range directions {
		// A straight step soon leaves a curved ridge, and is then shortened.
		for step := 1.0; step > 0.01; step /= 2 {
			ahead, behind := m.along(k, step), m.along(k, -step)
			if fall := 2*top - f(ahead, nil) - f(behind, nil); fall < 4*step {
				p.points = append(p.points, space.Point(ahead), space.Point(behind))
				p.curvature = append(p.curvature, max(fall, step*step/4))
				break
			}
		}
	}
	return p
}

// along returns the point that many standard deviations away in coordinate k.
func (m mode) along(k int, step float64) []float64 {
	u := make([]float64, len(m.u))
	for i := range u {
		u[i] = m.u[i] + step*m.cov.At(i, k)/m.sd(k)
	}
	return u
}

// values evaluates a likelihood at some points.
func (j *job) values(l *likelihood.Likelihood, points [][]float64) []float64 {
	values := make([]float64, len(points))
	outer, inner := j.share(l)
	parallel.For(outer, len(values), func(_, i int) {
		var err error
		if values[i], err = l.Eval(j.setting(inner), points[i], nil); err != nil {
			j.abort(err)
		}
	})
	l.Release()
	return values
}

// compare returns the response to going from one set of values to another.
func (p *probe) compare(from, to []float64) response {
	var r response
	for k, c := range p.curvature {
		centre, ahead, behind := to[0]-from[0], to[2*k+1]-from[2*k+1], to[2*k+2]-from[2*k+2]
		bend := (2*centre - ahead - behind) / c
		shift := (ahead - behind) / (2 * math.Sqrt(c) * max(1+bend, 0.1))
		if shift-shift != 0 || bend-bend != 0 {
			shift, bend = 0, 0 // a bad point says nothing either way
		}
		r.shift, r.bend = append(r.shift, shift), append(r.bend, bend)
	}
	return r
}

// someDraws returns as many of the draws as can be weighed again at little cost.
func (s *sampler) someDraws() [][]float64 {
	points := make([][]float64, min(len(s.points), int(min(max(samplingWork/20/s.cost, 30), 600))))
	for i := range points {
		points[i] = s.points[i*len(s.points)/len(points)]
	}
	return points
}

// reweigh measures a response over the whole posterior, from both sets of values at some draws.
func (s *sampler) reweigh(points [][]float64, from, to []float64) (r response) {
	weights, _, _ := importance.Smooth(floats.SubTo(make([]float64, len(to)), to, from))
	for _, scalar := range s.space.Scalars[:s.space.Lead()] {
		draws := drawsOf(points, scalar.Slot)
		mean, variance := stat.PopMeanVariance(draws, nil)
		newMean, newVariance := stat.PopMeanVariance(draws, weights)
		if newVariance > 0 {
			r.shift, r.bend = append(r.shift, (newMean-mean)/math.Sqrt(variance)), append(r.bend, variance/newVariance-1)
		}
	}
	return r
}

// plus returns the response to two changes together.
func (r response) plus(other response) response {
	if r.shift == nil {
		return other
	}
	var sum response
	for k := range r.shift {
		sum.shift, sum.bend = append(sum.shift, r.shift[k]+other.shift[k]), append(sum.bend, r.bend[k]+other.bend[k])
	}
	return sum
}

// worst returns the largest shift, and the ratio of new to old standard deviation
// that is farthest from 1.
func (r response) worst() (shift, ratio float64) {
	ratio = 1
	for k, bend := range r.bend {
		shift = max(shift, math.Abs(r.shift[k]))
		if candidate := 1 / math.Sqrt(max(1+bend, 0.01)); math.Abs(math.Log(candidate)) > math.Abs(math.Log(ratio)) {
			ratio = candidate
		}
	}
	return shift, ratio
}

// excess returns the size of the response, in units of a limit on the shift and
// one on the relative change of width.
func (r response) excess(shift, width float64) float64 {
	s, ratio := r.worst()
	return max(s/shift, math.Abs(math.Log(ratio))/width)
}
