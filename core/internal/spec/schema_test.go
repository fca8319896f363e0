package spec

import (
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
)

type schema struct {
	Title      string
	Default    any
	Enum       []any
	Properties map[string]schema
	Defs       map[string]schema `json:"$defs"`
}

// published returns the schemas of all objects, by title.
func published(t *testing.T) map[string]schema {
	paths, _ := filepath.Glob("../../../schema/*.schema.json")
	found := map[string]schema{}
	for _, path := range paths {
		var root schema
		text, err := os.ReadFile(path)
		if err != nil || json.Unmarshal(text, &root) != nil {
			t.Fatalf("%s is unreadable: %v", path, err)
		}
		for _, s := range append(slices.Collect(maps.Values(root.Defs)), root) {
			if s.Properties != nil {
				found[s.Title] = s
			}
		}
	}
	return found
}

func TestSchemasHaveTheParsersKeys(t *testing.T) {
	schemas := published(t)
	if len(schemas) != len(keysOf) {
		t.Errorf("the schemas have %d kinds of object, and the parser has %d", len(schemas), len(keysOf))
	}
	for title, keys := range keysOf {
		got, want := slices.Sorted(maps.Keys(schemas[title].Properties)), slices.Sorted(strings.FieldsSeq(keys))
		if !slices.Equal(got, want) {
			t.Errorf("%s: the schema has %v, and the parser has %v", title, got, want)
		}
	}
}

// checkDefaults reads an object that has only base, then with each of the
// schema's defaults and choices spelt out.
func checkDefaults[T any](t *testing.T, s schema, parser func([]byte) (*T, error), around string, base map[string]any) {
	read := func(key string, value any) *T {
		fields := map[string]any{key: value}
		maps.Copy(fields, base)
		delete(fields, "")
		text, _ := json.Marshal(fields)
		got, err := parser([]byte(strings.Replace(around, "@", string(text), 1)))
		if err != nil {
			t.Error(err)
		}
		return got
	}
	for key, property := range s.Properties {
		if property.Default != nil && !reflect.DeepEqual(read(key, property.Default), read("", nil)) {
			t.Errorf("%s: the parser's default for %s is not %v", s.Title, key, property.Default)
		}
		for _, choice := range property.Enum {
			read(key, choice)
		}
	}
}

func TestSchemasHaveTheParsersDefaults(t *testing.T) {
	s := published(t)
	checkDefaults(t, s["model"], ParseModel, "@", map[string]any{"output": "y"})
	checkDefaults(t, s["fit"], ParseFit, "@", nil)
	checkDefaults(t, s["evidence"], ParseEvidence, "@", nil)
	checkDefaults(t, s["predict"], ParsePredict, "@", nil)
	checkDefaults(t, s["sample"], ParseSample, "@", nil)
	checkDefaults(t, s["validate"], ParseValidate, "@", nil)
	checkDefaults(t, s["sensitivity"], ParseSensitivity, "@", nil)
	checkDefaults(t, s["suggest"], ParseSuggest, "@", nil)
	checkDefaults(t, s["design"], ParseDesign, "@", map[string]any{"count": 1, "observed_inputs": []string{"x"}})
	checkDefaults(t, s["dvine"], ParseVine, "@", map[string]any{"kind": "dvine", "truncation": 1})
	for _, kind := range methodKinds {
		checkDefaults(t, s[kind], ParseFit, `{"method": @}`, map[string]any{"kind": kind})
	}
	for _, kind := range optimizerKinds {
		checkDefaults(t, s[kind], ParseFit, `{"method": {"kind": "black_box", "optimizer": @}}`, map[string]any{"kind": kind})
	}
}
