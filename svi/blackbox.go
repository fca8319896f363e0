package svi

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"

	"vcal/internal/fault"
)

// BlackBox is score-function variational inference on randomly drawn terms. With
// its three variance reductions off it is Algorithm 1 of Kejzlar and Maiti,
// "Variational inference with vine copulas", and with them on it is Algorithm 2.
type BlackBox struct {
	Steps   int // the most to take
	Samples int // draws from the factors a step
	Edges   int // terms a step, drawn with replacement; as many as there are, or more, takes each once

	RaoBlackwell        bool    // leave out of a variable's gradient what does not depend on it
	ControlVariates     int     // further draws a step, to fit the control variates; 0 for none
	Overdispersion      float64 // τ, for importance sampling from [Factor.Overdispersed]; 0 or 1 for none
	AdaptOverdispersion bool    // move each variable's τ by 0.05 a step, within [1, 20], to lower the variance

	Optimizer Optimizer
	Start     []Factor // a mean and SD for each variable, whose prior supplies the bounds; nil starts at the priors
	Tolerance float64  // stop once [BlackBoxResult.Change] is below this; 0 takes every step

	Workers  int                   // the most goroutines that call Target.Term
	Progress func(step, steps int) // called after each step; may be nil
}

// NewBlackBox returns the settings of the paper's simulation study.
func NewBlackBox() BlackBox {
	return BlackBox{
		Steps: 25000, Samples: 50, Edges: 1,
		RaoBlackwell: true, ControlVariates: 10, Overdispersion: 2, AdaptOverdispersion: true,
		Optimizer: AdaGrad{Rate: 0.07, Initial: 1000},
	}
}

// BlackBoxResult is a fitted mean-field approximation, and how it was reached.
type BlackBoxResult struct {
	Factors []Factor // averaged over the last quarter of the steps; Trace ends with the last alone
	Steps   int
	// Change is how far λ still moves: the largest difference in a mean or a
	// standard deviation, in standard deviations, between its averages over the last
	// two blocks of 100 steps. It is +Inf until there are two.
	Change    float64
	Converged bool // Change fell below the tolerance

	Trace          []Snapshot // the start, the end, and at most 512 evenly spaced steps
	Overdispersion []float64  // each variable's final τ
	Evaluations    int        // calls of Target.Term
	Rejections     int        // of those, the ones that were not finite, each of which biases its step
	Refusals       int        // updates of a factor that were not made, as they would have left it invalid
}

// Fit maximises the ELBO. If ctx ends, it returns the result so far with ctx's error.
func (b BlackBox) Fit(ctx context.Context, target Target, rng *rand.Rand) (BlackBoxResult, error) {
	variables := target.Variables()
	if err := cmp.Or(b.check(), b.checkVariables(variables)); err != nil {
		return BlackBoxResult{}, err
	}
	run := newBlackBoxRun(b, target, variables)
	for run.steps < b.Steps && !run.converged() {
		if err := cmp.Or(ctx.Err(), run.step(ctx, rng)); err != nil {
			return run.result(), err
		}
		if b.Progress != nil {
			b.Progress(run.steps, b.Steps)
		}
	}
	return run.result(), nil
}

func (b BlackBox) check() error {
	switch {
	case b.Steps < 1 || b.Samples < 1 || b.Edges < 1:
		return fault.Input("BlackBox has steps=%d, samples=%d and edges=%d; each must be at least 1", b.Steps, b.Samples, b.Edges)
	case b.ControlVariates < 0:
		return fault.Input("BlackBox has %d draws for control variates; use 0 for none", b.ControlVariates)
	case b.Overdispersion != 0 && (b.Overdispersion < 1 || notFinite(b.Overdispersion)):
		return fault.Input("BlackBox's overdispersion is %g; it must be finite and at least 1", b.Overdispersion)
	case b.Optimizer == nil:
		return fault.Input("BlackBox has no optimizer; give it one, such as AdaGrad with rate 0.07")
	}
	return cmp.Or(checkNotNegative("BlackBox's tolerance", b.Tolerance), b.Optimizer.check())
}

func (b BlackBox) checkVariables(variables []Variable) error {
	if b.Start != nil && len(b.Start) != len(variables) {
		return fault.Input("BlackBox's start has %d entries; it needs one for each of the %d variables", len(b.Start), len(variables))
	}
	for j, v := range variables {
		if err := v.Prior.Check(); err != nil {
			return fmt.Errorf("the prior of variable %d (counting from 0): %w", j, err)
		}
		if err := b.start(j, v.Prior).Check(); err != nil {
			return fmt.Errorf("the start of variable %d (counting from 0): %w", j, err)
		}
	}
	return nil
}

func (b BlackBox) start(j int, prior Factor) Factor {
	if b.Start != nil {
		prior.Mean, prior.SD = b.Start[j].Mean, b.Start[j].SD
	}
	return prior
}
