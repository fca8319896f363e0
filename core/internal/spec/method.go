package spec

import "vcal/internal/limits"

// Method says how to fit. Except under "black_box", zero is automatic.
type Method struct {
	Kind string // "" for the default, "pathwise", "black_box", "nuts" or "smc"

	Family         string // "full_rank" or "mean_field"
	Steps, Samples int
	Tolerance      float64

	Edges, ControlVariates            int
	RaoBlackwell, AdaptOverdispersion bool
	Overdispersion                    float64 // 1 is none
	Optimizer                         Optimizer
	Start                             *Start
	// With MaxTruncation > 0, the vine's truncation rises one at a time until
	// λ moves by less than TruncationTolerance.
	MaxTruncation       int
	TruncationTolerance float64

	Tune, Chains int
	TargetAccept float64

	Particles int
}

// Optimizer is a step-size rule: "adagrad", "adadelta", "rmsprop" or "robbins_monro".
type Optimizer struct {
	Kind                                  string
	Rate, Decay, Epsilon, Initial, Offset float64
}

// Start is the first λ, flat over the variables, in the user's units.
type Start struct{ Mean, SD []float64 }

// leastParticles is the fewest from which a population can learn its moves.
const leastParticles = 100

var (
	methodKinds    = []string{"pathwise", "black_box", "nuts", "smc"}
	optimizerKinds = []string{"adagrad", "adadelta", "rmsprop", "robbins_monro"}

	atLeastOne      = bounds{"a number that is 1 or more", func(x float64) bool { return x >= 1 }}
	convergent      = bounds{"a number above 0.5 and at most 1", func(x float64) bool { return x > 0.5 && x <= 1 }}
	fractionOrUnset = bounds{fraction.want, func(x float64) bool { return x >= 0 && x < 1 }}
)

func (o object) method() Method {
	if len(o.keys) == 0 {
		return Method{}
	}
	kind := o.get("kind").choice("", methodKinds...)
	o.as(kind)
	switch kind {
	case "pathwise":
		return Method{
			Kind:      kind,
			Family:    o.get("family").choice("full_rank", "full_rank", "mean_field"),
			Steps:     o.get("steps").countOr(0, 0, limits.Steps),
			Samples:   o.get("samples").countOr(0, 0, limits.Draws),
			Tolerance: o.get("tolerance").numberOr(0, nonNegative),
		}
	case "smc":
		return Method{Kind: kind, Particles: o.get("particles").countOr(0, leastParticles, limits.Draws)}
	case "nuts":
		return Method{
			Kind:         kind,
			Tune:         o.get("tune").countOr(0, 0, limits.Steps),
			Chains:       o.get("chains").countOr(0, 0, limits.Chains),
			TargetAccept: o.get("target_accept").numberOr(0, fractionOrUnset),
		}
	}
	return o.blackBox()
}

func (o object) blackBox() Method {
	m := Method{
		Kind:                "black_box",
		Family:              "mean_field",
		Steps:               o.get("steps").countOr(25000, 1, limits.Steps),
		Samples:             o.get("samples").countOr(50, 1, limits.Draws),
		Tolerance:           o.get("tolerance").numberOr(0, nonNegative),
		Edges:               o.get("edges").countOr(1, 1, limits.Draws),
		ControlVariates:     o.get("control_variates").countOr(10, 0, limits.Draws),
		RaoBlackwell:        o.get("rao_blackwell").boolean(true),
		Overdispersion:      2,
		Optimizer:           o.get("optimizer").object().optimizer(),
		Start:               o.get("start").start(),
		MaxTruncation:       o.get("max_truncation").countOr(0, 0, 2*limits.Rows),
		TruncationTolerance: o.get("truncation_tolerance").numberOr(0.1, nonNegative),
	}
	if n := o.get("overdispersion"); n.raw != nil {
		m.Overdispersion = n.numberOr(1, atLeastOne)
	}
	m.AdaptOverdispersion = o.get("adapt_overdispersion").boolean(true) && m.Overdispersion > 1
	return m
}

func (o object) optimizer() Optimizer {
	kind := o.get("kind").choice("adagrad", optimizerKinds...)
	o.as(kind)
	rule := Optimizer{Kind: kind}
	rate, decay, epsilon := o.get("rate"), o.get("decay"), o.get("epsilon")
	switch kind {
	case "adagrad":
		rule.Rate, rule.Epsilon = rate.numberOr(0.07, positive), epsilon.numberOr(1e-6, positive)
		rule.Initial = o.get("initial").numberOr(1000, nonNegative)
	case "adadelta":
		rule.Rate, rule.Decay, rule.Epsilon = rate.numberOr(1, positive), decay.numberOr(0.95, fraction), epsilon.numberOr(1e-6, positive)
	case "rmsprop":
		rule.Rate, rule.Decay, rule.Epsilon = rate.numberOr(0.01, positive), decay.numberOr(0.9, fraction), epsilon.numberOr(1e-6, positive)
	case "robbins_monro":
		rule.Rate, rule.Decay = rate.numberOr(0.01, positive), decay.numberOr(1, convergent)
		rule.Offset = o.get("offset").numberOr(1, nonNegative)
	}
	return rule
}

func (n node) start() *Start {
	if !n.given() {
		return nil
	}
	o := n.object().as("start")
	s := &Start{
		Mean: each(o.get("mean").list(), func(n node) float64 { return n.number(anyNumber) }),
		SD:   each(o.get("sd").list(), func(n node) float64 { return n.number(positive) }),
	}
	if len(s.Mean) != len(s.SD) {
		n.fail("mean has length %d and sd has length %d; give both for every variable", len(s.Mean), len(s.SD))
	}
	return s
}
