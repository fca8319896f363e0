package spec

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"vcal/internal/wording"
	"vcal/schema"
)

// object is a node whose keys have been read.
type object struct {
	node
	keys   []string // in the document's order
	values map[string][]byte
}

// object reads an object. An absent or null one has no keys.
func (n node) object() object {
	o := object{node: n, values: map[string][]byte{}}
	if n.isObject() {
		n.members(func(key string, raw []byte) {
			if o.values[key] != nil {
				n.fail("the key %s appears twice; keep one", wording.Quote(key))
			}
			o.keys, o.values[key] = append(o.keys, key), raw
		})
	} else if n.given() {
		n.expected("an object")
	}
	return o
}

func (o object) get(key string) node {
	rule := cmp.Or(o.rule.Properties[key], &schema.Rule{})
	return node{o.values[key], strings.TrimPrefix(o.path+"."+key, "."), o.doc, rule, slices.Contains(o.rule.Required, key)}
}

// allow refuses every key but those listed.
func (o object) allow(noun string, known []string) object {
	set := make(map[string]bool, len(known))
	for _, key := range known {
		set[key] = true
	}
	for _, key := range o.keys {
		if !set[key] {
			o.fail("unknown %s %s; %s", noun, wording.Quote(key), wording.Hint(key, noun+"s here", known))
			break
		}
	}
	return o
}

// as returns the object under the named schema, and refuses every key that is not in that.
func (o object) as(name string) object {
	o.rule = schema.Named(name)
	return o.allow("key", o.rule.Keys())
}

// ofKind is as for the one of several schemas that a key names. One that does not require the key is the default.
func (o object) ofKind(key string, kinds []string) (object, string) {
	i := slices.IndexFunc(kinds, func(kind string) bool { return !slices.Contains(schema.Named(kind).Required, key) })
	if i >= 0 && !o.get(key).given() {
		return o.as(kinds[i]), kinds[i]
	}
	kind := o.get(key).oneOf(kinds)
	return o.as(kind), kind
}

// versioned checks the version first, since a newer document has unknown keys.
func (o object) versioned() object {
	n := o.get("version")
	n.rule = &schema.Rule{Type: "integer", Minimum: new(1.0), Maximum: new(float64(math.MaxInt32))}
	if version := n.count(); version > Version {
		n.fail("the document has version %d, and this vcal reads up to version %d; upgrade vcal", version, Version)
	}
	return o
}
