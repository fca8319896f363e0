package wording

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// Near returns the candidate that name most likely stands for: one that differs
// in case, spacing, punctuation or accents, by a few slips of typing, or by a
// unit in brackets.
func Near(name string, candidates []string) (string, bool) {
	want := fold(name)
	allowed := min(len(want)/3, 3)
	best, bestCost := "", allowed+1
	for _, candidate := range candidates {
		if candidate == name {
			continue
		}
		if strings.EqualFold(candidate, name) {
			return candidate, true
		}
		cost := distance(want, fold(candidate), allowed)
		if unit := strings.IndexAny(candidate, "(["); unit > 0 {
			cost = min(cost, distance(want, fold(candidate[:unit]), allowed))
		}
		if cost < bestCost {
			best, bestCost = candidate, cost
		}
	}
	return best, bestCost <= allowed
}

// Hint is the remedy for an unknown name: `did you mean "x"?` if there is a near
// match, and otherwise `the <plural> are "a", "b"`.
func Hint(name, plural string, candidates []string) string {
	match, ok := Near(name, candidates)
	switch {
	case ok && hasMark(match) != hasMark(name):
		return fmt.Sprintf("did you mean %q? Its accents differ, or are encoded differently: %+q, not %+q", match, match, name)
	case ok:
		return fmt.Sprintf("did you mean %q?", match)
	case len(candidates) == 0:
		return "there are no " + plural
	}
	return fmt.Sprintf("the %s are %s", plural, List(candidates))
}

// accented stands for any letter followed by combining marks.
const accented = -1

func isMark(r rune) bool       { return unicode.Is(unicode.Mn, r) }
func hasMark(name string) bool { return strings.ContainsFunc(name, isMark) }

// fold keeps a name's first letters and digits, in lower case.
func fold(name string) []rune {
	const most = 200
	var folded []rune
	for _, r := range name {
		switch {
		case len(folded) == most:
			return folded
		case isMark(r) && len(folded) > 0:
			folded[len(folded)-1] = accented
		case unicode.IsLetter(r) || unicode.IsNumber(r):
			folded = append(folded, unicode.ToLower(unicode.ToUpper(r)))
		}
	}
	return folded
}

// alike takes a letter with combining marks to match any precomposed letter.
func alike(a, b rune) bool {
	return a == b || min(a, b) == accented && max(a, b) > unicode.MaxASCII
}

// distance counts the insertions, deletions, substitutions and swaps of
// neighbours between a and b. Above limit, it is only known to exceed limit.
func distance(a, b []rune, limit int) int {
	if len(a) == 0 || len(b) == 0 || len(a) > len(b)+limit || len(b) > len(a)+limit {
		return limit + 1
	}
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	previous, before := slices.Clone(row), slices.Clone(row)
	for i := range a {
		before, previous, row = previous, row, before
		row[0] = i + 1
		for j := range b {
			cost := min(previous[j], previous[j+1], row[j]) + 1
			if alike(a[i], b[j]) {
				cost = min(cost, previous[j])
			}
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				cost = min(cost, before[j-1]+1)
			}
			row[j+1] = cost
		}
	}
	return row[len(b)]
}
