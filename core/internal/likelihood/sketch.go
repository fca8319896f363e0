package likelihood

import (
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/dense"
)

// sketch stands in for a held emulator's variance at the one observed site:
//
//	log v = c₀ + Σ_k (a_k·z_k + b_k·z_k²),  z_k = (θ_k − centre_k)/spread_k.
//
// The emulator's mean costs one kernel entry per run, but its variance a triangular
// solve, so with the variance sketched an evaluation is linear in the runs.
type sketch struct {
	centre, spread []float64
	coefficients   []float64
	trend          []float64 // the posterior mean of each of the trend's coefficients, if there is one
	ceiling        float64   // of log v, against extrapolation
}

// CanSketch reports whether l holds its emulators, and all observations are at one site.
func (l *Likelihood) CanSketch() bool {
	for _, p := range l.parts {
		if p.Emulator != nil && p.Observed.N > 0 && (p.link != Shared || p.factors == nil) {
			return false
		}
	}
	return l.Model.Sites.N == 1 && l.Model.Runs.N > 0
}

// Sketch returns a quick approximation to a likelihood that CanSketch, fitted at
// the given points. It serves to propose draws, which l then weighs.
func (l *Likelihood) Sketch(run Run, points [][]float64) *Likelihood {
	sketched := &Likelihood{Model: l.Model, coupled: l.coupled}
	f := l.borrow(run, points[0], false)
	defer l.giveBack(f)
	for _, s := range f.states {
		p := *s.part
		if len(p.chunks) > 0 && s.begin() {
			p.link, p.sketch = Local, s.fitSketch(points)
		}
		sketched.parts = append(sketched.parts, &p)
	}
	return sketched
}

func (s *state) fitSketch(points [][]float64) *sketch {
	k, ws, n, inputs := &s.emulator, s.frame.spaces[0], len(points), s.Observed.Dim
	g, places := &sketch{}, make([]float64, 0, n*len(k.inverse))
	for _, point := range points {
		places = append(places, s.Observed.Points...)
		for c := range k.theta {
			places = append(places, point[c]-s.model.Center[inputs+c])
		}
	}
	column := make([]float64, n)
	for c := range k.theta {
		for i := range column {
			column[i] = places[i*len(k.inverse)+inputs+c]
		}
		centre, spread := stat.MeanStdDev(column, nil)
		g.centre, g.spread = append(g.centre, centre), append(g.spread, max(spread, 1e-6*s.model.Width[inputs+c]))
	}
	k.gather(&ws.observations, places, len(k.inverse), sequence(n))
	k.cross(&ws.a, nil, &s.factors[0].runs, &ws.observations)
	dense.SolveT(&s.factors[0].block.K, &ws.a)
	k.remaining(ws)
	if f := s.factors[0]; k.Mean.Trend != nil {
		g.trend = make([]float64, f.runs.h.Rows)
		dense.MulVec(g.trend, &f.runs.h, f.weights)
	}
	// The last rows are a slight ridge, for a parameter that is fixed.
	size := 1 + 2*len(k.theta)
	design, response := mat.NewDense(n+size, size, nil), mat.NewVecDense(n+size, nil)
	for i, v := range ws.variance {
		g.features(design.RawRowView(i), places[i*len(k.inverse)+inputs:])
		response.SetVec(i, math.Log(max(v, 1e-12*k.variance, 1e-300)))
	}
	for c := range size {
		design.Set(n+c, c, 1e-3)
	}
	var solution mat.VecDense
	_ = solution.SolveVec(design, response) // the ridge gives it full rank
	g.coefficients, g.ceiling = solution.RawVector().Data, mat.Max(response.SliceVec(0, n))+3
	return g
}

func (g *sketch) features(row, theta []float64) {
	row[0] = 1
	for c, centre := range g.centre {
		z := (theta[c] - centre) / g.spread[c]
		row[1+2*c], row[2+2*c] = z, z*z
	}
}

// variance returns the sketched variance, and adds scale times its gradient to slopes unless that is nil.
func (g *sketch) variance(ws *workspace, theta, slopes []float64, scale float64) float64 {
	ws.sums = sized(ws.sums, len(g.coefficients))
	g.features(ws.sums, theta)
	log := dense.Dot(ws.sums, g.coefficients)
	v := math.Exp(min(log, g.ceiling))
	for c := 0; c < len(slopes) && log < g.ceiling; c++ {
		slopes[c] += scale * v * (g.coefficients[1+2*c] + 2*g.coefficients[2+2*c]*ws.sums[1+2*c]) / g.spread[c]
	}
	return v
}

// predictSketched is predict for a sketch. The one observation is a row, so that the
// kernel's loops run along the runs.
func (s *state) predictSketched() {
	ws, f, k := &s.sketching, s.factors[0], &s.emulator
	k.gather(&ws.observations, s.Observed.Points, s.Observed.Dim, s.chunks[0].observations)
	dense.Covariance(&ws.a, s.keep(&ws.keptCross), k.Shape, k.variance, &ws.observations.x, &f.runs.x, false)
	mean := dense.Dot(ws.a.Row(0), f.weights)
	for c, coefficient := range s.sketch.trend {
		mean += coefficient * ws.observations.h.At(c, 0)
	}
	s.observations.residual[0] -= mean
	s.observations.noise[0] += s.sketch.variance(ws, k.theta, nil, 0)
}

// sketchAdjoint is the adjoint of predictSketched.
func (s *state) sketchAdjoint() {
	ws, k, inputs := &s.sketching, &s.emulator, s.Observed.Dim
	copy(ws.a.Row(0), s.factors[0].weights)
	ws.mean, ws.pulled = zeros(ws.mean, len(k.inverse)), zeros(ws.pulled, len(k.inverse))
	dense.CovarianceAdjoint(&dense.Adjoint{Square: ws.mean, Linear: ws.pulled}, &ws.keptCross, &ws.a)
	for c := range k.theta {
		slope := -ws.pulled[inputs+c] * k.inverse[inputs+c]
		if s.sketch.trend != nil {
			slope += s.sketch.trend[inputs+c] * k.Mean.Trend.Spreads[inputs+c]
		}
		s.dEmulator.theta[c] -= s.observations.dResidual[0] * slope
	}
	s.sketch.variance(ws, k.theta, s.dEmulator.theta, s.observations.dNoise[0])
}
