package spec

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

// method reads every key that its kind has. Those that it lacks are refused, and so read as zero.
func (o object) method() Method {
	if len(o.keys) == 0 {
		return Method{}
	}
	o, kind := o.ofKind("kind", o.rule.Kinds())
	m := Method{
		Kind: kind, Steps: o.get("steps").count(), Samples: o.get("samples").count(), Tolerance: o.get("tolerance").number(),
		Tune: o.get("tune").count(), Chains: o.get("chains").count(), TargetAccept: o.get("target_accept").number(),
		Particles: o.get("particles").count(),
	}
	switch kind {
	case "pathwise":
		m.Family = o.get("family").choice()
	case "black_box":
		m.readBlackBox(o)
	}
	return m
}

func (m *Method) readBlackBox(o object) {
	m.Family, m.Optimizer, m.Start = "mean_field", o.get("optimizer").object().optimizer(), o.get("start").start()
	m.Edges, m.ControlVariates, m.RaoBlackwell = o.get("edges").count(), o.get("control_variates").count(), o.get("rao_blackwell").boolean()
	m.Overdispersion = o.get("overdispersion").number()
	if n := o.get("overdispersion"); n.raw != nil && !n.given() {
		m.Overdispersion = 1
	}
	m.AdaptOverdispersion = o.get("adapt_overdispersion").boolean() && m.Overdispersion > 1
	m.MaxTruncation, m.TruncationTolerance = o.get("max_truncation").count(), o.get("truncation_tolerance").number()
	if n := o.get("truncation_tolerance"); n.given() && m.MaxTruncation == 0 {
		n.fail("it says when to stop raising the truncation, which is raised only up to max_truncation; give that too, or leave this out")
	}
}

func (o object) optimizer() Optimizer {
	o, kind := o.ofKind("kind", o.rule.Kinds())
	return Optimizer{
		Kind: kind, Rate: o.get("rate").number(), Decay: o.get("decay").number(), Epsilon: o.get("epsilon").number(),
		Initial: o.get("initial").number(), Offset: o.get("offset").number(),
	}
}

func (n node) start() *Start {
	if !n.given() {
		return nil
	}
	o := n.object().as("start")
	s := &Start{Mean: each(o.get("mean").list(), node.number), SD: each(o.get("sd").list(), node.number)}
	if len(s.Mean) != len(s.SD) {
		n.fail("mean has length %d and sd has length %d; give both for every variable", len(s.Mean), len(s.SD))
	}
	return s
}
