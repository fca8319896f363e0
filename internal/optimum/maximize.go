// Package optimum finds the mode of a log density and the curvature there.
//
// It has its own BFGS because gonum's line searches stop at the first -Inf and
// judge steps by values alone, which near the mode are mostly rounding noise.
// Coordinates should be scaled so that the prior is about one unit wide.
package optimum

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/internal/affine"
	"vcal/internal/density"
)

// Options controls Maximize. Zero values mean defaults.
type Options struct {
	MaxEvaluations int           // default 200 + 30d
	Tolerance      float64       // nats still to gain; default 0.001
	Covariance     *mat.SymDense // first inverse Hessian; default the identity
}

// Result is the best point found.
type Result struct {
	U, Gradient []float64
	Value       float64       // -Inf if the start was a bad point
	Covariance  *mat.SymDense // the search's rough inverse Hessian: a guess for Covariance
	Evaluations int
	Converged   bool
}

type point struct {
	u, grad []float64
	value   float64
}

// secant is one step s, the fall y in the gradient over it, and the value where it began.
type secant struct {
	s, y  *mat.VecDense
	value float64
}

type search struct {
	ctx         context.Context
	f           density.Func
	o           Options
	evaluations int
	at          point
	inverse     *mat.SymDense
	history     []secant
}

// Maximize climbs from start by BFGS. It evaluates the start whatever the state
// of ctx, and returns the best point so far if ctx ends.
func Maximize(ctx context.Context, f density.Func, start []float64, o Options) Result {
	if o.MaxEvaluations <= 0 {
		o.MaxEvaluations = 200 + 30*len(start)
	}
	if o.Tolerance <= 0 {
		o.Tolerance = 1e-3
	}
	s := &search{ctx: ctx, f: f, o: o}
	s.at = s.evaluate(slices.Clone(start))
	s.rebuild()
	converged := !math.IsInf(s.at.value, -1) && (len(start) == 0 || s.climb())
	return Result{
		U: s.at.u, Gradient: s.at.grad, Value: s.at.value,
		Covariance: s.inverse, Evaluations: s.evaluations, Converged: converged,
	}
}

func (s *search) evaluate(u []float64) point {
	s.evaluations++
	grad := make([]float64, len(u))
	return point{u, grad, s.f.At(u, grad)}
}

func (s *search) spent() bool { return s.evaluations >= s.o.MaxEvaluations || s.ctx.Err() != nil }

// climb iterates until both the last gain and the predicted one are small, with
// an inverse Hessian that was learnt near the top.
func (s *search) climb() bool {
	d := len(s.at.u)
	direction := mat.NewVecDense(d, nil)
	lastGain, failures := math.Inf(1), 0
	for {
		direction.MulVec(s.inverse, mat.NewVecDense(d, s.at.grad))
		slope := floats.Dot(direction.RawVector().Data, s.at.grad)
		small := math.Abs(slope)/2 < s.o.Tolerance
		if slope == 0 || small && lastGain < s.o.Tolerance {
			if s.forget(float64(10 + d)) {
				lastGain = math.Inf(1)
				continue
			}
			return true
		}
		if s.spent() {
			return false
		}
		// Expect to gain no more than a few times what the last step did.
		first := min(1, 4*max(lastGain, s.o.Tolerance)/slope)
		next, gain, ok := s.along(direction.RawVector().Data, slope, first)
		switch {
		case ok:
			s.moveTo(next)
			lastGain = gain
		case s.spent():
			return false
		case small:
			lastGain = 0
		default:
			if failures++; failures > 2 || !s.forget(math.Inf(-1)) {
				return false
			}
			lastGain = math.Inf(1)
		}
	}
}

func (s *search) moveTo(next point) {
	d := len(next.u)
	pair := secant{
		s:     mat.NewVecDense(d, floats.SubTo(make([]float64, d), next.u, s.at.u)),
		y:     mat.NewVecDense(d, floats.SubTo(make([]float64, d), s.at.grad, next.grad)),
		value: s.at.value,
	}
	s.at = next
	if mat.Dot(pair.s, pair.y) > 1e-10*pair.s.Norm(2)*pair.y.Norm(2) {
		s.history = append(s.history, pair)
		s.learn(pair)
	}
}

// learn applies H ← (I − syᵀ/sᵀy) H (I − ysᵀ/sᵀy) + ssᵀ/sᵀy.
func (s *search) learn(p secant) {
	var hy mat.VecDense
	hy.MulVec(s.inverse, p.y)
	sy, yhy := mat.Dot(p.s, p.y), mat.Dot(p.y, &hy)
	s.inverse.RankTwo(s.inverse, -1/sy, p.s, &hy)
	s.inverse.SymRankOne(s.inverse, (1+yhy/sy)/sy, p.s)
}

// forget drops the steps that began more than depth nats down, and reports
// whether there were any. Curvature met on the lower slopes can be far greater
// than at the top, where it would hide the gain that remains.
func (s *search) forget(depth float64) bool {
	before := len(s.history)
	s.history = slices.DeleteFunc(s.history, func(p secant) bool { return s.at.value-p.value > depth })
	if len(s.history) == before {
		return false
	}
	s.rebuild()
	return true
}

func (s *search) rebuild() {
	s.inverse = affine.New(s.at.u, s.o.Covariance).Covariance()
	for _, p := range s.history {
		s.learn(p)
	}
}
