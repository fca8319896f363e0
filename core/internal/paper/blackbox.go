package paper

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/svi"
)

// OrderOf returns the file-order vine that a document describes, if it does.
func OrderOf(v spec.Vine) (FileOrder, bool) {
	return FileOrder{Canonical: v.Kind == "cvine", Truncation: v.Truncation, Order: v.Order}, v.Kind == "dvine" || v.Kind == "cvine"
}

const needsPlain = " is for the published model, which has no transform, family, Noise, stochastic or coords; "

// BlackBox translates the options of Kejzlar and Maiti's algorithms, and refuses those that do not go together.
func BlackBox(o spec.Method, v spec.Vine, m *model.Model, workers int) (b svi.BlackBox, err error) {
	b = svi.BlackBox{
		Steps: o.Steps, Samples: o.Samples, Edges: o.Edges, Tolerance: o.Tolerance, Optimizer: optimizerOf(o.Optimizer),
		RaoBlackwell: o.RaoBlackwell, ControlVariates: o.ControlVariates,
		Overdispersion: o.Overdispersion, AdaptOverdispersion: o.AdaptOverdispersion, Workers: workers,
	}
	// Sharing out a few edges costs more than it saves, and each worker would repeat the simulator's calls.
	if _, ok := OrderOf(v); ok && (o.Edges < 8 || m.Callback != nil) {
		b.Workers = 1
	}
	switch {
	case !m.Spec.Plain():
		return b, fault.Input("method: BlackBox" + needsPlain + "leave out method, or use another")
	case slices.ContainsFunc(m.Processes(), func(p *model.Process) bool { return !p.Plain() }):
		return b, fault.Input("method: BlackBox is for the published model, whose kernels have no sum, product, Periodic, " +
			"active_dims or categorical input; leave out method, or use another")
	case o.MaxTruncation > 0 && v.Truncation == 0:
		return b, fault.Input("max_truncation: there is no truncation to start from; give a vine that has one, such as DVine(1)")
	case o.MaxTruncation > 0 && o.MaxTruncation < v.Truncation:
		return b, fault.Input("max_truncation: %d is below the vine's own truncation, %d; raise the one or lower the other",
			o.MaxTruncation, v.Truncation)
	}
	b.Start, err = startOf(o.Start, m.Scalars)
	return b, err
}

func optimizerOf(o spec.Optimizer) svi.Optimizer {
	switch o.Kind {
	case "adadelta":
		return svi.AdaDelta{Rate: o.Rate, Decay: o.Decay, Epsilon: o.Epsilon}
	case "rmsprop":
		return svi.RMSProp{Rate: o.Rate, Decay: o.Decay, Epsilon: o.Epsilon}
	case "robbins_monro":
		return svi.RobbinsMonro{Rate: o.Rate, Offset: o.Offset, Decay: o.Decay}
	default:
		return svi.AdaGrad{Rate: o.Rate, Initial: o.Initial, Epsilon: o.Epsilon}
	}
}

func startOf(start *spec.Start, scalars []model.Scalar) (factors []svi.Factor, err error) {
	if start == nil {
		return nil, nil
	}
	if len(start.Mean) != len(scalars) {
		return nil, fault.Input("start: it has %d means, but the model has %d scalar variables; give one for each, "+
			"in the order of a fit's variational.names", len(start.Mean), len(scalars))
	}
	for i, s := range scalars {
		f := svi.Factor{Mean: start.Mean[i], SD: start.SD[i]}
		f.Lower, f.Upper = s.Prior.Support()
		if err := f.Check(); err != nil {
			return nil, fmt.Errorf("start: for %q, %w", s.Name, err)
		}
		factors = append(factors, f)
	}
	return factors, nil
}

// ModeOf returns the factors' means and standard deviations in unconstrained coordinates.
func ModeOf(factors []svi.Factor, space model.Space, rng *rand.Rand) posterior.Mode {
	m, u := posterior.PriorMode(space), make([]float64, 4000)
	for i, f := range factors {
		for k := range u {
			u[k] = space.Scalars[i].Transform.Unconstrain(f.Rand(rng))
		}
		mean, variance := stat.MeanVariance(u, nil)
		if variance > 0 && variance < math.Inf(1) { // otherwise the factor has collapsed onto a bound
			m.U[i] = mean
			m.Cov.SetSym(i, i, variance)
		}
	}
	return m
}

// How far factors may be from the optimum. The limit on their width allows for
// gamma and beta factors being compared with transformed Gaussians.
const (
	parameterGap, otherGap = 0.5, 1 // in the posterior's standard deviations
	widthRatio             = 1.5
)

// Unrest names the variable that is farthest from the best mean-field approximation, or is empty if all are
// near it. A black-box fit's own trace cannot tell, since steps that have become too short look like rest.
// If the search for the best has not settled, a distance from it says nothing.
func Unrest(space model.Space, fitted, best, peak posterior.Mode, settled bool) (doubt string) {
	worst := 1.0
	for i, s := range space.Scalars {
		allowed := float64(otherGap)
		if s.Role == model.Parameter {
			allowed = parameterGap
		}
		gap, ratio := math.Abs(fitted.U[i]-best.U[i])/max(peak.SD(i), best.SD(i)), fitted.SD(i)/best.SD(i)
		if excess := max(gap/allowed, math.Abs(math.Log(ratio))/math.Log(widthRatio)); !(excess <= worst) {
			worst = excess
			doubt = fmt.Sprintf("%s is %.2g standard deviations from the best mean-field approximation, and %.2g times as wide. "+
				"Take more steps or more edges a step, or leave out method to use the default", s.Name, gap, ratio)
		}
	}
	if doubt != "" && !settled {
		return "it cannot be confirmed, since gradients of the whole likelihood found no mean-field optimum to compare it with. " +
			"Leave out method to use the default"
	}
	return doubt
}
