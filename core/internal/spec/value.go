package spec

import (
	"math"

	"vcal/internal/prior"
)

// Value is a prior, a fixed number, or, with both nil, the default.
type Value struct {
	Prior prior.Prior
	Fixed *float64
}

// IsDefault reports whether the document left the value to be chosen.
func (v Value) IsDefault() bool { return v.Prior == nil && v.Fixed == nil }

var priorFamilies = []string{
	"normal", "truncated_normal", "uniform", "gamma", "inverse_gamma", "log_normal", "half_normal", "exponential", "beta",
}

// value reads the prior or number of the named variable.
func (n node) value(variable string) Value {
	switch {
	case !n.given():
		return Value{}
	case n.isNumber():
		fixed := n.number(anyNumber)
		return Value{Fixed: &fixed}
	case !n.isObject():
		n.expected("a prior or a number for " + variable)
		return Value{}
	}
	p := n.object().prior()
	if n.doc.err != nil {
		return Value{}
	}
	if err := p.Validate(); err != nil {
		n.fail("the prior of %s is wrong: %v", variable, err)
		return Value{}
	}
	return Value{Prior: p}
}

func (o object) prior() prior.Prior {
	family := o.get("family").choice("", priorFamilies...)
	o.as(family)
	arg := func(key string) float64 { return o.get(key).number(anyNumber) }
	switch family {
	case "normal":
		return prior.Normal{Mu: arg("mu"), Sigma: arg("sigma")}
	case "truncated_normal":
		return prior.TruncatedNormal{
			Mu: arg("mu"), Sigma: arg("sigma"),
			Lower: o.get("lower").numberOr(math.Inf(-1), anyNumber),
			Upper: o.get("upper").numberOr(math.Inf(1), anyNumber),
		}
	case "uniform":
		return prior.Uniform{Lower: arg("lower"), Upper: arg("upper")}
	case "gamma":
		return prior.Gamma{Alpha: arg("alpha"), Beta: arg("beta")}
	case "inverse_gamma":
		return prior.InverseGamma{Alpha: arg("alpha"), Beta: arg("beta")}
	case "log_normal":
		return prior.LogNormal{Mu: arg("mu"), Sigma: arg("sigma")}
	case "half_normal":
		return prior.HalfNormal{Sigma: arg("sigma")}
	case "exponential":
		return prior.Exponential{Lam: arg("lam")}
	case "beta":
		return prior.Beta{Alpha: arg("alpha"), Beta: arg("beta")}
	}
	return nil
}

// scale reads a variable that cannot be negative. A fixed one must lie in fixed.
func (n node) scale(variable string, fixed bounds) Value {
	v := n.value(variable)
	if v.Fixed != nil && !fixed.holds(*v.Fixed) {
		n.fail("%s is fixed at %g; give %s, or a prior", variable, *v.Fixed, fixed.want)
	}
	if v.Prior != nil {
		if lower, _ := v.Prior.Support(); lower < 0 {
			n.fail("%s cannot be negative, but its prior %v reaches below zero; "+
				"use HalfNormal, LogNormal or Gamma, or a TruncatedNormal or Uniform with lower=0", variable, v.Prior)
		}
	}
	return v
}
