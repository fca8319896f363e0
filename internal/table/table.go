// Package table holds tables of numbers and text, and moves them in and out of
// Arrow. Its errors name the table, the column, the row and the remedy.
package table

import (
	"math"

	"github.com/apache/arrow-go/v18/arrow"

	"vcal/internal/fault"
	"vcal/internal/seq"
)

// Table is a set of named columns of equal length. It is safe for concurrent
// use as long as nobody changes it.
type Table struct {
	Name    string // what errors call the table
	Rows    int
	Columns []Column
	Info    []byte // a JSON document that travels as the schema metadata "vcal"

	origin []int // after Take, the rows' positions in the user's table
}

// Column holds numbers, a fixed-size list of numbers per row, or text.
type Column struct {
	Name   string
	Values []float64 // row-major if Width > 0; nulls are NaN
	Width  int       // the length of each row's list, or 0 for a plain column
	// Text makes this a column of strings. Read leaves it nil and keeps text
	// as dictionary codes; Strings returns the cells of either form.
	Text []string

	foreign string   // the name of a type that is neither numbers nor text
	nulls   []bool   // nil if there are none
	codes   []int32  // indices into levels
	levels  []string // the distinct strings; non-nil for coded text
	ids     []int64  // exact values where float64 would merge distinct ones

	word     func(id int64) string // writes a date, a time or a duration
	storage  arrow.DataType        // of numbers and times that were read
	verbatim bool                  // a Record keeps that type
}

// IsText reports whether the column holds strings.
func (c *Column) IsText() bool { return c.foreign == "" && (c.Text != nil || c.levels != nil) }

// Strings returns the cells of a text column, with nulls as "", and nil for
// any other column.
func (c *Column) Strings() []string {
	if c.Text != nil || !c.IsText() {
		return c.Text
	}
	cells := make([]string, len(c.codes))
	for i, code := range c.codes {
		cells[i] = c.levels[code]
	}
	return cells
}

func (c *Column) isNull(row int) bool { return c.nulls != nil && c.nulls[row] }

// Names returns the columns' names in order.
func (t *Table) Names() []string {
	names := make([]string, len(t.Columns))
	for i := range t.Columns {
		names[i] = t.Columns[i].Name
	}
	return names
}

// Has reports whether some column has exactly this name.
func (t *Table) Has(name string) bool {
	for i := range t.Columns {
		if t.Columns[i].Name == name {
			return true
		}
	}
	return false
}

// Column returns the one column with this name.
func (t *Table) Column(name string) (*Column, error) {
	found := -1
	for i := range t.Columns {
		if t.Columns[i].Name != name {
			continue
		}
		if found >= 0 {
			return nil, fault.Input("%s: columns %d and %d (counting from 0) are both named %q; rename or drop one of them",
				t.Name, found, i, name)
		}
		found = i
	}
	if found < 0 {
		return nil, t.missing(name)
	}
	return &t.Columns[found], nil
}

// Numbers returns a plain numeric column, with nulls as NaN. The slice is the
// table's own: do not change it.
func (t *Table) Numbers(name string) ([]float64, error) {
	c, err := t.Column(name)
	switch {
	case err != nil:
		return nil, err
	case c.foreign != "":
		return nil, fault.Input("%s: column %q has type %s; convert it to numbers, in units of your choice", t.Name, name, c.foreign)
	case c.Width > 0:
		return nil, fault.Input("%s: column %q holds a list of %d values in each row; give each value a column of its own",
			t.Name, name, c.Width)
	case c.IsText():
		return t.textAsNumbers(c)
	case len(c.Values) != t.Rows:
		return nil, fault.Input("%s: column %q has %d values, and the table has %d rows; make them agree", t.Name, name, len(c.Values), t.Rows)
	}
	return c.Values, nil
}

// Finite is Numbers, but refuses NaN, null and infinity.
func (t *Table) Finite(name string) ([]float64, error) {
	values, err := t.Numbers(name)
	if err != nil {
		return nil, err
	}
	for row, v := range values {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return nil, t.notFinite(name, values, row)
		}
	}
	return values, nil
}

// NeedRows returns an input error if the table is empty.
func (t *Table) NeedRows() error {
	if t.Rows == 0 {
		return fault.Input("%s: the table has no rows; supply at least one, and check any filter that was applied to it", t.Name)
	}
	return nil
}

// Origin returns the position that a row had before any Take.
func (t *Table) Origin(row int) int {
	if t.origin == nil {
		return row
	}
	return t.origin[row]
}

// Take returns a copy of the given rows, in the order given. Its errors still
// count rows as the original does.
func (t *Table) Take(rows []int) *Table {
	out := &Table{Name: t.Name, Rows: len(rows), Info: t.Info, origin: make([]int, len(rows))}
	for i, row := range rows {
		out.origin[i] = t.Origin(row)
	}
	for _, c := range t.Columns {
		c.Values = gather(c.Values, rows, max(c.Width, 1))
		c.Text = gather(c.Text, rows, 1)
		c.nulls = gather(c.nulls, rows, 1)
		c.codes = gather(c.codes, rows, 1)
		c.ids = gather(c.ids, rows, 1)
		out.Columns = append(out.Columns, c)
	}
	return out
}

func gather[T any](cells []T, rows []int, width int) []T {
	if cells == nil {
		return nil
	}
	return seq.Gather([]T{}, cells, width, rows)
}
