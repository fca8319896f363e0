package spec

import (
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"vcal/internal/fault"
	"vcal/internal/prior"
	"vcal/schema"
)

const fullModel = `{"version": 1, "inputs": ["x", "drop height"], "output": ["y", "z"],
"parameters": [{"name": "a", "prior": {"family": "truncated_normal", "mu": 1, "sigma": 2, "lower": 0, "upper": null}}, {"name": "b", "prior": 3}],
"emulator": {"kernel": {"family": "matern32", "ls": 2, "ls_by_column": {"a": {"family": "gamma", "alpha": 1, "beta": 4}}}, "mean": {"family": "linear"}, "nugget": 0},
"discrepancy": {"mean": "2*x"}, "noise": {"family": "half_normal", "sigma": 1}, "error": [null, "sigma"], "missing": "drop", "components": 1}`

const fullFit = `{"vine": {"kind": "dvine", "truncation": 3, "layout": {"a": [1]}}, "draws": 1e3, "random_seed": 18446744073709551615,
"method": {"kind": "black_box", "overdispersion": null, "optimizer": {"kind": "rmsprop"}, "start": {"mean": [1], "sd": [2]}}, "max_time": 1.5}`

func fixed(x float64) Value { return Value{Fixed: &x} }

// bare returns what was parsed, without the text that a model keeps.
func bare[T any](parsed *T) *T {
	if m, ok := any(parsed).(*Model); ok && m != nil {
		m.Document = nil
	}
	return parsed
}

func equal[T any](t *testing.T, parser func([]byte) (*T, error), doc string, want T) {
	t.Helper()
	if got, err := parser([]byte(doc)); err != nil || !reflect.DeepEqual(*bare(got), want) {
		t.Errorf("%s:\n got %+v, %v\nwant %+v", doc, got, err, want)
	}
}

func TestModels(t *testing.T) {
	noise := Value{Prior: prior.HalfNormal{Sigma: 1}}
	equal(t, ParseModel, fullModel, Model{
		Inputs: []string{"x", "drop height"}, Outputs: []string{"y", "z"}, Listed: true,
		Parameters: []Parameter{{Name: "a", Value: Value{Prior: prior.TruncatedNormal{Mu: 1, Sigma: 2, Upper: math.Inf(1)}}}, {Name: "b", Value: fixed(3)}},
		Emulator: GP{Mean: &Mean{Linear: true}, Nugget: fixed(0), Kernel: &Kernel{Shape: "matern32", LS: fixed(2),
			LSByColumn: map[string]Value{"x": fixed(2), "drop height": fixed(2), "a": {Prior: prior.Gamma{Alpha: 1, Beta: 4}}, "b": fixed(2)}}},
		Discrepancy: GP{Mean: &Mean{Formula: "2*x"}}, DiscrepancyGiven: true,
		Noise: []Value{noise, noise}, Errors: []string{"", "sigma"}, DropMissing: true, Components: 1,
		Forms: make([]*Form, 2), RunErrors: make([]string, 2), Transforms: make([]string, 2),
	})
	equal(t, ParseModel, "\ufeff"+`{"inputs": [], "parameters": [], "output": "y", "simulator": "1", "discrepancy": null}`,
		Model{Outputs: []string{"y"}, Formulas: []string{"1"}, NoDiscrepancy: true, Noise: []Value{{}}, Errors: []string{""},
			Forms: []*Form{nil}, RunErrors: []string{""}, Transforms: []string{""}})
}

