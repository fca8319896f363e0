package formula

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"vcal/internal/limits"
)

type kind uint8

const (
	number kind = iota
	name
	operator
	opening
	closing
	comma
)

type token struct {
	kind kind
	text string
	at   int // the offset in the source, in bytes
}

var numberPattern = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?`)

func startsName(r rune) bool { return r == '_' || unicode.IsLetter(r) }

func continuesName(r rune) bool {
	return startsName(r) || unicode.IsDigit(r) || unicode.IsMark(r) || r >= '₀' && r <= '₉'
}

// scan splits the source into tokens.
func (p *reader) scan() error {
	for at := 0; at < len(p.source); {
		r, size := utf8.DecodeRuneInString(p.source[at:])
		if !unicode.IsSpace(r) {
			t, length, err := p.tokenAt(at, r)
			if err != nil {
				return err
			}
			p.tokens, size = append(p.tokens, t), length
		}
		at += size
	}
	return nil
}

func (p *reader) tokenAt(at int, r rune) (t token, length int, err error) {
	rest := p.source[at:]
	switch {
	case r == '`':
		quoted, _, closed := strings.Cut(rest[1:], "`")
		if !closed {
			return t, 0, p.errorAt(at, "this back tick is never closed; add one after the name")
		}
		return token{name, quoted, at}, len(quoted) + 2, nil
	case startsName(r):
		t = token{name, rest[:len(rest)-len(strings.TrimLeftFunc(rest, continuesName))], at}
	case strings.HasPrefix(rest, "**"):
		t = token{operator, "**", at}
	case strings.ContainsRune("+-*/^%", r):
		t = token{operator, rest[:1], at}
	case r == '(':
		t = token{opening, "(", at}
	case r == ')':
		t = token{closing, ")", at}
	case r == ',':
		t = token{comma, ",", at}
	default:
		if t = (token{number, numberPattern.FindString(rest), at}); t.text == "" {
			return t, 0, p.errorAt(at, "%q has no meaning in a formula; %s", r, characterRemedy(r))
		}
	}
	return t, len(t.text), nil
}

func characterRemedy(r rune) string {
	for _, c := range []struct{ characters, remedy string }{
		{"=~", "give only the right-hand side, without comparisons"},
		{"<>?:!&|", "there are no conditions, but min, max, abs and sign can often stand in for one"},
		{".", "write functions without a module: sin(x), not np.sin(x)"},
		{"[]{}", "use round brackets, and plain names for columns"},
		{`"'`, "quote a name with `back ticks`"},
		{"−–—", "write a minus sign as -"},
		{"×·⋅", "write a product with *"},
		{"÷", "write a division with /"},
		{"⁰¹²³⁴⁵⁶⁷⁸⁹", "write a power with **"},
	} {
		if strings.ContainsRune(c.characters, r) {
			return c.remedy
		}
	}
	return "use numbers, names, + - * / ** and functions"
}

// checkOrder finds the first token that cannot follow those before it, so that
// the message can say what is missing.
func (p *reader) checkOrder() error {
	var open []int // the unclosed brackets, as indices of tokens
	afterValue := false
	for i, t := range p.tokens {
		startsValue := t.kind == number || t.kind == name || t.kind == opening
		isSign := t.kind == operator && (t.text == "+" || t.text == "-")
		switch {
		case afterValue && startsValue && !p.opensCall(i):
			return p.errorAt(t.at, "an operator is missing here; write a product with *")
		case t.kind == closing && len(open) == 0:
			return p.errorAt(t.at, "this bracket was never opened; remove it, or add the opening one")
		case !afterValue && !startsValue && !isSign:
			return p.errorAt(t.at, "a value is missing before %q; add a number or a name", t.text)
		case t.kind == comma && (len(open) == 0 || !p.opensCall(open[len(open)-1])):
			return p.errorAt(t.at, "a comma only separates a function's arguments; write decimals with a point")
		case t.kind == opening && len(open) == limits.FormulaDepth:
			return p.errorAt(t.at, "brackets nest more than %d deep, which is the limit; flatten the formula", limits.FormulaDepth)
		case t.kind == opening:
			open = append(open, i)
		case t.kind == closing:
			open = open[:len(open)-1]
		}
		afterValue = t.kind == number || t.kind == name || t.kind == closing
	}
	switch {
	case !afterValue:
		return p.errorAt(len(strings.TrimRightFunc(p.source, unicode.IsSpace)), "a value is missing at the end; add a number or a name")
	case len(open) > 0:
		return p.errorAt(p.tokens[open[len(open)-1]].at, "this bracket is never closed; add the closing one")
	}
	return nil
}

func (p *reader) opensCall(i int) bool {
	return i > 0 && p.tokens[i].kind == opening && p.tokens[i-1].kind == name
}
