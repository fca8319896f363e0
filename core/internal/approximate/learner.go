package approximate

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/affine"
	"vcal/internal/dense"
)

// lesson is the true value and gradient at an s.
type lesson struct {
	s, grad []float64
	value   float64
}

const (
	units = 64
	decay = 0.1 // the penalty on the squares of the bends and of the units' weights
	// The steps without units and with them.
	plainSteps, unitSteps = 80, 500
	// closeFit is the mean squared error of a lesson below which units have little to add.
	closeFit = 0.3
)

// learner fits a net by least squares on values and gradients. Its parameters are Q, k, W and a in turn.
type learner struct {
	net
	lessons []lesson
	colour  dense.Matrix // A⁻¹, in whose terms a gradient's error is measured
	supple  []float64    // per coordinate: the scale of its bend
	reach   []float64    // per element of x: the scale of its weights
	usual   float64      // a lesson's squared error, beyond which it counts less than in full
	squares []float64    // per lesson, at the latest parameters

	unwhiten, uncolour, w                             dense.Matrix // transposes
	bent, stretch, x, t, pull, slopes, grads, misfits dense.Matrix
	errors, dGrads, dx, dBent, ew, dq, dw             dense.Matrix
}

// newLearner takes the factor of the correlations of s.
func newLearner(lessons []lesson, correlations affine.Map) *learner {
	d := len(lessons[0].s)
	l := &learner{lessons: lessons, usual: 10, reach: make([]float64, d+1), squares: make([]float64, len(lessons))}
	l.whiten, l.colour = *dense.New(d, d+1), *dense.New(d, d)
	for i := range d {
		column := l.whiten.Row(i)[:d]
		column[i] = 1
		correlations.Invert(column, column)
		copy(l.colour.Row(i), correlations.Row(i))
		l.supple = append(l.supple, 0.4/floats.Norm(column, 2))
	}
	dense.Transpose(&l.unwhiten, &l.whiten)
	dense.Transpose(&l.uncolour, &l.colour)
	return l
}

// learn fits a quadratic in the bent coordinates. With more, it then adds units along the directions in which that errs.
func learn(ctx context.Context, lessons []lesson, correlations affine.Map, more bool) *net {
	l, d := newLearner(lessons, correlations), len(lessons[0].s)
	p := l.minimize(ctx, append(l.regression(), make([]float64, d)...), plainSteps)
	if !more || stat.Mean(l.squares, nil) < closeFit {
		return &l.net
	}
	l.usual = 1e-6 + stat.Quantile(0.5, stat.Empirical, slices.Sorted(slices.Values(l.squares)), nil)
	dense.AddSquares(l.reach[:d], 1, &l.misfits)
	total := floats.Sum(l.reach) + 1e-300
	for k, squares := range l.reach {
		l.reach[k] = math.Sqrt(squares / total)
	}
	l.reach[d] = 2
	rng := rand.New(rand.NewPCG(1, 5))
	for range (d + 1) * units {
		p = append(p, 0.5*rng.NormFloat64())
	}
	l.minimize(ctx, append(p, make([]float64, units)...), unitSteps)
	return &l.net
}

// regression returns the Q that fits the gradients by least squares, and then the values' mean, with nothing bent.
func (l *learner) regression() []float64 {
	n, d := len(l.lessons), len(l.supple)
	x, slopes := mat.NewDense(n, d+1, nil), mat.NewDense(n, d, nil)
	for i, one := range l.lessons {
		dense.TMulVec(x.RawRowView(i), &l.whiten, one.s)
		dense.TMulVec(slopes.RawRowView(i), &l.colour, one.grad)
		x.Set(i, d, 1)
	}
	var fitted mat.Dense
	q := mat.NewDense(d+1, d+1, nil)
	if fitted.Solve(x, slopes) == nil {
		q.Copy(&fitted)
		floats.Scale(2, q.RawRowView(d)) // the other half of the linear term stays zero
	}
	var level float64
	for i, one := range l.lessons {
		level += (2*one.value - mat.Inner(x.RowView(i), q, x.RowView(i))) / float64(n)
	}
	q.Set(d, d, level)
	return q.RawMatrix().Data
}

// minimize leaves the learner at the parameters that it returns.
func (l *learner) minimize(ctx context.Context, start []float64, iterations int) []float64 {
	grad := make([]float64, len(start))
	problem := optimize.Problem{
		Func:   func(p []float64) float64 { return l.loss(p, grad) },
		Grad:   func(dst, _ []float64) { copy(dst, grad) }, // asked for only after the value
		Status: func() (optimize.Status, error) { return optimize.NotTerminated, ctx.Err() },
	}
	method := &optimize.LBFGS{Linesearcher: &optimize.MoreThuente{CurvatureFactor: 0.9}}
	// A line search that fails still leaves the best point, and the weights will judge that.
	limits := &optimize.Settings{MajorIterations: iterations, FuncEvaluations: 2 * iterations}
	if r, _ := optimize.Minimize(problem, start, limits, method); r != nil && !math.IsInf(r.F, 0) {
		start = r.X
	}
	l.loss(start, grad)
	return start
}

func (l *learner) set(p []float64) {
	d := len(l.reach)
	bends, weights := p[d*d:][:d-1], p[d*d+d-1:]
	count := len(weights) / (d + 1)
	l.q.Resize(d, d)
	l.w.Resize(d, count)
	for i := range d {
		for j := range d {
			l.q.Set(i, j, (p[i*d+j]+p[j*d+i])/2)
		}
		floats.ScaleTo(l.w.Row(i), l.reach[i], weights[i*count:][:count])
	}
	l.k, l.a = floats.MulTo(make([]float64, d-1), bends, l.supple), slices.Clone(weights[d*count:])
	dense.Transpose(&l.wt, &l.w)
}