func TestOptions(t *testing.T) {
	blackBox := Method{Kind: "black_box", Family: "mean_field", Steps: 25000, Samples: 50, Edges: 1, ControlVariates: 10,
		RaoBlackwell: true, AdaptOverdispersion: true, Overdispersion: 2, TruncationTolerance: 0.1,
		Optimizer: Optimizer{Kind: "adagrad", Rate: 0.07, Initial: 1000, Epsilon: 1e-6}}
	equal(t, ParseFit, "", Fit{Draws: 2000})
	equal(t, ParseFit, `{"method": {"kind": "black_box"}, "vine": null}`, Fit{Draws: 2000, Method: blackBox})
	equal(t, ParseFit, `{"method": {"kind": "nuts", "chains": 2}}`, Fit{Draws: 2000, Method: Method{Kind: "nuts", Chains: 2}})
	blackBox.Overdispersion, blackBox.AdaptOverdispersion, blackBox.Start = 1, false, &Start{[]float64{1}, []float64{2}}
	blackBox.Optimizer = Optimizer{Kind: "rmsprop", Rate: 0.01, Decay: 0.9, Epsilon: 1e-6}
	seed := uint64(math.MaxUint64)
	equal(t, ParseFit, fullFit, Fit{Vine: Vine{"dvine", 3, "given", []byte(`{"a": [1]}`)}, Method: blackBox, Draws: 1000, Seed: &seed, MaxTime: 1.5})
	equal(t, ParsePredict, "null", Predict{Kind: "observation", Draws: 1000})
	equal(t, ParseValidate, `{"group": "run"}`, Validate{Folds: 5, Group: []string{"run"}, Prob: 0.9})
	equal(t, ParseDesign, `{"count": 4, "inputs": [{"name": "x", "lower": 0, "upper": 1}]}`,
		Design{Kind: "lhs", Count: 4, Inputs: []Range{{Name: "x", Lower: 0, Upper: 1}}})
	for _, v := range []Vine{{}, {Kind: "exact"}, {Kind: "nearest"}, {"nearest", 9, "", []byte(`{"a":1}`)}, {"cvine", 2, "sorted", nil}} {
		equal(t, ParseVine, string(v.Marshal()), v)
	}
}

func errorOf[T any](parser func([]byte) (*T, error)) func([]byte) error {
	return func(doc []byte) error { _, err := parser(doc); return err }
}

func refuses(t *testing.T, parser func([]byte) error, doc, want string) {
	t.Helper()
	if err := parser([]byte(doc)); !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
		t.Errorf("%s:\n got %v\nwant %s", doc, err, want)
	}
}

func TestModelErrors(t *testing.T) {
	kernel := func(keys string) string { return `"discrepancy": {"kernel": {"family": "exp_quad", ` + keys + `}}` }
	for keys, want := range map[string]string{
		`"noize": 1`:             `model: unknown key "noize"; did you mean "noise"?`,
		`"version": 2, "new": 1`: "upgrade vcal",
		`"output": "z"`:          "appears twice",
		`"noise": "1"`:           `noise: expected a prior or a number for sigma, got "1"`,
		`"noise": -1`:            "sigma is fixed at -1",
		`"noise": [1, 2]`:        "one entry for each output",
		`"noise": NaN`:           "line 1, column 43",
		`"noise": 1e999`:         "a finite number",
		`"error": "y"`:           "is an output",
		`"simulator": " "`:       "is empty",
		`"components": 2`:        "more than",

		`"noise": {"family": "normal", "mu": 1, "sigma": 1}`:                          "reaches below zero",
		`"noise": {"family": "HalfNormal"}`:                                           `did you mean "half_normal"?`,
		`"noise": {"family": "gamma", "alpha": 1}`:                                    "noise.beta: this key is missing",
		`"parameters": [{"name": "sigma"}]`:                                           "own variables",
		`"parameters": [{"name": "x"}]`:                                               "both an input and a parameter",
		`"parameters": [{"name": "a"}, {"name": "a"}]`:                                "listed twice",
		`"parameters": [{"name": "a"}], "simulator": "a"`:                             "has no prior",
		`"discrepancy": {"nugget": 1}`:                                                "only the emulator",
		`"emulator": {"nugget": 1}, "simulator": "x"`:                                 "needs no emulator",
		kernel(`"ls": 0`):                                                             "discrepancy.kernel.ls: discrepancy_ls is fixed at 0",
		kernel(`"ls_by_column": {"X": 1}`):                                            `unknown column "X"; did you mean "x"?`,
		kernel(`"ls_by_column": {"x": 1}, "ard": false`):                              "share one length scale",
		`"parameters": [{"name": "a", "prior": {"family": "exponential", "lam": 0}}]`: `parameters[0].prior: the prior of "a" is wrong: Exponential: lam must`,
	} {
		refuses(t, errorOf(ParseModel), `{"inputs": ["x"], "output": "y", `+keys+`}`, want)
	}
	refuses(t, errorOf(ParseModel), "", "no output")
}

