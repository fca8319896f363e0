// Package schema holds the JSON Schemas of vcal's documents. They are the one place where an
// option's key, default and range are written: the parser reads them from here.
package schema

import (
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"path"
	"slices"
	"strings"
	"sync"
)

//go:embed *.schema.json
var files embed.FS

// Rule is the part of JSON Schema that the parser follows.
type Rule struct {
	Ref     string `json:"$ref"`
	Type    any    // a name, or a list of them
	Enum    []any
	Default json.RawMessage

	Minimum, ExclusiveMinimum *float64
	Maximum, ExclusiveMaximum *float64

	Properties map[string]*Rule
	Required   []string
	Items      *Rule
	AnyOf      []*Rule
	Defs       map[string]*Rule `json:"$defs"`
}

var named = sync.OnceValue(func() map[string]*Rule {
	rules := map[string]*Rule{}
	names, _ := fs.Glob(files, "*")
	for _, name := range names {
		text, _ := files.ReadFile(name)
		root := &Rule{}
		if err := json.Unmarshal(text, root); err != nil {
			panic(err)
		}
		rules[nameOf(name)] = root
		maps.Copy(rules, root.Defs)
	}
	return rules
})

func nameOf(reference string) string { return strings.TrimSuffix(path.Base(reference), ".schema.json") }

// Names lists every document and every definition.
func Names() []string { return slices.Sorted(maps.Keys(named())) }

// Named returns the rule of a document or a definition. An unknown name has a rule with no keys.
func Named(name string) *Rule {
	if r := named()[name]; r != nil {
		return r
	}
	return &Rule{}
}

// Keys returns an object's keys, sorted.
func (r *Rule) Keys() []string { return slices.Sorted(maps.Keys(r.Properties)) }

// Choices returns the strings that the rule allows.
func (r *Rule) Choices() (choices []string) {
	for _, value := range r.Enum {
		if text, ok := value.(string); ok {
			choices = append(choices, text)
		}
	}
	return choices
}

// Kinds returns the names of the objects that the rule allows.
func (r *Rule) Kinds() (kinds []string) {
	if name := nameOf(r.Ref); r.Ref != "" {
		if r = Named(name); r.Properties != nil {
			return []string{name}
		}
	}
	for _, other := range r.AnyOf {
		kinds = append(kinds, other.Kinds()...)
	}
	return kinds
}

// Whole reports whether a number must be an integer.
func (r *Rule) Whole() bool {
	types, _ := r.Type.([]any)
	return r.Type == "integer" || slices.Contains(types, "integer")
}

// Admits reports whether x is in the rule's range.
func (r *Rule) Admits(x float64) bool {
	return (r.Minimum == nil || x >= *r.Minimum) && (r.ExclusiveMinimum == nil || x > *r.ExclusiveMinimum) &&
		(r.Maximum == nil || x <= *r.Maximum) && (r.ExclusiveMaximum == nil || x < *r.ExclusiveMaximum) &&
		(!r.Whole() || x == math.Trunc(x))
}

// Range describes the numbers that the rule admits, as in "a number above 0 and below 1".
func (r *Rule) Range() string {
	if r.Whole() {
		return fmt.Sprintf("a whole number from %.0f to the limit of %.0f", *r.Minimum, *r.Maximum)
	}
	var bounds []string
	for i, bound := range []*float64{r.Minimum, r.ExclusiveMinimum, r.Maximum, r.ExclusiveMaximum} {
		if bound != nil {
			bounds = append(bounds, fmt.Sprintf([]string{"of at least %g", "above %g", "at most %g", "below %g"}[i], *bound))
		}
	}
	switch text := strings.Join(bounds, " and "); text {
	case "":
		return "a finite number"
	case "above 0":
		return "a positive number"
	default:
		return "a number " + text
	}
}