// product sets c to AB, or with transposed to AᵀB.
func product(c, a, b *dense.Matrix, transposed bool) {
	rows, add := a.Rows, dense.MulAdd
	if transposed {
		rows, add = a.Cols, dense.TMulAdd
	}
	c.Resize(rows, b.Cols)
	c.Zero()
	add(c, 1, a, b)
}

// loss returns the penalised error at p, and writes its gradient.
func (l *learner) loss(p, grad []float64) float64 {
	l.set(p)
	loss, misses := l.compare(l.forward())
	if !(loss < math.MaxFloat64) {
		clear(grad)
		return math.MaxFloat64
	}
	l.backward(misses, grad)
	first := len(l.reach) * len(l.reach)
	floats.AddScaled(grad[first:], decay, p[first:])
	return loss + decay/2*floats.Dot(p[first:], p[first:])
}

// forward returns the value at each lesson, and sets grads to the gradient for t.
func (l *learner) forward() (values []float64) {
	n, d := len(l.lessons), len(l.k)
	l.bent.Resize(n, d)
	l.stretch.Resize(n, d)
	for i, one := range l.lessons {
		t, slopes := l.bent.Row(i), l.stretch.Row(i)
		for c, k := range l.k {
			t[c], slopes[c] = bend(k, one.s[c])
		}
	}
	product(&l.x, &l.bent, &l.whiten, false)
	for i := range n {
		l.x.Set(i, d, 1)
	}
	product(&l.t, &l.x, &l.w, false)
	product(&l.pull, &l.x, &l.q, false)
	l.slopes.Resize(l.t.Rows, l.t.Cols)
	for i := range n {
		value, slopes := dense.Dot(l.x.Row(i), l.pull.Row(i))/2, l.slopes.Row(i)
		for h, t := range l.t.Row(i) {
			r := math.Sqrt(1 + t*t)
			value, slopes[h] = value+l.a[h]*r, l.a[h]*t/r
		}
		values = append(values, value)
	}
	dense.MulAdd(&l.pull, 1, &l.slopes, &l.wt)
	product(&l.grads, &l.pull, &l.unwhiten, false)
	return values
}

// compare returns the loss, and its slope in each value. It sets dGrads to that in each gradient for s.
func (l *learner) compare(values []float64) (loss float64, misses []float64) {
	l.dGrads.CopyFrom(&l.grads)
	for i, one := range l.lessons {
		floats.Mul(l.dGrads.Row(i), l.stretch.Row(i))
		floats.Sub(l.dGrads.Row(i), one.grad)
	}
	product(&l.misfits, &l.dGrads, &l.colour, false)
	for i, one := range l.lessons {
		e, miss := l.misfits.Row(i), values[i]-one.value
		l.squares[i] = miss*miss + dense.Dot(e, e)
		root := math.Sqrt(1 + l.squares[i]/l.usual)
		loss, misses = loss+l.usual*(root-1), append(misses, miss/root)
		floats.Scale(1/root, e)
	}
	product(&l.dGrads, &l.misfits, &l.uncolour, false)
	return loss, misses
}

func (l *learner) backward(misses, grad []float64) {
	d, count := l.w.Rows, l.w.Cols
	l.dBent.CopyFrom(&l.dGrads)
	for i := range misses {
		floats.Mul(l.dBent.Row(i), l.stretch.Row(i))
	}
	product(&l.errors, &l.dBent, &l.whiten, false) // the slope in each pull
	product(&l.ew, &l.errors, &l.w, false)
	da := grad[len(grad)-count:]
	clear(da)
	l.dx.CopyFrom(&l.errors)
	for i, miss := range misses {
		ew := l.ew.Row(i)
		for h, t := range l.t.Row(i) {
			inverse := 1 / math.Sqrt(1+t*t)
			da[h] += (miss*(1+t*t) + ew[h]*t) * inverse
			ew[h] = l.a[h] * inverse * (miss*t + ew[h]*inverse*inverse) // now the slope in t
		}
		floats.AddScaled(l.dx.Row(i), miss/2, l.x.Row(i))
	}
	product(&l.dq, &l.x, &l.dx, true)
	product(&l.dw, &l.x, &l.ew, true)
	dense.TMulAdd(&l.dw, 1, &l.errors, &l.slopes)
	for i := range d {
		for j := range d {
			grad[i*d+j] = (l.dq.At(i, j) + l.dq.At(j, i)) / 2
		}
		floats.ScaleTo(grad[d*d+d-1+i*count:][:count], l.reach[i], l.dw.Row(i))
	}
	l.throughBends(misses, grad[d*d:][:d-1])
}

func (l *learner) throughBends(misses, grad []float64) {
	for i, miss := range misses {
		floats.AddScaled(l.errors.Row(i), miss, l.x.Row(i))
	}
	product(&l.dx, &l.errors, &l.q, false)
	dense.MulAdd(&l.dx, 1, &l.ew, &l.wt)
	product(&l.dBent, &l.dx, &l.unwhiten, false)
	clear(grad)
	for i, one := range l.lessons {
		t, slopes, dt, g, dg := l.bent.Row(i), l.stretch.Row(i), l.dBent.Row(i), l.grads.Row(i), l.dGrads.Row(i)
		for c, s := range one.s {
			byBend := s * s / 2
			if math.Abs(l.k[c]*s) >= 1e-5 {
				byBend = (s*slopes[c] - t[c]) / l.k[c]
			}
			grad[c] += (dt[c]*byBend + dg[c]*g[c]*s*slopes[c]) * l.supple[c]
		}
	}
}
