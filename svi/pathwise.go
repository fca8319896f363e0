package svi

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Pathwise fits a Gaussian by stochastic natural-gradient ascent of the evidence
// lower bound, with pathwise gradients (variational online Newton: Khan and
// others, 2018). Zero values mean defaults.
type Pathwise struct {
	MeanField bool // independent coordinates instead of a full covariance
	Steps     int  // at most; default 200
	Samples   int  // gradients a step, rounded up to pairs; default 2d, and at least 16
	Workers   int  // concurrent calls of the target; the result does not depend on it
	// Tolerance is the estimated error at which to stop: a root mean square over
	// the coordinates, in the target's standard deviations. The default is 0.05.
	// If it is negative, all Steps are taken and the result is judged by the default.
	Tolerance float64
	Progress  func(step, steps int) // may be nil
}

// PathwiseReport says how a fit went.
type PathwiseReport struct {
	Converged   bool
	Steps       int
	Evaluations int
	Trace       []PathwiseState // evenly thinned to a few hundred; includes the last step
}

// PathwiseState is the approximation after a step.
type PathwiseState struct {
	Step         int     // counting from 1
	Change       float64 // the length of the step, in the units of Tolerance
	Location, SD []float64
}

const (
	pathwiseSteps       = 200
	pathwiseTolerance   = 0.05
	pathwiseLeastPairs  = 8
	pathwiseTraceLength = 256
)

// Fit improves start, and returns the latest approximation if ctx ends. The
// target returns the log density at u and writes its gradient to grad, or returns
// -Inf at a bad point. It must be safe for concurrent use if Workers exceeds 1.
// Fit panics unless start.Cholesky is d×d.
func (p Pathwise) Fit(ctx context.Context, target func(u, grad []float64) float64, start Gaussian, rng *rand.Rand) (Gaussian, PathwiseReport) {
	d := len(start.Location)
	if len(start.Cholesky) != d*d {
		panic("svi: Pathwise.Fit needs a d×d Cholesky factor for d locations")
	}
	if d == 0 {
		return start, PathwiseReport{Converged: true}
	}
	stopEarly := p.Tolerance >= 0
	p = p.withDefaults(d)
	q := newNewtonState(start, p.MeanField)
	rate := newtonRate{first: min(1, float64(p.Samples)/float64(2*d))}
	var report PathwiseReport
	for report.Steps < p.Steps && (!report.Converged || !stopEarly) {
		batch := drawPairs(d, p.Samples/2, rng)
		report.Evaluations += batch.evaluate(ctx, target, q.Map, p.Workers)
		if ctx.Err() != nil {
			break
		}
		report.Steps++
		change := 1.0
		if slope, ok := q.naturalGradient(batch); ok {
			size := rate.next(slope.flat)
			change = size * floats.Norm(slope.flat, 2) / math.Sqrt(float64(d))
			q.advance(slope, size)
			report.Converged = report.Steps > 1 && rate.squaredError() < float64(d)*p.Tolerance*p.Tolerance
		} else {
			q.retreat()
			report.Converged = false
		}
		report.record(q.gaussian(), change)
		if p.Progress != nil {
			p.Progress(report.Steps, p.Steps)
		}
	}
	return q.gaussian(), report
}

func (p Pathwise) withDefaults(d int) Pathwise {
	if p.Steps <= 0 {
		p.Steps = pathwiseSteps
	}
	if p.Samples <= 0 {
		p.Samples = 2 * d * ((pathwiseLeastPairs + d - 1) / d)
	}
	p.Samples += p.Samples % 2
	if !(p.Tolerance > 0) {
		p.Tolerance = pathwiseTolerance
	}
	return p
}

// record appends the latest step, and keeps of the others only the multiples of
// a stride that doubles as the trace fills.
func (r *PathwiseReport) record(q Gaussian, change float64) {
	stride := 1
	for r.Steps > stride*pathwiseTraceLength {
		stride *= 2
	}
	r.Trace = slices.DeleteFunc(r.Trace, func(s PathwiseState) bool { return s.Step%stride != 0 })
	r.Trace = append(r.Trace, PathwiseState{r.Steps, change, q.Location, q.SD()})
}
