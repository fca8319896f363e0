package model

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/spatial"
	"vcal/internal/table"
)

// Inputs may hold labels or times, and the columns that a noise follows may hold times. The model has numbers in their
// place, which depend on both tables. So a reader leaves such a column nil, and code fills it in.

// Coding returns that of one of the Columns, which is nil for plain numbers.
func (m *Model) Coding(column int) *table.Coding {
	if column >= m.NumInputs() {
		return nil
	}
	return m.Codings[m.Spec.Inputs[column]]
}

// ignores reports whether an input holds labels that the emulator's kernel leaves out. The runs then need not have it.
func (m *Model) ignores(name string) bool {
	k := m.Spec.Emulator.Kernel
	return m.Observed.N > 0 && k != nil && slices.Contains(m.Spec.Categorical, name) && !k.Any(func(leaf *spec.Kernel) bool { return leaf.Reads(name) })
}

// emulated returns the columns of the inputs, without those that the emulator ignores.
func (m *Model) emulated(x [][]float64) (columns [][]float64) {
	for c, name := range m.Spec.Inputs {
		if !m.ignores(name) {
			columns = append(columns, x[c])
		}
	}
	return columns
}

// inputs reads them all, apart from those that are skipped. skip may be nil.
func (r *reader) inputs(s *spec.Model, skip func(name string) bool) [][]float64 {
	columns := make([][]float64, len(s.Inputs))
	for c, name := range s.Inputs {
		switch {
		case r.err != nil, skip != nil && skip(name):
		case slices.Contains(s.Categorical, name):
			r.keepVerbatim(name)
			r.words(name)
		default:
			if columns[c] = r.measure(name); r.err != nil && r.from.KindOf(name) == table.Text {
				r.err = fmt.Errorf("%w. If it holds labels, add categorical=[%q]", r.err, name)
			}
		}
	}
	return columns
}

func (r *reader) keepVerbatim(name string) {
	if r.err == nil && !slices.ContainsFunc(r.used, func(c table.Column) bool { return c.Name == name }) {
		var column table.Column
		column, r.err = r.from.Verbatim(name)
		r.used = append(r.used, column)
	}
}

// measure reads a column of numbers or of times.
func (r *reader) measure(name string) []float64 {
	if r.err != nil || !r.from.KindOf(name).Temporal() {
		return r.column(name, nil)
	}
	r.keepVerbatim(name)
	column, _ := r.from.Column(name) // It has a kind.
	for _, row := range column.Missing() {
		if r.bad[row] = true; !r.drop {
			r.err = fault.Input(`%s: column %q, row %d (counting from 0) is null; supply a time, drop the row, or pass missing="drop"`, r.from.Name, name, row)
			break
		}
	}
	return nil
}

