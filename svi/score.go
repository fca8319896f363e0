package svi

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
)

// scoreEstimator estimates the ELBO's gradient by variable j's part of λ as the
// average over draws of
//
//	w·∇log q(φⱼ)·(f(φ) − a),  f = (terms/drawn)·Σ drawn terms − log(q/p),  w = q(φⱼ)/r(φⱼ).
//
// The weight of φⱼ alone is unbiased only if the other variables come from q. So
// there is one set of points from q, and each overdispersed variable in turn has
// its column of that set replaced by draws from r.
type scoreEstimator struct {
	BlackBox
	components []component
	terms      *termSampler
	points     []float64 // from q: a row per draw, a column per variable
	logRatio   []float64 // log(q/p) of each point
}

// component is one variable's part of the estimator. Its slices have an entry for
// each draw: first the samples, then those that fit the control variate.
type component struct {
	coordinates
	logPrior func(x float64) float64
	tau      float64
	fromQ    []scoredDraw
	fromR    []scoredDraw // the same slice as fromQ while τ = 1
	spare    []scoredDraw // the storage of fromR otherwise
	f        []float64
}

type scoredDraw struct {
	x, logQ, logRatio float64
	score             [2]float64 // w·∇log q
}

const (
	tauStep = 0.05
	maxTau  = 20
)

func newScoreEstimator(b BlackBox, target Target, variables []Variable) *scoreEstimator {
	draws := b.Samples + b.ControlVariates
	e := &scoreEstimator{
		BlackBox: b,
		terms:    newTermSampler(b, target, len(variables)),
		points:   make([]float64, draws*len(variables)),
		logRatio: make([]float64, draws),
	}
	for _, v := range variables {
		c := component{
			coordinates: newCoordinates(v.Prior), logPrior: v.LogPrior, tau: max(1, b.Overdispersion),
			fromQ: make([]scoredDraw, draws), spare: make([]scoredDraw, draws), f: make([]float64, draws),
		}
		if c.logPrior == nil {
			prior := v.Prior.prepare()
			c.logPrior = func(x float64) float64 {
				logDensity, _, _ := prior.evaluate(x)
				return logDensity
			}
		}
		e.components = append(e.components, c)
	}
	return e
}

// estimate writes the gradient at λ, which holds a pair for each variable.
func (e *scoreEstimator) estimate(ctx context.Context, gradient, lambda []float64, rng *rand.Rand) error {
	clear(e.logRatio)
	for j := range e.components {
		c := &e.components[j]
		c.draw(lambda[2*j], lambda[2*j+1], rng)
		for s, d := range c.fromQ {
			e.points[s*len(e.components)+j] = d.x
			e.logRatio[s] += d.logRatio
		}
	}
	if err := e.terms.sample(ctx, e.components, e.points, rng); err != nil {
		return err
	}
	for j := range e.components {
		c := &e.components[j]
		for s := range c.f {
			c.f[s] -= c.fromR[s].logRatio
			if !e.RaoBlackwell {
				c.f[s] -= e.logRatio[s] - c.fromQ[s].logRatio
			}
		}
		patchRejected(c.f)
		var wider bool
		gradient[2*j], gradient[2*j+1], wider = c.average(e.Samples)
		if e.AdaptOverdispersion && e.Overdispersion > 1 && e.Samples > 1 {
			c.adapt(wider)
		}
	}
	return nil
}

func (c *component) draw(first, second float64, rng *rand.Rand) {
	factor, slope := c.factor(first, second)
	q := factor.prepare()
	c.fromR = c.fromQ
	c.fill(c.fromQ, q, q, slope, rng)
	if c.overdispersed() {
		factor.Mean, factor.SD = q.overdispersed(c.tau)
		c.fromR = c.spare
		c.fill(c.fromR, q, factor.prepare(), slope, rng)
	}
}

func (c *component) overdispersed() bool { return c.tau > 1 }

// fill draws from r, and scores and weighs the draws under q.
func (c *component) fill(draws []scoredDraw, q, r family, slope jacobian, rng *rand.Rand) {
	for s := range draws {
		x := r.draw(rng)
		logQ, byMean, bySD := q.evaluate(x)
		w := 1.0
		if r != q {
			logR, _, _ := r.evaluate(x)
			w = math.Exp(logQ - logR)
		}
		score := [2]float64{w * (byMean*slope.mean0 + bySD*slope.sd0), w * bySD * slope.sd1}
		draws[s] = scoredDraw{x: x, logQ: logQ, logRatio: logQ - c.logPrior(x), score: score}
	}
}

// average returns the gradient, and whether a larger τ would lower its variance.
// With ξ one draw's estimate, ∂Var/∂τ = −Cov(ξ², ∂log r/∂τ) = Cov(ξ², log q)/τ².
func (c *component) average(samples int) (first, second float64, wider bool) {
	a0, a1 := c.baseline(samples, 0), c.baseline(samples, 1)
	var squares, logQ, products float64
	for s, d := range c.fromR[:samples] {
		xi0, xi1 := d.score[0]*(c.f[s]-a0), d.score[1]*(c.f[s]-a1)
		first, second = first+xi0, second+xi1
		square := xi0*xi0 + xi1*xi1
		squares, logQ, products = squares+square, logQ+d.logQ, products+square*d.logQ
	}
	n := float64(samples)
	// The margin keeps rounding from deciding for a uniform factor, whose log q is constant.
	return first / n, second / n, products < squares*(logQ/n-1e-9)
}

// baseline estimates a = Cov(ψf, ψ)/Var(ψ) for the weighted score ψ, whose mean is
// known to be zero. It uses draws of its own, or it would bias the gradient.
func (c *component) baseline(samples, coordinate int) float64 {
	var covariance, variance float64
	for s := samples; s < len(c.f); s++ {
		psi := c.fromR[s].score[coordinate]
		covariance += psi * psi * c.f[s]
		variance += psi * psi
	}
	if variance == 0 {
		return 0
	}
	return covariance / variance
}

func (c *component) adapt(wider bool) {
	if wider {
		c.tau = min(c.tau+tauStep, max(c.tau, maxTau))
	} else {
		c.tau = max(c.tau-tauStep, 1)
	}
}

// patchRejected gives each value that is not finite the least of the others, or 0
// if there are none, and returns how many there were. A rejected point then pushes
// λ away, but no harder than the worst accepted one.
func patchRejected(values []float64) (count int) {
	if !slices.ContainsFunc(values, notFinite) {
		return 0
	}
	least := math.Inf(1)
	for _, v := range values {
		if !notFinite(v) {
			least = min(least, v)
		}
	}
	if notFinite(least) {
		least = 0
	}
	for s, v := range values {
		if notFinite(v) {
			values[s] = least
			count++
		}
	}
	return count
}

func notFinite(x float64) bool { return !(math.Abs(x) <= math.MaxFloat64) }
