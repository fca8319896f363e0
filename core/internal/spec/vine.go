package spec

import (
	"encoding/json"

	"vcal/schema"
)

// Vine says which rows each row is conditioned on.
type Vine struct {
	Kind       string          `json:"kind"`                 // "exact", "nearest", "dvine", "cvine", or "" for automatic
	Truncation int             `json:"truncation,omitempty"` // 0 is automatic
	Order      string          `json:"order,omitempty"`      // of a D-vine or C-vine: "given", "maximin", "sorted" or "random"
	Layout     json.RawMessage `json:"layout,omitempty"`     // opaque: what rebuilds a fit's structure exactly
}

// ParseVine reads a vine document.
func ParseVine(doc []byte) (*Vine, error) { return parse("vine", doc, object.vine) }

func (o object) vine() Vine {
	if len(o.keys) == 0 || len(o.keys) == 1 && o.keys[0] == "version" {
		return Vine{}
	}
	o, kind := o.ofKind("kind", schema.Named("vine").Kinds())
	v := Vine{Kind: kind, Truncation: o.get("truncation").count()}
	if kind == "dvine" || kind == "cvine" {
		v.Order = o.get("order").choice()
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