// code sets the Codings, and the numbers that stand for labels and times in both tables.
func (m *Model) code() (err error) {
	m.Codings = map[string]*table.Coding{}
	names := slices.Concat(m.Spec.Inputs, slices.Collect(maps.Keys(m.Observed.Numbers)), slices.Collect(maps.Keys(m.Runs.Numbers)))
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		c := slices.Index(m.Spec.Inputs, name)
		sides := slices.DeleteFunc([]*Measured{&m.Observed, &m.Runs}, func(d *Measured) bool {
			_, followed := d.Numbers[name]
			return d.N == 0 || c < 0 && !followed
		})
		switch {
		case slices.Contains(m.Spec.Categorical, name):
			err = m.codeLabels(c, sides)
		case slices.ContainsFunc(sides, func(d *Measured) bool { return d.Table.KindOf(name).Temporal() }):
			err = m.codeTimes(name, c, sides)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// codeTimes codes a column that is the input c, unless that is negative.
func (m *Model) codeTimes(name string, c int, sides []*Measured) (err error) {
	var tables []*table.Table
	for _, d := range sides {
		tables = append(tables, d.Kept())
	}
	m.Codings[name], err = table.NewClock(name, tables...)
	for i := 0; i < len(sides) && err == nil; i++ {
		var days []float64
		if days, err = m.Codings[name].Measure(tables[i], name); c >= 0 {
			sides[i].X[c] = days
		}
		if _, followed := sides[i].Numbers[name]; followed {
			sides[i].Numbers[name] = days
		}
	}
	return err
}

func (m *Model) codeLabels(c int, sides []*Measured) error {
	name := m.Spec.Inputs[c]
	if m.Runs.N > 0 && m.ignores(name) {
		sides, m.Runs.X[c] = sides[:1], make([]float64, m.Runs.N)
	}
	var tables []*table.Table
	var words []string
	for _, d := range sides {
		tables = append(tables, d.Kept())
		own, _ := tables[len(tables)-1].Words(name) // The reader has had them.
		words = append(words, own...)
	}
	levels, places := levelsOf(words, nil)
	if len(sides) == 2 {
		if run, _ := levelsOf(words[m.Observed.N:], nil); len(run) < len(levels) {
			row := slices.IndexFunc(words, func(word string) bool { return !slices.Contains(run, word) })
			return errNotRun("observations", name, m.Observed.Source[row], words[row], run)
		}
	}
	order, rank := byContent(len(levels), places, sides), make([]float64, len(levels))
	for k, level := range order {
		rank[level] = float64(k)
	}
	for _, d := range sides {
		for d.X[c] = nil; len(d.X[c]) < d.N; places = places[1:] {
			d.X[c] = append(d.X[c], rank[int(places[0])])
		}
	}
	m.Codings[name] = &table.Coding{Kind: tables[0].KindOf(name)}
	if clock, err := table.NewClock(name, tables...); err != nil {
		return err
	} else if clock != nil {
		m.Codings[name], clock.Days = clock, make([]float64, len(levels))
		for i, d := range sides {
			days, _ := clock.Measure(tables[i], name) // It was made for them.
			for row, level := range d.X[c] {
				clock.Days[int(level)] = days[row]
			}
		}
	}
	m.Codings[name].Levels = spatial.Pick(levels, order)
	return nil
}

// byContent orders some levels by the outputs in their rows, given each row's level, table by table. Sites are sorted by
// their labels' numbers, so even the rounding and the draws of a seed then owe nothing to the spelling, or to the order of the rows.
func byContent(levels int, places []float64, sides []*Measured) []int32 {
	const mostOutputs = 4
	keys := make([][]float64, levels)
	for _, d := range sides {
		rows := make([][]int, levels)
		for row, level := range places[:d.N] {
			rows[int(level)] = append(rows[int(level)], row)
		}
		for level := range keys {
			for _, y := range spatial.Evenly(d.Y, mostOutputs) {
				keys[level] = append(keys[level], slices.Sorted(slices.Values(spatial.Pick(y, rows[level])))...)
			}
		}
		places = places[d.N:]
	}
	order := spatial.Sequence(levels)
	slices.SortStableFunc(order, func(a, b int32) int { return slices.Compare(keys[a], keys[b]) })
	return order
}

func errNotRun(from, name string, row int, word string, levels []string) error {
	return fault.Input("%s: column %q, row %d (counting from 0) is %s, a level that the runs lack (%s). Add runs there; or, if the simulator "+
		"does not depend on this input, leave it out of the active_dims of the emulator's kernel",
		from, name, row, table.Quote(word), table.Hint(word, "levels", slices.Sorted(slices.Values(levels))))
}

// ReadColumn reads one column of a table of new rows. A new label's number is the count of the levels plus the first row
// that has it. The rows of an earlier table, which may be nil, come first.
func (m *Model) ReadColumn(at, earlier *table.Table, name string) (values []float64, err error) {
	coding := m.Codings[name]
	if coding.Labels() == 0 {
		return coding.Measure(at, name)
	}
	place, words := map[string]float64{}, slices.Clone(coding.Levels)
	for _, t := range []*table.Table{earlier, at} {
		if t == nil {
			continue
		}
		own, err := t.Words(name)
		if err != nil {
			return nil, err
		}
		if row := slices.Index(own, ""); row >= 0 {
			return nil, fault.Input("%s: column %q, row %d (counting from 0) has no label; supply one, or drop the row", t.Name, name, t.Origin(row))
		}
		words = append(words, own...)
	}
	for i, word := range words {
		if _, seen := place[word]; seen {
			continue
		}
		place[word] = float64(i)
		if row := i - len(words) + at.Rows; row >= 0 {
			if slices.ContainsFunc(coding.Levels, func(level string) bool { return respelt(level, word) }) {
				return nil, fmt.Errorf("%s: column %q, row %d (counting from 0) %w", at.Name, name, at.Origin(row), errRespelt(word, coding.Levels))
			}
		}
	}
	for _, word := range words[len(words)-at.Rows:] {
		values = append(values, place[word])
	}
	return values, nil
}

func respelt(a, b string) bool { return strings.EqualFold(strings.TrimSpace(a), strings.TrimSpace(b)) }

// errRespelt is the end of a sentence about a cell whose label is one of some levels, respelt.
func errRespelt(label string, levels []string) error {
	level := levels[slices.IndexFunc(levels, func(level string) bool { return respelt(level, label) })]
	return fault.Input("is %s, which would be a new level, but differs from %s only in case or spacing; "+
		"spell it alike, or give it a name of its own", table.Quote(label), table.Quote(level))
}

// CheckEmulated refuses a level that the emulator has never seen, in the columns x that were read from a table.
func (m *Model) CheckEmulated(at *table.Table, x [][]float64) error {
	for c, name := range m.Spec.Inputs {
		count := m.Coding(c).Labels()
		if count == 0 || m.Runs.N == 0 || m.ignores(name) {
			continue
		}
		if row := slices.IndexFunc(x[c], func(v float64) bool { return v >= float64(count) }); row >= 0 {
			words, _ := at.Words(name) // x was read from them.
			return errNotRun(at.Name, name, at.Origin(row), words[row], m.Coding(c).Levels)
		}
	}
	return nil
}

// Shown returns the Kept rows of one of the model's tables with labels as text, and times in days.
func (m *Model) Shown(d *Measured) *table.Table {
	kept := d.Kept()
	if kept == nil {
		return nil
	}
	shown := *kept
	shown.Columns = slices.Clone(kept.Columns)
	for i, column := range shown.Columns {
		if c := slices.Index(m.Spec.Inputs, column.Name); c >= 0 && column.Text == nil {
			shown.Columns[i] = m.Coding(c).Column(column.Name, d.X[c])
		} else if days := d.Numbers[column.Name]; days != nil {
			shown.Columns[i] = table.Column{Name: column.Name, Values: days}
		}
	}
	return &shown
}

// withoutLabels returns whole columns as Place does, with zeros in those of labels.
func (m *Model) withoutLabels(x [][]float64) [][]float64 {
	places := m.placed(x)
	for c := range places {
		if m.Coding(c).Labels() > 0 {
			clear(places[c])
		}
	}
	return places
}

// Regressors returns columns for a linear regression, in which labels are an indicator for each level, or nothing if they are very many.
func (m *Model) Regressors(x [][]float64) (columns [][]float64) {
	const mostLevels = 100
	for c, column := range x {
		count := m.Coding(c).Labels()
		if count == 0 {
			columns = append(columns, column)
		}
		for level := 1; level < count && count <= mostLevels; level++ {
			indicator := make([]float64, len(column))
			for row, v := range column {
				if v == float64(level) {
					indicator[row] = 1
				}
			}
			columns = append(columns, indicator)
		}
	}
	return columns
}

// CodeAlone reads a column of a table that belongs to no model. Only text counts as labels there.
func CodeAlone(t *table.Table, name string) (*table.Coding, []float64, error) {
	if t.KindOf(name) != table.Text {
		clock, err := table.NewClock(name, t)
		if err != nil {
			return nil, nil, err
		}
		values, err := clock.Measure(t, name)
		return clock, values, err
	}
	r := newReader(t, false)
	levels, places := levelsOf(r.words(name), nil)
	return &table.Coding{Kind: table.Text, Levels: levels}, places, r.err
}
