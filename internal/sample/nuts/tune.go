package nuts

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/affine"
)

const (
	largestDense = 60   // coordinates; beyond that the metric changes by a low rank
	mostAxes     = 100  // that rank
	clearRatio   = 2    // of variances, below which a direction is left as it is
	priorDraws   = 3.0  // the weight of the old metric in a new one
	longWindow   = 4096 // transitions; longer windows are thinned, so that their memory is bounded
)

// tuner adapts the step size by dual averaging, and the metric in windows that double.
type tuner struct {
	length, done int
	target       float64

	count                      float64
	centre, shortfall, logMean float64

	windowEnd, window int
	points, forces    [][]float64 // of this window, whitened
}

func newTuner(length int, target, stepSize float64) tuner {
	t := tuner{length: max(length, 0), target: target, window: 20}
	t.windowEnd = t.settling() + t.window
	t.restart(stepSize)
	return t
}

// The metric is left alone while the chain settles, and while the final step size is found.
func (t *tuner) settling() int   { return min(t.length/10, 30) }
func (t *tuner) lastWindow() int { return t.length - max(t.length/5, 25) }

func (t *tuner) restart(stepSize float64) {
	t.count, t.shortfall, t.centre, t.logMean = 0, 0, math.Log(2*stepSize), math.Log(stepSize)
}

// nextStepSize is Nesterov's dual averaging. Its gain is half of Hoffman and
// Gelman's: wide swings leave the averaged step size well short of the target's.
func (t *tuner) nextStepSize(acceptance float64) float64 {
	t.count++
	t.shortfall += (t.target - acceptance - t.shortfall) / (t.count + 10)
	logStep := min(t.centre-t.shortfall*math.Sqrt(t.count)/0.1, 10)
	t.logMean += (logStep - t.logMean) * math.Pow(t.count, -0.75)
	return math.Exp(logStep)
}

func (c *chain) tune(acceptance float64) {
	t := &c.tuner
	t.done++
	c.stepSize = t.nextStepSize(acceptance)
	if t.done == t.length {
		c.stepSize = math.Exp(t.logMean)
	}
	d := len(c.at.u)
	if d == 0 || t.done <= t.settling() || t.windowEnd > t.lastWindow() {
		return
	}
	if t.done%(t.window/longWindow+1) == 0 {
		point, force := make([]float64, d), make([]float64, d)
		c.metric.Invert(point, c.at.u)
		c.metric.Pull(force, c.at.grad)
		t.points, t.forces = append(t.points, point), append(t.forces, force)
	}
	if t.done < t.windowEnd {
		return
	}
	c.metric = c.metric.Reshaped(windowMetric(t.points, t.forces))
	t.points, t.forces = nil, nil
	c.stepSize = math.Sqrt(math.Exp(t.logMean) * math.Pow(float64(d+1), -0.25))
	t.restart(c.stepSize)
	t.window *= 2
	t.windowEnd += t.window
	if t.done < t.lastWindow() && t.windowEnd+2*t.window > t.lastWindow() {
		t.windowEnd = t.lastWindow()
	}
}

// windowMetric returns the Σ with ΣGΣ = C, where C and G are the covariances of
// the draws and of their gradients, each shrunk towards the identity. It minimises
// the Fisher divergence from a standard normal. On a Gaussian target the sampling
// errors of C and G cancel, so that a short window does not spoil a good metric.
func windowMetric(points, forces [][]float64) *mat.SymDense {
	if len(points[0]) > largestDense {
		return lowRank(points, forces)
	}
	return balanced(shrunk(points), shrunk(forces))
}

func root(v float64) float64 { return math.Sqrt(max(v, 1e-12)) }

func balanced(c, g *mat.SymDense) *mat.SymDense {
	middle := affine.Spectral(affine.Sandwich(affine.Spectral(g, root), c), root)
	return affine.Sandwich(affine.Spectral(g, func(v float64) float64 { return 1 / root(v) }), middle)
}

// lowRank is windowMetric for many coordinates, after nutpie's. It balances only the directions that the
// window shows to be far wider or narrower than the metric has them, and then each coordinate by itself.
func lowRank(points, forces [][]float64) *mat.SymDense {
	n, d := len(points), len(points[0])
	both := mat.NewDense(2*n, d, slices.Concat(slices.Concat(points...), slices.Concat(forces...)))
	for k := range d {
		x := mat.Col(nil, k, both)
		floats.AddConst(-stat.Mean(x[:n], nil), x[:n])
		floats.AddConst(-stat.Mean(x[n:], nil), x[n:])
		both.SetCol(k, x)
	}
	var svd mat.SVD
	if !svd.Factorize(both, mat.SVDThinV) {
		return nil
	}
	var span, inside, evenPoints, evenForces mat.Dense
	svd.VTo(&span)
	axes := span.Slice(0, d, 0, min(span.RawMatrix().Cols, mostAxes))
	inside.Mul(both, axes)
	rows := slices.Collect(slices.Chunk(inside.RawMatrix().Data, inside.RawMatrix().Cols))
	ratios := balanced(shrunk(rows[:n]), shrunk(rows[n:]))
	power := func(p float64) *mat.SymDense {
		out := affine.Sandwich(axes, affine.Spectral(ratios, func(v float64) float64 {
			if v > clearRatio || v < 1.0/clearRatio {
				return math.Pow(max(v, 1e-12), p) - 1
			}
			return 0
		}))
		for i := range d {
			out.SetSym(i, i, out.At(i, i)+1)
		}
		return out
	}
	half, scales := power(0.5), mat.NewSymDense(d, nil)
	evenPoints.Mul(both.Slice(0, n, 0, d), power(-0.5))
	evenForces.Mul(both.Slice(n, 2*n, 0, d), half)
	for k := range d {
		x, g := evenPoints.ColView(k), evenForces.ColView(k)
		scales.SetSym(k, k, root((mat.Dot(x, x)+priorDraws)/(mat.Dot(g, g)+priorDraws)))
	}
	return affine.Sandwich(half, scales)
}

func shrunk(points [][]float64) *mat.SymDense {
	_, cov := affine.Moments(points, nil)
	for i := range points[0] {
		cov.SetSym(i, i, cov.At(i, i)+priorDraws/float64(len(points)))
	}
	return cov
}
