package spec

import (
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"strings"

	"vcal/internal/prior"
	"vcal/schema"
)

// Value is a prior, a fixed number, or, with both nil, the default.
type Value struct {
	Prior prior.Prior
	Fixed *float64
}

// IsDefault reports whether the document left the value to be chosen.
func (v Value) IsDefault() bool { return v.Prior == nil && v.Fixed == nil }

// Or returns the value, with a prior in place of the default.
func (v Value) Or(p prior.Prior) Value {
	if v.IsDefault() {
		v.Prior = p
	}
	return v
}

// families holds each kind of prior, with the values of the arguments that may be left out.
// An argument's key is the name of its field, in lower case.
var families = map[string]prior.Prior{
	"normal": prior.Normal{}, "truncated_normal": prior.TruncatedNormal{Lower: math.Inf(-1), Upper: math.Inf(1)},
	"uniform": prior.Uniform{}, "gamma": prior.Gamma{}, "inverse_gamma": prior.InverseGamma{}, "log_normal": prior.LogNormal{},
	"half_normal": prior.HalfNormal{}, "exponential": prior.Exponential{}, "beta": prior.Beta{},
	"log_uniform": prior.LogUniform{}, "student_t": prior.StudentT{}, "half_cauchy": prior.HalfCauchy{},
}

// value reads the prior or number of the named variable.
func (n node) value(variable string) Value {
	switch {
	case !n.given():
		return Value{}
	case n.isNumber():
		return Value{Fixed: new(n.finite())}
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
	o, family := o.ofKind("family", schema.Named("value").Kinds())
	if family == "" {
		return nil
	}
	p := reflect.New(reflect.TypeOf(families[family])).Elem()
	p.Set(reflect.ValueOf(families[family]))
	for field, argument := range p.Fields() {
		if n := o.get(strings.ToLower(field.Name)); n.given() || n.required {
			argument.SetFloat(n.finite())
		}
	}
	return p.Interface().(prior.Prior)
}

// MarshalJSON writes the value as a model's document would.
func (v Value) MarshalJSON() ([]byte, error) {
	if v.Prior == nil {
		return json.Marshal(v.Fixed)
	}
	for family, kind := range families {
		if reflect.TypeOf(kind) != reflect.TypeOf(v.Prior) {
			continue
		}
		keys := map[string]any{"family": family}
		for field, argument := range reflect.ValueOf(v.Prior).Fields() {
			if !math.IsInf(argument.Float(), 0) {
				keys[strings.ToLower(field.Name)] = argument.Float()
			}
		}
		return json.Marshal(keys)
	}
	return nil, fmt.Errorf("spec: the prior %v has no family", v.Prior)
}

// UnmarshalJSON reads what MarshalJSON wrote.
func (v *Value) UnmarshalJSON(text []byte) error {
	n := node{raw: text, doc: &document{name: "value"}, rule: &schema.Rule{}}
	*v = n.value("a variable")
	return n.doc.err
}

// The ranges of a scale that is fixed.
var (
	positive    = &schema.Rule{ExclusiveMinimum: new(0.0)}
	nonNegative = &schema.Rule{Minimum: new(0.0)}
)

// scale reads a variable that cannot be negative. A fixed one must lie in fixed.
func (n node) scale(variable string, fixed *schema.Rule) Value {
	v := n.value(variable)
	if v.Fixed != nil && !fixed.Admits(*v.Fixed) {
		n.fail("%s is fixed at %g; give %s, or a prior", variable, *v.Fixed, fixed.Range())
	}
	if v.Prior != nil {
		if lower, _ := v.Prior.Support(); lower < 0 {
			n.fail("%s cannot be negative, but its prior %v reaches below zero; "+
				"use HalfNormal, LogNormal or Gamma, or a TruncatedNormal or Uniform with lower=0", variable, v.Prior)
		}
	}
	return v
}
