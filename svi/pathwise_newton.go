package svi

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/internal/affine"
)

// newtonState is the approximation q with an estimate of E_q[−∇²f], which serves
// as control variate and turns the mean's gradient into a Newton step.
type newtonState struct {
	affine.Map
	meanField bool
	hessian   *mat.SymDense // in q's standard coordinates; the identity at full rank
	safe      []float64     // the last mean around which the target was mostly finite
	radius    float64       // the longest step of the mean, in standard deviations
	limited   bool          // whether the last step was cut to that
}

// newtonSlope is a natural gradient, in q's standard coordinates.
type newtonSlope struct {
	mean   *mat.VecDense // E[∇f]
	excess *mat.SymDense // E[−∇²f] less the state's hessian
	flat   []float64     // all of it, in coordinates where squared length is twice the divergence
}

func newNewtonState(start Gaussian, meanField bool) *newtonState {
	d := len(start.Location)
	q := &newtonState{meanField: meanField, safe: slices.Clone(start.Location)}
	q.Map = affine.Map{Mean: q.safe, L: make([]float64, d*d)}
	for i := range d {
		copy(q.Row(i), start.affine().Row(i))
	}
	q.hessian = affine.New(q.Mean, nil).Covariance()
	if meanField {
		// The best independent Gaussian for a Gaussian keeps its precision's diagonal.
		q.hessian = affine.Spectral(q.Covariance(), newtonReciprocal(1e-300))
		q.Map = affine.New(q.Mean, nil)
		for i := range d {
			q.rescale(i, 1/math.Sqrt(q.hessian.At(i, i)))
		}
	}
	return q
}

func newtonReciprocal(floor float64) func(float64) float64 {
	return func(v float64) float64 { return 1 / max(math.Abs(v), floor) }
}

func (q *newtonState) gaussian() Gaussian { return Gaussian{slices.Clone(q.Mean), slices.Clone(q.L)} }

// rescale widens coordinate i of a mean-field state.
func (q *newtonState) rescale(i int, factor float64) {
	q.Row(i)[i] *= factor
	for j := range q.Mean {
		q.hessian.SetSym(i, j, q.hessian.At(i, j)*factor)
	}
	q.hessian.SetSym(i, i, q.hessian.At(i, i)*factor)
}

// naturalGradient uses Stein's identity E[−∇²f] = H − E[(∇f + Hz)zᵀ], whose last
// term has no noise when the target is Gaussian with precision H. It leaves out
// pairs with a bad point, and fails if they are the great majority.
func (q *newtonState) naturalGradient(b pairBatch) (newtonSlope, bool) {
	d, good := len(q.Mean), 0
	mean, outer, residual := mat.NewVecDense(d, nil), mat.NewDense(d, d, nil), mat.NewVecDense(d, nil)
	for i, draw := range b.z {
		plus, minus := b.grads[2*i], b.grads[2*i+1]
		if plus == nil || minus == nil {
			continue
		}
		good++
		z := mat.NewVecDense(d, draw)
		residual.MulVec(q.hessian, z)
		for j := range d {
			mean.SetVec(j, mean.AtVec(j)+(plus[j]+minus[j])/2)
			residual.SetVec(j, residual.AtVec(j)+(plus[j]-minus[j])/2)
		}
		outer.RankOne(outer, -1, residual, z)
	}
	if 3*good < len(b.z) {
		return newtonSlope{}, false
	}
	mean.ScaleVec(1/float64(good), mean)
	outer.Scale(1/float64(good), outer)
	slope := newtonSlope{mean: mean, excess: affine.Symmetric(outer)}
	slope.flat = q.flatten(slope)
	return slope, !math.IsNaN(0 * floats.Dot(slope.flat, slope.flat))
}

func (q *newtonState) flatten(s newtonSlope) []float64 {
	var whitened mat.VecDense
	whitened.CloneFromVec(s.mean)
	if q.meanField {
		inverse := newtonReciprocal(1e-10)
		whitened.MulVec(affine.Spectral(q.hessian, func(v float64) float64 { return math.Sqrt(inverse(v)) }), s.mean)
	}
	flat := whitened.RawVector().Data
	for i := range q.Mean {
		flat = append(flat, (s.excess.At(i, i)+q.hessian.At(i, i)-1)/math.Sqrt2)
		for j := 0; j < i && !q.meanField; j++ {
			flat = append(flat, s.excess.At(i, j))
		}
	}
	return flat
}

// trustedVariance returns the factor on a variance whose precision grows by the
// share change. One step may at most double a width, or quarter it.
// A precision far below zero is noise from a stiff direction, and widens little.
func trustedVariance(change float64) float64 {
	if change < -1 {
		change = 0.75 / change
	}
	return 1 / min(max(1+change, 0.25), 16)
}

// advance takes a step of the given size. The limits on it cease to bind as the
// size falls, so they do not move the optimum.
func (q *newtonState) advance(s newtonSlope, size float64) {
	s.excess.ScaleSym(size, s.excess)
	updated := mat.NewSymDense(len(q.Mean), nil)
	updated.AddSym(q.hessian, s.excess)
	if !q.meanField {
		q.moveMean(s.mean, affine.Spectral(updated, func(v float64) float64 { return 1 / max(v, 0.25) }), size)
		q.Map = q.Reshaped(affine.Spectral(s.excess, trustedVariance))
		return
	}
	q.moveMean(s.mean, affine.Spectral(updated, newtonReciprocal(1e-10)), size)
	before := q.hessian
	q.hessian = updated
	for i := range q.Mean {
		q.rescale(i, math.Sqrt(trustedVariance(size*(before.At(i, i)-1)+s.excess.At(i, i))))
	}
}

// moveMean takes a Newton step of at most a few standard deviations a coordinate.
// That limit doubles for as long as it binds on steps that keep their direction.
func (q *newtonState) moveMean(gradient *mat.VecDense, inverse *mat.SymDense, size float64) {
	var step mat.VecDense
	step.MulVec(inverse, gradient)
	length := math.Sqrt(math.Abs(mat.Dot(&step, gradient)))
	back := make([]float64, len(q.Mean))
	q.Invert(back, q.safe)
	if q.limited && floats.Dot(back, gradient.RawVector().Data) < 0 {
		q.radius *= 2
	} else {
		q.radius = max(q.radius/4, 3*math.Sqrt(float64(len(q.Mean))))
	}
	q.limited = size*length > q.radius
	step.ScaleVec(min(size, q.radius/length), &step)
	moved := step.RawVector().Data
	q.Apply(moved, moved)
	q.safe, q.Mean = q.Mean, moved
}

// retreat halves the widths and the last move, after a batch of mostly bad points.
func (q *newtonState) retreat() {
	middle := floats.AddTo(make([]float64, len(q.Mean)), q.Mean, q.safe)
	floats.Scale(0.5, middle)
	q.Mean, q.limited = middle, false
	if floats.Norm(q.L, math.Inf(1)) > 1e-100 {
		floats.Scale(0.5, q.L)
	}
}
