package formula

import (
	"fmt"
	"strings"
	"unicode"

	"vcal/internal/fault"
)

// errorAt returns an input error that shows the source, with a caret under the
// byte offset at.
func (p *reader) errorAt(at int, format string, args ...any) error {
	problem := fmt.Sprintf(format, args...)
	if name := p.unquotedName(at); name != "" {
		problem = fmt.Sprintf("the name %q is not a plain word; write it between back ticks, as `%s`", name, name)
	}
	const context = 60
	before, after := printable(p.source[:at]), printable(p.source[at:])
	position := len(before) + 1
	if len(before) > context {
		before = append([]rune("..."), before[len(before)-context:]...)
	}
	if len(after) > context {
		after = append(after[:context], []rune("...")...)
	}
	indent := 0
	for _, r := range before {
		if !unicode.Is(unicode.Mn, r) { // A combining accent takes no room.
			indent++
		}
	}
	return fault.Input("formula, character %d: %s\n    %s%s\n    %s^", position, problem, string(before), string(after), strings.Repeat(" ", indent))
}

// printable keeps the text on one line, with a character for each of its own.
func printable(text string) []rune {
	runes := []rune(text)
	for i, r := range runes {
		if !unicode.IsPrint(r) {
			runes[i] = ' '
		}
	}
	return runes
}

// unquotedName returns a name that needs back ticks and stands without them
// over the offset at, or "".
func (p *reader) unquotedName(at int) string {
	for _, name := range p.names {
		if strings.TrimLeftFunc(name, continuesName) == "" && strings.IndexFunc(name, startsName) == 0 {
			continue
		}
		from := max(at-len(name)+1, 0)
		start := strings.Index(p.source[from:min(at+len(name), len(p.source))], name)
		if start >= 0 && !strings.HasSuffix(p.source[:from+start], "`") {
			return name
		}
	}
	return ""
}
