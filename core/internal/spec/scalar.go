package spec

import (
	"slices"
	"strconv"

	"vcal/internal/wording"
)

// Each reader here gives an absent key its schema's default, or zero if that has none.

// filled returns the node with its default in place, and whether there is anything to read.
func (n node) filled() (node, bool) {
	if !n.given() && n.rule.Default != nil {
		n.raw = n.rule.Default
	}
	return n, n.given() || n.required
}

func (n node) boolean() bool {
	n, present := n.filled()
	if present && !n.startsWith('t') && !n.startsWith('f') {
		n.expected("true or false")
	}
	return n.startsWith('t')
}

func (n node) number() float64 {
	n, present := n.filled()
	x, err := strconv.ParseFloat(string(n.raw), 64)
	if present && (err != nil || !n.rule.Admits(x)) {
		n.expected(n.rule.Range())
		return 0
	}
	return x
}

func (n node) count() int { return int(n.number()) }

// finite reads a number whose range the caller checks.
func (n node) finite() float64 {
	x, err := strconv.ParseFloat(string(n.raw), 64)
	if err != nil {
		n.expected("a finite number")
		return 0
	}
	return x
}

func (n node) choice() string {
	n, _ = n.filled()
	return n.oneOf(n.rule.Choices())
}

func (n node) oneOf(options []string) string {
	if !n.isString() {
		n.expected("one of " + wording.List(options))
		return ""
	}
	text := n.text()
	if !slices.Contains(options, text) {
		n.fail("%s is not known; %s", wording.Quote(text), wording.Hint(text, "choices", options))
		return ""
	}
	return text
}