func TestOptionErrors(t *testing.T) {
	for doc, want := range map[string]string{
		`[]`: "expected an object", `{"draws": 1.5}`: "whole number", `{"draws": 1e9}`: "limit of 10000000", `{} x`: "invalid JSON",
		`{"random_seed": -1}`: "random_seed", `{"max_time": 0}`: "positive", `{"modular": 1}`: "true or false", "\xff": "UTF-8",
		`{"vine": {"kind": "dvine"}}`:              "vine.truncation: this key is missing",
		`{"method": {"kind": "nuts", "edges": 1}}`: `method: unknown key "edges"`,

		`{"method": {"kind": "black_box", "truncation_tolerance": 1}}`: "max_truncation",
	} {
		refuses(t, errorOf(ParseFit), doc, want)
	}
}

// objectsIn lists every object in a decoded document whose keys the parser checks.
func objectsIn(value any, keys []string) []map[string]any {
	var found []map[string]any
	switch v := value.(type) {
	case map[string]any:
		found = append(found, v)
		for _, key := range keys {
			found = append(found, objectsIn(v[key], keys)...)
		}
	case []any:
		for _, item := range v {
			found = append(found, objectsIn(item, keys)...)
		}
	}
	return found
}

func TestAnyEditIsReadOrRefusedAndUnknownKeysAreNamed(t *testing.T) {
	keys := strings.Fields("parameters prior emulator discrepancy kernel mean noise ls ls_by_column vine method optimizer start kind family output")
	values := []any{nil, true, -1, 0, 0.5, 1e300, "", "x", "nuts", []any{}, []any{nil, 1}, map[string]any{}}
	rapid.Check(t, func(t *rapid.T) {
		source, parser := fullModel, errorOf(ParseModel)
		if rapid.Bool().Draw(t, "fit") {
			source, parser = strings.Replace(fullFit, "18446744073709551615", "7", 1), errorOf(ParseFit)
		}
		var doc any
		if err := json.Unmarshal([]byte(source), &doc); err != nil {
			t.Fatal(err)
		}
		target := rapid.SampledFrom(objectsIn(doc, keys)).Draw(t, "object")
		read := func() error { text, _ := json.Marshal(doc); return parser(text) }
		unknown := rapid.StringMatching(`q[a-zé ]{1,8}`).Draw(t, "unknown")
		target[unknown] = 1
		if err := read(); !fault.IsInput(err) || !strings.Contains(err.Error(), fmt.Sprintf("%q", unknown)) {
			t.Fatalf("got %v", err)
		}
		delete(target, unknown)
		target[rapid.SampledFrom(keys).Draw(t, "key")] = rapid.SampledFrom(values).Draw(t, "value")
		if err := read(); err != nil && !fault.IsInput(err) {
			t.Fatal(err)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(fullModel))
	f.Add([]byte(fullFit))
	f.Add([]byte(`{"kind": "nearest", "truncation": 3, "layout": {}}`))
	f.Add([]byte(`{"count": 4, "parameters": [{"name": "x", "lower": 0, "upper": 1}], "observed_inputs": ["t"]}`))
	for _, family := range schema.Named("value").Kinds() {
		arguments := strings.Join(slices.DeleteFunc(schema.Named(family).Keys(), func(key string) bool { return key == "family" }), `": 1e0, "`)
		f.Add(fmt.Appendf(nil, `{"output": "y", "parameters": [{"name": "a", "prior": {"family": %q, "%s": 2e0}}]}`, family, arguments))
	}
	parsers := []func([]byte) error{errorOf(ParseModel), errorOf(ParseFit), errorOf(ParseVine), errorOf(ParsePredict),
		errorOf(ParseSample), errorOf(ParseValidate), errorOf(ParseSensitivity), errorOf(ParseSuggest), errorOf(ParseDesign)}
	f.Fuzz(func(t *testing.T, doc []byte) {
		for _, parser := range parsers {
			if err := parser(doc); err != nil && !fault.IsInput(err) {
				t.Fatal(err)
			}
		}
		if v, err := ParseVine(doc); err == nil {
			if again, err := ParseVine(v.Marshal()); err != nil || again.Kind != v.Kind || again.Truncation != v.Truncation {
				t.Fatal(again, err)
			}
		}
		if m, err := ParseModel(doc); err == nil {
			for _, p := range m.Parameters {
				if d := p.Value.Prior; d != nil {
					if x, _ := prior.TransformOf(d).Constrain(0); math.IsNaN(x) || math.IsNaN(d.Quantile(0.5)) {
						t.Fatalf("%v was accepted, but has no centre", d)
					}
				}
			}
		}
	})
}
