package spec

import (
	"encoding/json"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"vcal/schema"
)

type keys = map[string]any

// place is where an object of some schema goes in a document, and the keys that it cannot do without.
type place struct {
	parse  func([]byte) (any, error)
	around string
	base   keys
}

func at[T any](parser func([]byte) (*T, error), around string, base keys) place {
	return place{func(doc []byte) (any, error) {
		parsed, err := parser(doc)
		return bare(parsed), err
	}, around, base}
}

func (p place) read(key string, value any) (any, error) {
	fields := keys{}
	maps.Copy(fields, p.base)
	if key != "" {
		fields[key] = value
	}
	text, _ := json.Marshal(fields)
	return p.parse([]byte(strings.Replace(p.around, "@", string(text), 1)))
}

func places() map[string]place {
	const model = `{"inputs": ["x"], "output": "y", `
	found := map[string]place{
		"model": at(ParseModel, "@", keys{"output": []string{"y", "z"}}), "fit": at(ParseFit, "@", nil), "evidence": at(ParseEvidence, "@", nil),
		"predict": at(ParsePredict, "@", nil), "sample": at(ParseSample, "@", nil), "validate": at(ParseValidate, "@", nil),
		"best_fit": at(ParseBestFit, "@", nil), "measure": at(ParseMeasure, "@", nil), "loo": at(ParseLOO, "@", nil), "check": at(ParseCheck, "@", nil),
		"sensitivity": at(ParseSensitivity, "@", nil), "suggest": at(ParseSuggest, "@", nil),
		"history": at(ParseHistory, "@", nil), "implausibility": at(ParseImplausibility, "@", nil), "projection": at(ParseProjection, "@", nil),
		"design":      at(ParseDesign, "@", keys{"count": 9, "observed_inputs": []string{"x"}}),
		"range":       at(ParseDesign, `{"count": 9, "inputs": [@]}`, keys{"name": "x", "lower": -9, "upper": 9}),
		"parameter":   at(ParseModel, model+`"parameters": [@]}`, keys{"name": "a"}),
		"gp":          at(ParseModel, model+`"emulator": @}`, nil),
		"kernel":      at(ParseModel, model+`"emulator": {"kernel": @}}`, keys{"family": "matern52"}),
		"periodic":    at(ParseModel, model+`"emulator": {"kernel": @}}`, keys{"family": "periodic", "period": 1}),
		"combination": at(ParseModel, model+`"emulator": {"kernel": @}}`, keys{"family": "sum", "kernels": []keys{{"family": "matern52"}, {"family": "exp_quad"}}}),
		"linear":      at(ParseModel, model+`"emulator": {"mean": @}}`, keys{"family": "linear"}),
		"noise":       at(ParseModel, model+`"noise": @}`, keys{"family": "noise", "ar1": "x"}),
		"family":      at(ParseModel, model+`"family": @}`, keys{"name": "t"}),
		"coordinate":  at(ParseModel, `{"output": ["y", "z"], "coords": [@]}`, keys{"name": "c", "values": []int{1, 2}}),
		"start":       at(ParseFit, `{"method": {"kind": "black_box", "start": @}}`, nil),
		"by_group":    at(ParseModel, model+`"parameters": [{"name": "a", "prior": @}]}`, keys{"family": "by_group", "column": "lab", "mu": 1, "sigma": 1}),
		"mv_normal":   at(ParseModel, model+`"parameters": [{"name": ["a"], "prior": @}]}`, keys{"family": "mv_normal", "mu": []int{0}, "cov": [][]int{{1}}}),
	}
	add := func(kinds []string, key string, in place) {
		for _, kind := range kinds {
			in.base = keys{}
			for _, required := range schema.Named(kind).Required {
				in.base[required] = keys{"lower": 1}[required]
				if in.base[required] == nil {
					in.base[required] = 9
				}
			}
			in.base[key], found[kind] = kind, in
		}
	}
	add(schema.Named("vine").Kinds(), "kind", at(ParseVine, "@", nil))
	add(schema.Named("value").Kinds(), "family", at(ParseModel, model+`"parameters": [{"name": "a", "prior": @}]}`, nil))
	add(schema.Named("fit").Properties["method"].Kinds(), "kind", at(ParseFit, `{"method": @}`, nil))
	add(schema.Named("black_box").Properties["optimizer"].Kinds(), "kind", at(ParseFit, `{"method": {"kind": "black_box", "optimizer": @}}`, nil))
	found["black_box"].base["max_truncation"] = 9
	return found
}

// A key that the parser does not read would be accepted, whatever its value, and have no effect.
func TestEveryKeyOfTheSchemasIsRead(t *testing.T) {
	places := places()
	for _, name := range schema.Names() {
		rule := schema.Named(name)
		if rule.Properties == nil {
			continue
		}
		p, ok := places[name]
		if !ok {
			t.Fatalf("%s: this test does not know where it goes", name)
		}
		if _, err := p.read("", nil); err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		for _, key := range rule.Keys() {
			if _, err := p.read(key, [][]bool{{true}}); err == nil {
				t.Errorf("%s: %s takes nonsense", name, key)
			}
		}
	}
}

func TestDefaultsAndRangesAreTheSchemas(t *testing.T) {
	for name, p := range places() {
		plain, _ := p.read("", nil)
		for key, rule := range schema.Named(name).Properties {
			if spelt, _ := p.read(key, rule.Default); rule.Default != nil && !reflect.DeepEqual(spelt, plain) {
				t.Errorf("%s: the default of %s is not %s", name, key, rule.Default)
			}
			for _, choice := range rule.Choices() {
				if _, err := p.read(key, choice); err != nil {
					t.Errorf("%s: %v", name, err)
				}
			}
			beyond := []float64{-1, 0, 0.001, 0}
			for i, bound := range []*float64{rule.Minimum, rule.ExclusiveMinimum, rule.Maximum, rule.ExclusiveMaximum} {
				if bound == nil {
					continue
				}
				if _, err := p.read(key, *bound+beyond[i]*math.Max(*bound, 1)); err == nil {
					t.Errorf("%s: %s may pass %g", name, key, *bound)
				}
			}
		}
	}
}

func TestEveryPriorIsWrittenAsItWasRead(t *testing.T) {
	kinds := schema.Named("value").Kinds()
	if !slices.Equal(slices.Sorted(slices.Values(kinds)), slices.Sorted(maps.Keys(families))) {
		t.Fatalf("the schema has %v, and the parser %v", kinds, families)
	}
	for _, kind := range kinds {
		m, _ := places()[kind].read("", nil)
		read, again := m.(*Model).Parameters[0].Value, Value{}
		if text, err := json.Marshal(read); err != nil || json.Unmarshal(text, &again) != nil || again != read {
			t.Errorf("%v came back as %v, through %s: %v", read, again, text, err)
		}
	}
}
