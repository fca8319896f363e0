package table

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"vcal/internal/fault"
	"vcal/internal/wording"
)

// cell names a cell as every error does.
func (t *Table) cell(name string, row int) string {
	return fmt.Sprintf("%s: column %q, row %d (counting from 0)", t.Name, name, t.Origin(row))
}

func (t *Table) notFinite(name string, values []float64, row int) error {
	what := "NaN"
	if c, _ := t.Column(name); c.isNull(row) {
		what = "null"
	} else if math.IsInf(values[row], 0) {
		what = "infinite"
	}
	count := 0
	for _, v := range values {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			count++
		}
	}
	others := ""
	if count > 1 {
		others = fmt.Sprintf(" (%d of the %d rows have no finite value)", count, len(values))
	}
	return fault.Input("%s is %s; drop the row or supply a finite value%s", t.cell(name, row), what, others)
}

// missing explains an absent column, which often means that the file was read
// with the wrong separator or the wrong header line.
func (t *Table) missing(name string) error {
	names := t.Names()
	start := fmt.Sprintf("%s: there is no column %q", t.Name, name)
	for _, joined := range names {
		for _, separator := range []string{";", "\t", "|", ","} {
			parts := strings.Split(joined, separator)
			if len(parts) > 1 && (len(names) == 1 && separator != "," || slices.Contains(parts, name)) {
				return fault.Input("%s, but one is named %s; the file seems to be separated by %q, so read it with sep=%q",
					start, wording.Quote(joined), separator, separator)
			}
		}
	}
	hint := wording.Hint(name, "columns", names)
	if _, near := wording.Near(name, names); near {
		return fault.Input("%s; %s", start, hint)
	}
	if row := t.headerRow(name); row >= 0 {
		return fault.Input("%s, but that name is a cell in row %d (counting from 0); "+
			"the file seems to have lines above its header, so skip them when reading it (skiprows= in pandas)", start, t.Origin(row))
	}
	if len(names) > 0 && !slices.ContainsFunc(names, func(n string) bool { return !isNumber(n) }) {
		hint += ", so the file seems to have no header: name the columns when reading it"
	}
	return fault.Input("%s; %s", start, hint)
}

// headerRow returns an early row that has name as a cell, or -1.
func (t *Table) headerRow(name string) int {
	for row := range min(t.Rows, 20) {
		for i := range t.Columns {
			if c := &t.Columns[i]; c.levels != nil && !c.isNull(row) && c.levels[c.codes[row]] == name {
				return row
			}
		}
	}
	return -1
}

func isNumber(text string) bool {
	_, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	return err == nil
}

// textAsNumbers accepts a text column only if it is all nulls. It parses
// nothing, since "1,234" and "1.234" each have two readings. The cell that it
// shows is the first that is no number, if there is one.
func (t *Table) textAsNumbers(c *Column) ([]float64, error) {
	cells, first := c.Strings(), -1
	for row, text := range cells {
		if c.isNull(row) {
			continue
		}
		if !isNumber(text) {
			return nil, fault.Input("%s is the text %s, not a number; %s", t.cell(c.Name, row), wording.Quote(text), textRemedy(text))
		}
		if first < 0 {
			first = row
		}
	}
	if first >= 0 {
		return nil, fault.Input("%s is the text %s: the column holds numbers stored as text; convert it to a numeric type",
			t.cell(c.Name, first), wording.Quote(cells[first]))
	}
	return slices.Repeat([]float64{math.NaN()}, len(cells)), nil
}

// textRemedies pairs the usual ways in which a number becomes text with their cures.
var textRemedies = []struct {
	pattern *regexp.Regexp
	remedy  string
}{
	{regexp.MustCompile(`^[-+]?[1-9]\d{0,2},\d{3}$`),
		`it has a decimal comma or a thousands separator: read the file with decimal="," or thousands=","`},
	{regexp.MustCompile(`^[-+]?(\d*|\d{1,3}([.\pZ']\d{3})+),\d+([eE][-+]?\d+)?$`),
		`it seems to have a decimal comma: read the file with decimal=","`},
	{regexp.MustCompile(`^[-+]?\d{1,3}([,\pZ']\d{3})+(\.\d*)?$`),
		`it seems to have a thousands separator: name that when reading the file (thousands= in pandas)`},
	{regexp.MustCompile(`^(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4})([ T].*)?$`),
		`it seems to be a date: convert the column to dates (to_datetime in pandas)`},
	{regexp.MustCompile(`^[-+]?[\d.]+[dD][-+]?\d+$`), `it has a Fortran exponent: replace the D with E`},
	{regexp.MustCompile(`^[−–][\d.]`), `its minus sign is a typographic one: replace it with "-"`},
	{regexp.MustCompile(`(?i)^(|[-–—?.]+|#?n/?a|n\.a\.|none|null|missing|#.*[!?])$`),
		`if it marks a missing value, say so when reading the file (na_values= in pandas), and drop such rows`},
	{regexp.MustCompile(`^[-+]?[\d.,]+\pZ*[%°\pL][\pL/]*$`), `remove the unit and convert the column to numbers`},
}

func textRemedy(text string) string {
	for _, r := range textRemedies {
		if r.pattern.MatchString(strings.TrimSpace(text)) {
			return r.remedy
		}
	}
	return "correct the cell, or encode the column as numbers"
}
