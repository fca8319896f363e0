package spec

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
)

// Errors is an error model that a fit can choose. The zero value is the plain one.
type Errors struct {
	HeavyTails bool
	Relative   bool
	Over       []string
	AR1        string
	Series     string
	Outputs    []int // those whose noise has that form
	Alike      bool  // all outputs have it if any does
}

// ErrorsLeftOut reports whether the document says nothing of the observations' errors.
func (m *Model) ErrorsLeftOut() bool {
	return !m.FamilyGiven && !slices.ContainsFunc(m.Noise, func(v Value) bool { return !v.IsDefault() }) &&
		!slices.ContainsFunc(m.Forms, func(f *Form) bool { return f != nil }) && strings.Join(m.Errors, "") == ""
}

// With returns the model whose document has those errors in place of its own.
func (m *Model) With(e Errors) (*Model, error) {
	var entries map[string]json.RawMessage
	if err := json.Unmarshal(m.Document, &entries); err != nil {
		return nil, err
	}
	form, noises := map[string]any{"family": "noise", "over": e.Over}, make([]any, len(m.Outputs))
	for key, column := range map[string]string{"ar1": e.AR1, "series": e.Series} {
		if column != "" {
			form[key] = column
		}
	}
	if e.Relative { // from a thousandth of the value to more than all of it
		form["relative"] = map[string]any{"family": "log_normal", "mu": -3, "sigma": 2}
	}
	for j := range noises {
		if slices.Contains(e.Outputs, j) || len(e.Outputs) > 0 && e.Alike {
			noises[j] = form
		}
	}
	// Maps and slices of strings and numbers always encode.
	entries["family"], _ = json.Marshal(map[bool]string{false: "gaussian", true: "t"}[e.HeavyTails])
	entries["noise"], _ = json.Marshal(noises)
	document, _ := json.Marshal(entries)
	return ParseModel(document)
}

// DescribeErrors returns the family and the form of the noise in a few words, such as "gaussian, ar1=time".
func (m *Model) DescribeErrors() string {
	words := []string{cmp.Or(m.Family.Kind, "gaussian")}
	add := func(key, value string) {
		if word := fmt.Sprintf("%s=%s", key, value); value != "" && !slices.Contains(words, word) {
			words = append(words, word)
		}
	}
	for j, f := range m.Forms {
		if add("transform", m.Transforms[j]); f == nil {
			continue
		}
		if !f.Relative.IsDefault() && !slices.Contains(words, "relative") {
			words = append(words, "relative")
		}
		add("over", strings.Join(f.Over, "+"))
		add("by", f.By)
		add("ar1", f.AR1)
		add("series", f.Series)
	}
	return strings.Join(words, ", ")
}
