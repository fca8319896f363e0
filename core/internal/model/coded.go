package model

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"

	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/seq"
	"vcal/internal/table"
	"vcal/internal/wording"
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
	m.Codings[name].Levels = seq.Pick(levels, order)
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
			for _, y := range seq.Evenly(d.Y, mostOutputs) {
				keys[level] = append(keys[level], slices.Sorted(slices.Values(seq.Pick(y, rows[level])))...)
			}
		}
		places = places[d.N:]
	}
	order := seq.Rows(levels)
	slices.SortStableFunc(order, func(a, b int32) int { return slices.Compare(keys[a], keys[b]) })
	return order
}

func errNotRun(from, name string, row int, word string, levels []string) error {
	return fault.Input("%s: column %q, row %d (counting from 0) is %s, a level that the runs lack (%s). Add runs there; or, if the simulator "+
		"does not depend on this input, leave it out of the active_dims of the emulator's kernel",
		from, name, row, wording.Quote(word), wording.Hint(word, "levels", slices.Sorted(slices.Values(levels))))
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

// levelsOf returns the distinct labels of the rows that are not dropped, numbers first and by value, and each row's place among them.
func levelsOf(words []string, dropped []bool) (levels []string, places []float64) {
	place := map[string]float64{}
	for row, word := range words {
		if _, seen := place[word]; !seen && (dropped == nil || !dropped[row]) {
			place[word], levels = 0, append(levels, word)
		}
	}
	number := func(word string) float64 {
		if x, err := strconv.ParseFloat(word, 64); err == nil {
			return x
		}
		return math.Inf(1)
	}
	slices.SortFunc(levels, func(a, b string) int { return cmp.Or(cmp.Compare(number(a), number(b)), cmp.Compare(a, b)) })
	for k, level := range levels {
		place[level] = float64(k)
	}
	for _, word := range words {
		places = append(places, place[word])
	}
	return levels, places
}
