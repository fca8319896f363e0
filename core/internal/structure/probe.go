package structure

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/posterior"
	"vcal/internal/sample"
)

// Response is what a change Δ in the log likelihood would do to the posterior. The zero value
// is no change. NaN stands for what could not be measured.
type Response struct {
	Shift []float64 // per coordinate, in its standard deviations
	Bend  []float64 // per parameter: the relative change in its precision
}

// Probe measures a Response at the modes, from a few values and one gradient.
//
// Along v = Σe_k/√Σ_kk, parameter k moves by one standard deviation and all else follows as it
// would on average. If the log posterior there has curvature c, adding Δ moves the parameter by
// Δ′√c/(c − Δ″) standard deviations and scales its width by √(c/(c − Δ″)). Other variables move
// by Σ∇Δ. Δ also moves mass between the modes, in proportion to its exponential at each.
type Probe struct {
	modes     posterior.Modes
	points    [][]float64 // a step to either side along each direction, and then the other modes
	curvature []float64   // per direction: the fall in the log posterior over both steps
}

// Reading is a target's values at a probe's points.
type Reading struct {
	centre           float64
	gradient, values []float64
}

// NewProbe returns a probe at a target's modes, whose directions are its first coordinates.
func NewProbe(t posterior.Target, modes posterior.Modes, directions int) Probe {
	p, m, f := Probe{modes: modes}, modes[0], t.Func(t.Workers)
	top := f(m.U, nil)
	for k := range directions {
		// A straight step soon leaves a curved ridge, and is then shortened.
		ahead, behind, curvature := m.U, m.U, math.NaN()
		for step := 1.0; step > 0.01 && math.IsNaN(curvature); step /= 2 {
			ahead, behind = m.Along(k, step), m.Along(k, -step)
			if fall := 2*top - f(ahead, nil) - f(behind, nil); fall < 4*step {
				curvature = max(fall, step*step/4)
			}
		}
		p.points, p.curvature = append(p.points, ahead, behind), append(p.curvature, curvature)
	}
	for _, other := range modes[1:] {
		p.points = append(p.points, other.U)
	}
	return p
}

// Read evaluates a target, and lets go of its working memory.
func (p Probe) Read(t posterior.Target) Reading {
	defer t.Likelihood.Release()
	centre, gradient := t.Gradients([][]float64{p.modes[0].U})
	return Reading{centre[0], gradient[0], t.At(p.points)}
}

// Compare returns the response to going from one target to another.
func (p Probe) Compare(from, to Reading) (r Response) {
	m, centre := p.modes[0], to.centre-from.centre
	gaps := floats.SubTo(make([]float64, len(to.values)), to.values, from.values)
	slope := floats.SubTo(make([]float64, len(m.U)), to.gradient, from.gradient)
	for k := range m.U {
		r.Shift = append(r.Shift, floats.Dot(mat.Row(nil, k, m.Cov), slope)/m.SD(k)+0*centre) // NaN at a bad point
	}
	before, logMasses := p.modes.Shares(), slices.Concat([]float64{centre}, gaps[2*len(p.curvature):])
	for i, share := range before {
		logMasses[i] += math.Log(share)
	}
	after, _ := sample.Normalize(logMasses)
	for k, c := range p.curvature {
		ahead, behind := gaps[2*k], gaps[2*k+1]
		bend := (2*centre - ahead - behind) / c
		mean, variance := p.moments(k, before)
		newMean, newVariance := p.moments(k, after)
		r.Shift[k] = (ahead-behind)/(2*math.Sqrt(c)*max(1+bend, 0.1)) + (newMean-mean)/math.Sqrt(variance)
		r.Bend = append(r.Bend, bend+variance/newVariance-1+0*bend) // NaN, too, if infinite
	}
	return r
}

// moments returns those of coordinate k when the modes have the given shares.
func (p Probe) moments(k int, shares []float64) (mean, variance float64) {
	centres := make([]float64, len(shares))
	for i, m := range p.modes {
		centres[i], variance = m.U[k], variance+shares[i]*m.Cov.At(k, k)
	}
	mean, between := stat.PopMeanVariance(centres, shares)
	return mean, variance + between
}

// Reweigh measures the response of the first coordinates over the whole posterior, from
// the values of two targets at some draws of the first.
func Reweigh(draws [][]float64, from, to []float64, coordinates int) (r Response) {
	weights, _, ess := sample.Smooth(floats.SubTo(make([]float64, len(to)), to, from))
	for k := range coordinates {
		x := sample.Column(draws, k)
		mean, variance := stat.PopMeanVariance(x, nil)
		newMean, newVariance := stat.PopMeanVariance(x, weights)
		if ess == 0 {
			newMean = math.NaN()
		}
		r.Shift, r.Bend = append(r.Shift, (newMean-mean)/math.Sqrt(variance)), append(r.Bend, variance/(newVariance+1e-300)-1)
	}
	return r
}

// Plus returns the response to two changes together.
func (r Response) Plus(other Response) Response {
	if r.Shift == nil {
		return other
	}
	return Response{floats.AddTo(slices.Clone(r.Shift), r.Shift, other.Shift), floats.AddTo(slices.Clone(r.Bend), r.Bend, other.Bend)}
}

// Worst returns the largest shift of a parameter, and the ratio of new to old standard
// deviation that is farthest from 1. Both are NaN if any is unknown.
func (r Response) Worst() (shift, ratio float64) {
	ratio = 1
	for k, bend := range r.Bend {
		if math.IsNaN(r.Shift[k] + bend) {
			return math.NaN(), math.NaN()
		}
		shift = max(shift, math.Abs(r.Shift[k]))
		if candidate := 1 / math.Sqrt(min(max(1+bend, 0.01), 100)); math.Abs(math.Log(candidate)) > math.Abs(math.Log(ratio)) {
			ratio = candidate
		}
	}
	return shift, ratio
}
