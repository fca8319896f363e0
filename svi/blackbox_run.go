package svi

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
)

// changeBlock is the number of steps over which λ is averaged before its change is
// measured. The change in one step says only which terms were drawn.
const changeBlock = 100

// blackBoxRun is the state of a fit.
type blackBoxRun struct {
	*scoreEstimator
	lambda, gradient []float64 // a pair for each variable
	movers           []func(gradient float64) float64
	steps, refusals  int

	blockMean []float64
	lastBlock []Factor
	change    float64
	trace     thinnedTrace
}

func newBlackBoxRun(b BlackBox, target Target, variables []Variable) *blackBoxRun {
	size := 2 * len(variables)
	r := &blackBoxRun{
		scoreEstimator: newScoreEstimator(b, target, variables),
		gradient:       make([]float64, size), blockMean: make([]float64, size), change: math.Inf(1),
	}
	for j, c := range r.components {
		first, second := c.lambda(b.start(j, c.prior))
		r.lambda = append(r.lambda, first, second)
		r.movers = append(r.movers, b.Optimizer.coordinate(), b.Optimizer.coordinate())
	}
	r.trace.add(0, r.factors(r.lambda))
	return r
}

func (r *blackBoxRun) step(ctx context.Context, rng *rand.Rand) error {
	if err := r.estimate(ctx, r.gradient, r.lambda, rng); err != nil {
		return err
	}
	for j := range r.components {
		if !r.move(j) {
			r.refusals++
		}
	}
	r.steps++
	r.measureChange()
	if r.trace.wants(r.steps) {
		r.trace.add(r.steps, r.factors(r.lambda))
	}
	return nil
}

// move updates variable j, unless its gradient would overflow the optimizer's
// state or the step would leave a factor that floating point cannot hold.
func (r *blackBoxRun) move(j int) bool {
	g0, g1 := r.gradient[2*j], r.gradient[2*j+1]
	if notFinite(g0*g0 + g1*g1) {
		return false
	}
	first, second := r.lambda[2*j]+r.movers[2*j](g0), r.lambda[2*j+1]+r.movers[2*j+1](g1)
	f, _ := r.components[j].factor(first, second)
	if f.Check() != nil || f.Mean+f.SD == f.Mean || notFinite(f.LogDensity(f.Mean)) {
		return false
	}
	r.lambda[2*j], r.lambda[2*j+1] = first, second
	return true
}

func (r *blackBoxRun) measureChange() {
	floats.AddScaled(r.blockMean, 1.0/changeBlock, r.lambda)
	if r.steps%changeBlock != 0 {
		return
	}
	block := r.factors(r.blockMean)
	if r.steps > changeBlock {
		r.change = separation(r.lastBlock, block)
	}
	r.lastBlock = block
	clear(r.blockMean)
}

func (r *blackBoxRun) converged() bool { return r.change < r.Tolerance }

func (r *blackBoxRun) factors(lambda []float64) []Factor {
	factors := make([]Factor, len(r.components))
	for j := range factors {
		factors[j], _ = r.components[j].factor(lambda[2*j], lambda[2*j+1])
	}
	return factors
}

func (r *blackBoxRun) result() BlackBoxResult {
	trace := r.trace.finish(r.steps, r.factors(r.lambda))
	result := BlackBoxResult{
		Factors: tailAverage(trace), Steps: r.steps, Change: r.change, Converged: r.converged(), Trace: trace,
		Evaluations: r.terms.evaluations, Rejections: r.terms.rejections, Refusals: r.refusals,
	}
	for _, c := range r.components {
		result.Overdispersion = append(result.Overdispersion, c.tau)
	}
	return result
}
