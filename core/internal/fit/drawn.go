package fit

import (
	"vcal/core/internal/locate"
	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/internal/affine"
	"vcal/internal/sample"
	"vcal/internal/sample/nuts"
	"vcal/internal/seq"
	"vcal/svi"
)

// drawn is the draws of one ground.
type drawn struct {
	sample.Draws
	space                  model.Space
	method                 string
	passed                 bool
	stats                  []nuts.Stats // per point, after NUTS
	divergent, transitions int          // before any thinning

	shape  locate.Shape
	q      posterior.Mode // the variational Gaussian
	trace  []svi.PathwiseState
	traced model.Space // of the trace
	drift  []float64   // per variable of the model, where the emulators measured their own truncation
}

// usableESS is that below which the modes' Gaussians are the better stopgap.
const usableESS = 30

// momentsOf returns the Gaussian that has the moments of some draws.
func momentsOf(d sample.Draws, value float64) posterior.Mode {
	mean, cov := affine.Moments(d.Points, d.Weights)
	return posterior.Mode{U: mean, Cov: cov, Value: value}
}

// someOf returns as many equally weighted draws as can be weighed again at little cost, in some of their coordinates.
func (f fitter) someOf(d drawn, space model.Space, cost float64) (some [][]float64) {
	indices, _ := d.Keep(reweighed(cost), f.rng)
	at := posterior.Positions(d.space, space)
	for _, i := range indices {
		some = append(some, seq.Pick(d.Points[i], at))
	}
	return some
}
