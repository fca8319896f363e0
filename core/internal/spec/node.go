// Package spec reads the JSON documents that describe a model and the options
// of each call. Keys, defaults and ranges come from package schema. Errors give
// the path of the key at fault.
package spec

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"unicode/utf8"

	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/schema"
)

// Version is the newest version of the documents that this package reads.
const Version = 1

// node is a JSON value with its place in the document. The nodes of a document
// share its first error, so readers carry on with zero values and check once.
type node struct {
	raw      []byte // nil if the key is absent
	path     string
	doc      *document
	rule     *schema.Rule
	required bool
}

type document struct {
	name string
	err  error
}

// parse reads a whole document. An empty or null one has no keys.
func parse[T any](name string, text []byte, read func(object) T) (*T, error) {
	if len(text) > limits.JSONBytes {
		return nil, fault.Input("%s: the JSON document has %d bytes, and the limit is %d; pass data as tables, not as JSON",
			name, len(text), limits.JSONBytes)
	}
	text = bytes.TrimPrefix(text, []byte("\ufeff"))
	if !utf8.Valid(text) {
		return nil, fault.Input("%s: the JSON document is not valid UTF-8; encode it as UTF-8", name)
	}
	root := node{doc: &document{name: name}, rule: &schema.Rule{}}
	if trimmed := bytes.Trim(text, " \t\r\n"); len(trimmed) > 0 {
		if !json.Valid(text) {
			return nil, syntaxError(name, text)
		}
		root.raw = trimmed
	}
	result := read(root.object().versioned())
	if root.doc.err != nil {
		return nil, root.doc.err
	}
	return &result, nil
}

func syntaxError(name string, text []byte) error {
	err := json.Unmarshal(text, new(json.RawMessage))
	at := len(text)
	if syntax := new(json.SyntaxError); errors.As(err, &syntax) {
		at = min(max(int(syntax.Offset)-1, 0), at)
	}
	line := bytes.Count(text[:at], []byte("\n")) + 1
	column := utf8.RuneCount(text[bytes.LastIndexByte(text[:at], '\n')+1:at]) + 1
	remedy := "correct it there"
	if bytes.HasPrefix(text[at:], []byte("NaN")) || bytes.HasPrefix(text[at:], []byte("Inf")) {
		remedy = "JSON has no NaN or infinity: supply a finite number, or leave out a bound that is infinite"
	}
	return fault.Input("%s: invalid JSON at line %d, column %d (%w); %s", name, line, column, err, remedy)
}

func (n node) fail(format string, args ...any) {
	if n.doc.err != nil {
		return
	}
	place := n.doc.name
	if n.path != "" {
		place += ": " + n.path
	}
	n.doc.err = fault.Input("%s: %s", place, fmt.Sprintf(format, args...))
}

// given is false for an absent key and for null.
func (n node) given() bool { return n.raw != nil && n.raw[0] != 'n' }

func (n node) startsWith(first byte) bool { return n.raw != nil && n.raw[0] == first }
func (n node) isObject() bool             { return n.startsWith('{') }
func (n node) isList() bool               { return n.startsWith('[') }
func (n node) isString() bool             { return n.startsWith('"') }

func (n node) isNumber() bool {
	return n.raw != nil && (n.raw[0] == '-' || n.raw[0] >= '0' && n.raw[0] <= '9')
}

// expected reports that the node is not what belongs here.
func (n node) expected(want string) {
	switch {
	case n.raw == nil:
		n.fail("this key is missing; supply %s", want)
	case n.isObject():
		n.fail("expected %s, got an object", want)
	case n.isList():
		n.fail("expected %s, got a list", want)
	default:
		n.fail("expected %s, got %.60s", want, n.raw)
	}
}

func (n node) text() string {
	var text string
	if !n.isString() || json.Unmarshal(n.raw, &text) != nil {
		n.expected("a string")
	}
	return text
}

// members walks a list or an object of valid JSON, and stops at the limit.
func (n node) members(visit func(key string, raw []byte)) {
	decoder := json.NewDecoder(bytes.NewReader(n.raw))
	_, err := decoder.Token()
	for count := 0; err == nil && n.doc.err == nil && decoder.More(); count++ {
		if count == limits.Columns {
			n.fail("there are more than %d entries, which is the limit; use fewer", limits.Columns)
			return
		}
		var key string
		if n.isObject() {
			token, _ := decoder.Token() // Decode repeats any error.
			key, _ = token.(string)
		}
		var raw json.RawMessage
		if err = decoder.Decode(&raw); err == nil {
			visit(key, raw)
		}
	}
	if err != nil {
		n.fail("%v", err)
	}
}

// list reads a list. An absent or null one is empty.
func (n node) list() []node {
	var items []node
	if n.isList() {
		n.members(func(_ string, raw []byte) {
			items = append(items, node{raw, fmt.Sprintf("%s[%d]", n.path, len(items)), n.doc, cmp.Or(n.rule.Items, &schema.Rule{}), true})
		})
	} else if n.given() {
		n.expected("a list")
	}
	return items
}

// oneOrList reads a list, or a single value as a list of one.
func (n node) oneOrList() []node {
	if n.given() && !n.isList() {
		return []node{n}
	}
	return n.list()
}

func each[T any](nodes []node, read func(node) T) []T {
	var values []T
	for _, n := range nodes {
		values = append(values, read(n))
	}
	return values
}
