package formula

import (
	"regexp"
	"strings"

	"vcal/internal/fault"
)

// comparison matches a quoted name, which may hold anything, or else a sign of comparison.
var comparison = regexp.MustCompile("`[^`]*`|[<>=!]=?|[≤≥]")

// Margins reads inequalities over the named parameters, such as "a < b" or "0 < a < 2*b". For each sign it
// returns the larger side less the smaller, which is positive where that inequality holds.
func Margins(source string, parameters []string) (margins []*Formula, err error) {
	var sides, signs []string
	from := 0
	for _, at := range comparison.FindAllStringIndex(source, -1) {
		if sign := source[at[0]:at[1]]; sign[0] != '`' {
			sides, signs, from = append(sides, source[from:at[0]]), append(signs, sign), at[1]
		}
	}
	if signs == nil {
		return nil, fault.Input(`it compares nothing; write an inequality, such as "k1 < k2"`)
	}
	sides = append(sides, source[from:])
	for _, sign := range signs {
		if sign[0] == '=' || sign[0] == '!' {
			return nil, fault.Input("%s is no inequality; use < or >. To make two quantities equal, write the model with one parameter fewer", sign)
		}
	}
	for _, side := range sides {
		if strings.TrimSpace(side) == "" {
			return nil, fault.Input("a side of the inequality is empty; add a number or a name")
		}
		if _, err := Compile(strings.TrimSpace(side), nil, parameters); err != nil {
			return nil, err
		}
	}
	for i, sign := range signs {
		smaller, larger := sides[i], sides[i+1]
		if sign[0] == '>' || sign == "≥" {
			smaller, larger = larger, smaller
		}
		margin, err := Compile("("+larger+") - ("+smaller+")", nil, parameters)
		if err != nil {
			return nil, err
		}
		margins = append(margins, margin)
	}
	return margins, nil
}
