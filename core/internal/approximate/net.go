package approximate

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/dense"
)

// net is ½xᵀQx + Σ aₕ·√(1 + (wₕ·x)²), where x is a point in standard coordinates and then 1.
type net struct {
	q, w dense.Matrix // w has a column for each unit
	a    []float64
}

// at returns the net's value at x, and writes its gradient.
func (n *net) at(x, grad []float64) float64 {
	t := make([]float64, len(n.a))
	dense.TMulVec(t, &n.w, x)
	var value float64
	for h, a := range n.a {
		r := math.Sqrt(1 + t[h]*t[h])
		value, t[h] = value+a*r, a*t[h]/r
	}
	dense.MulVec(grad, &n.w, t)
	for i := range x {
		pull := dense.Dot(n.q.Row(i), x)
		value, grad[i] = value+x[i]*pull/2, grad[i]+pull
	}
	return value
}

// lesson is the true value and gradient at an x. The gradient's last element means nothing.
type lesson struct {
	x, grad []float64
	value   float64
}

const (
	units      = 64
	decay      = 0.1 // the penalty on the units' squared weights
	iterations = 600
)

// learner fits a net by least squares on values and gradients. Its parameters are Q, W and a in turn.
type learner struct {
	net
	lessons []lesson
	reach   []float64 // per coordinate: the scale of its weights
	usual   float64   // a lesson's squared error, beyond which it counts less than in full
	squares []float64 // per lesson, at the latest parameters

	x, t, qx, slopes, errors, ew, wt, dq, dw dense.Matrix
}

func newLearner(lessons []lesson) *learner {
	d := len(lessons[0].x)
	l := &learner{lessons: lessons, usual: 10, reach: make([]float64, d), squares: make([]float64, len(lessons))}
	l.x.Resize(len(lessons), d)
	for i, one := range lessons {
		copy(l.x.Row(i), one.x)
	}
	return l
}

// learn fits a quadratic, and then adds units along the coordinates in which that errs.
func learn(ctx context.Context, lessons []lesson) *net {
	l, d := newLearner(lessons), len(lessons[0].x)
	p := l.minimize(ctx, make([]float64, d*d), iterations/6)
	for i := range lessons {
		for k, e := range l.errors.Row(i) {
			l.reach[k] += e * e
		}
	}
	total := floats.Sum(l.reach) + 1e-300
	for k, squares := range l.reach {
		l.reach[k] = math.Sqrt(squares / total)
	}
	l.reach[d-1], l.usual = 2, 1e-6+stat.Quantile(0.5, stat.Empirical, slices.Sorted(slices.Values(l.squares)), nil)
	rng := rand.New(rand.NewPCG(1, 5))
	for range d * units {
		p = append(p, 0.5*rng.NormFloat64())
	}
	l.minimize(ctx, append(p, make([]float64, units)...), iterations)
	return &net{l.q, l.w, l.a}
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
	d := l.x.Cols
	count := (len(p) - d*d) / (d + 1)
	l.q.Resize(d, d)
	l.w.Resize(d, count)
	for i := range d {
		for j := range d {
			l.q.Set(i, j, (p[i*d+j]+p[j*d+i])/2)
		}
		floats.ScaleTo(l.w.Row(i), l.reach[i], p[d*d+i*count:][:count])
	}
	l.a = slices.Clone(p[len(p)-count:])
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
	loss, misses := l.forward()
	l.backward(misses, grad)
	first := l.x.Cols * l.x.Cols
	floats.AddScaled(grad[first:], decay, p[first:])
	return loss + decay/2*floats.Dot(p[first:], p[first:])
}

// forward returns the loss, and its slope in each lesson's value. It sets errors to that in each gradient.
func (l *learner) forward() (loss float64, misses []float64) {
	product(&l.t, &l.x, &l.w, false)
	product(&l.qx, &l.x, &l.q, false)
	l.slopes.Resize(l.t.Rows, l.t.Cols)
	misses = make([]float64, len(l.lessons))
	for i, one := range l.lessons {
		misses[i] = dense.Dot(one.x, l.qx.Row(i))/2 - one.value
		slopes := l.slopes.Row(i)
		for h, t := range l.t.Row(i) {
			r := math.Sqrt(1 + t*t)
			misses[i], slopes[h] = misses[i]+l.a[h]*r, l.a[h]*t/r
		}
	}
	l.errors.CopyFrom(&l.qx)
	dense.MulAdd(&l.errors, 1, &l.slopes, &l.wt)
	for i, one := range l.lessons {
		e := l.errors.Row(i)
		floats.Sub(e, one.grad)
		e[len(e)-1] = 0
		l.squares[i] = misses[i]*misses[i] + dense.Dot(e, e)
		root := math.Sqrt(1 + l.squares[i]/l.usual)
		loss, misses[i] = loss+l.usual*(root-1), misses[i]/root
		floats.Scale(1/root, e)
	}
	return loss, misses
}

func (l *learner) backward(misses, grad []float64) {
	d, count := l.w.Rows, l.w.Cols
	da := grad[len(grad)-count:]
	clear(da)
	product(&l.ew, &l.errors, &l.w, false)
	for i, miss := range misses {
		ew := l.ew.Row(i)
		for h, t := range l.t.Row(i) {
			inverse := 1 / math.Sqrt(1+t*t)
			da[h] += (miss*(1+t*t) + ew[h]*t) * inverse
			ew[h] = l.a[h] * inverse * (miss*t + ew[h]*inverse*inverse) // now the slope in t
		}
		floats.AddScaledTo(l.qx.Row(i), l.errors.Row(i), miss/2, l.x.Row(i))
	}
	product(&l.dq, &l.x, &l.qx, true)
	product(&l.dw, &l.x, &l.ew, true)
	dense.TMulAdd(&l.dw, 1, &l.errors, &l.slopes)
	for i := range d {
		for j := range d {
			grad[i*d+j] = (l.dq.At(i, j) + l.dq.At(j, i)) / 2
		}
		floats.ScaleTo(grad[d*d+i*count:][:count], l.reach[i], l.dw.Row(i))
	}
}
