package nuts

import "math"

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
