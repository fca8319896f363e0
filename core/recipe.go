package core

import "encoding/json"

// Release is the version of vcal that fits record. The C library sets it from its header.
var Release string

// recipe is what it takes to repeat a fit, beside the data. A fit of format 1 has only its model.
type recipe struct {
	Release string                     `json:"release,omitempty"`
	Model   json.RawMessage            `json:"model"` // before the fit chose anything for it
	Options map[string]json.RawMessage `json:"options,omitempty"`
	Started bool                       `json:"started,omitempty"` // from an earlier fit
}

// newRecipe records options that have been parsed, without cores, on which no result depends.
func newRecipe(m *Model, options []byte, seed uint64, started bool) *recipe {
	r := &recipe{Release: Release, Model: m.document, Started: started}
	if json.Unmarshal(options, &r.Options) != nil || r.Options == nil { // The document is empty.
		r.Options = map[string]json.RawMessage{}
	}
	delete(r.Options, "cores")
	r.Options["random_seed"] = marshal(seed)
	return r
}
