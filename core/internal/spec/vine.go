package spec

import (
	"encoding/json"

	"vcal/internal/limits"
)

// Vine says which rows each row is conditioned on.
type Vine struct {
	Kind       string          `json:"kind"`                 // "exact", "nearest", "dvine", "cvine", or "" for automatic
	Truncation int             `json:"truncation,omitempty"` // 0 is automatic
	Order      string          `json:"order,omitempty"`      // of a D-vine or C-vine: "given", "maximin", "sorted" or "random"
	Layout     json.RawMessage `json:"layout,omitempty"`     // opaque: what rebuilds a fit's structure exactly
}

var (
	vineKinds  = []string{"exact", "nearest", "dvine", "cvine"}
	vineOrders = []string{"given", "maximin", "sorted", "random"}
)

// ParseVine reads a vine document.
func ParseVine(doc []byte) (*Vine, error) { return parse("vine", doc, object.vine) }

func (o object) vine() Vine {
	if len(o.keys) == 0 || len(o.keys) == 1 && o.keys[0] == "version" {
		return Vine{}
	}
	v := Vine{Kind: o.get("kind").choice("", vineKinds...)}
	o.as(v.Kind)
	switch v.Kind {
	case "nearest":
		v.Truncation = o.get("truncation").countOr(0, 1, 2*limits.Rows)
	case "dvine", "cvine":
		v.Truncation = o.get("truncation").count(1, 2*limits.Rows)
		v.Order = o.get("order").choice("given", vineOrders...)
	}
	if layout := o.get("layout"); layout.isObject() {
		v.Layout = layout.raw
	} else if layout.given() {
		layout.expected("the object from a fit's own vine")
	}
	return v
}

// Marshal returns the document that ParseVine reads back. It panics if Layout
// is not JSON.
func (v Vine) Marshal() []byte {
	doc, err := v.MarshalJSON()
	if err != nil {
		panic(err)
	}
	return doc
}

// MarshalJSON leaves out whatever does not apply to the vine's kind.
func (v Vine) MarshalJSON() ([]byte, error) {
	switch v.Kind {
	case "":
		return []byte("null"), nil
	case "exact":
		v.Truncation, v.Order = 0, ""
	case "nearest":
		v.Order = ""
	}
	type fields Vine
	return json.Marshal(fields(v))
}
