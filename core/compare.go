package core

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/fit"
	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/seq"
	"vcal/internal/table"
	"vcal/internal/wording"
)

// scoreInfo is the Info of a Score.
type scoreInfo struct {
	Evidence      *fit.Evidence `json:"evidence"`
	NoEvidence    string        `json:"no_evidence,omitempty"` // why there is none
	DefaultPriors bool          `json:"default_priors"`
	Warnings      []string      `json:"warnings"`
}

// Score returns what Compare needs of a fit: the table of LOO, whose options it takes, with the evidence in its Info.
func (f *Fit) Score(ctx context.Context, options []byte) (*Table, error) {
	o, err := spec.ParseLOO(options)
	if err != nil {
		return nil, err
	}
	t, values, err := f.leaveOut(ctx, "compare", o)
	if err != nil {
		return nil, err
	}
	info := scoreInfo{DefaultPriors: f.result.Model.HasDefaultPriors(), Warnings: f.looWarnings(values)}
	rng, _ := newRNG(cmp.Or(o.Seed, &f.result.Diagnostics.RandomSeed))
	switch evidence, err := f.result.LogEvidence(ctx, workersFor(o.Cores), rng); {
	case errors.Is(err, ErrInput):
		info.NoEvidence = err.Error()
	case err != nil:
		return nil, err
	default:
		info.Evidence = &evidence
	}
	t.Name, t.Info = "score", marshal(info)
	return t, nil
}

// entry is a Score, with its values in an order that does not depend on that of the outputs.
type entry struct {
	scoreInfo
	name          string
	values, terms []float64
}

func readScore(name string, t *Table) (e entry, err error) {
	if t == nil || t.Name != "score" || json.Unmarshal(t.Info, &e.scoreInfo) != nil {
		return e, fault.Input("compare: %s is not the score of a fit", wording.Quote(name))
	}
	outputs, errOutputs := t.Words("output")
	values, errValues := t.Numbers("value")
	terms, errTerms := t.Numbers("elpd")
	if err := cmp.Or(errOutputs, errValues, errTerms); err != nil {
		return e, err
	}
	order := seq.Rows(t.Rows)
	slices.SortStableFunc(order, func(a, b int32) int { return cmp.Compare(outputs[a], outputs[b]) })
	e.name, e.values, e.terms = name, seq.Pick(values, order), seq.Pick(terms, order)
	return e, nil
}

// Compare ranks fits of the same observations by how well each predicts them, one at a time, from the others. There is a row
// for each Score, the best first: "name", "elpd" and its "se", the "difference" from the best and its "difference_se", and the
// "log_evidence" and its "log_evidence_error", which are NaN where a fit has none. The Info has "notes" and "warnings".
func Compare(names []string, scores []*Table) (*Table, error) {
	if len(scores) < 2 || len(names) != len(scores) || len(slices.Compact(slices.Sorted(slices.Values(names)))) < len(names) {
		return nil, fault.Input("compare: give two fits or more, each with a name of its own")
	}
	var entries []entry
	for i, t := range scores {
		e, err := readScore(names[i], t)
		if err != nil {
			return nil, err
		}
		if entries = append(entries, e); !slices.Equal(e.values, entries[0].values) {
			return nil, fault.Input("compare: %s and %s were fitted to different observations; fit each to the same values, in the same "+
				"rows and units, and let transform change the scale", wording.Quote(names[0]), wording.Quote(e.name))
		}
	}
	slices.SortStableFunc(entries, func(a, b entry) int { return cmp.Compare(floats.Sum(b.terms), floats.Sum(a.terms)) })
	c := []table.Column{{Name: "name"}, {Name: "elpd"}, {Name: "se"}, {Name: "difference"}, {Name: "difference_se"}, {Name: "log_evidence"}, {Name: "log_evidence_error"}}
	for _, e := range entries {
		elpd, se := total(e.terms)
		difference, doubt := total(floats.SubTo(make([]float64, len(e.terms)), e.terms, entries[0].terms))
		evidence := cmp.Or(e.Evidence, &fit.Evidence{Value: math.NaN(), Error: math.NaN()})
		c[0].Text = append(c[0].Text, e.name)
		appendNumbers(c[1:], elpd, se, difference, doubt, evidence.Value, evidence.Error)
	}
	return &Table{Name: "comparison", Rows: len(entries), Columns: c, Info: marshal(remarks(entries))}, nil
}

func remarks(entries []entry) map[string][]string {
	var notes, warnings, defaults []string
	for _, e := range entries {
		if e.Evidence == nil {
			notes = append(notes, fmt.Sprintf("%s has no %s.", wording.Quote(e.name), e.NoEvidence))
		} else if e.DefaultPriors {
			defaults = append(defaults, e.name)
		}
		for _, warning := range e.Warnings {
			warnings = append(warnings, wording.Quote(e.name)+": "+warning)
		}
	}
	if defaults != nil {
		notes = append(notes, fmt.Sprintf("The evidence depends on the priors' widths, and default priors depend on the data. "+
			"Give your own before you quote that of %s.", wording.List(defaults)))
	}
	return map[string][]string{"notes": list(notes), "warnings": list(warnings)}
}
