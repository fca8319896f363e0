package model

import (
	"fmt"
	"math"
	"slices"

	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/internal/table"
)

// reader gathers the columns of one table and notes the rows that are unusable.
type reader struct {
	from *table.Table
	drop bool // missing="drop"
	bad  []bool
	used []table.Column
	err  error
}

func newReader(from *table.Table, drop bool) *reader {
	return &reader{from: from, drop: drop, bad: make([]bool, from.Rows)}
}

// column reads one column. A gap is an error, or marks its row to be dropped,
// except in rows for which optional reports true.
func (r *reader) column(name string, optional func(row int, value float64) bool) []float64 {
	if r.err != nil {
		return nil
	}
	values, err := r.from.Numbers(name)
	if r.err = err; err != nil {
		return nil
	}
	for row, v := range values {
		switch {
		case v-v == 0, optional != nil && optional(row, v):
		case r.drop:
			r.bad[row] = true
		case optional == nil:
			_, r.err = r.from.Finite(name)
			return nil
		default:
			r.err = r.cellError(name, row, v, `supply a finite value, drop the row, or pass missing="drop"`)
			return nil
		}
	}
	if !slices.ContainsFunc(r.used, func(c table.Column) bool { return c.Name == name }) {
		r.used = append(r.used, table.Column{Name: name, Values: values})
	}
	return values
}

func (r *reader) cellError(name string, row int, value float64, remedy string) error {
	return fault.Input("%s: column %q, row %d (counting from 0) is %v; %s", r.from.Name, name, row, value, remedy)
}

func (r *reader) columns(names []string) [][]float64 {
	columns := make([][]float64, len(names))
	for c, name := range names {
		columns[c] = r.column(name, nil)
	}
	return columns
}

// errorColumn reads the known standard deviations of the measurements y.
func (r *reader) errorColumn(name string, y []float64) []float64 {
	if name == "" {
		return nil
	}
	errors := r.column(name, func(row int, _ float64) bool { return math.IsNaN(y[row]) })
	if row := slices.IndexFunc(errors, func(e float64) bool { return e < 0 && !math.IsInf(e, 0) }); row >= 0 {
		r.err = r.cellError(name, row, errors[row], "a standard deviation cannot be negative, so supply its size")
	}
	return errors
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

// covariates reads the columns that some forms follow, apart from those that are left out.
func (r *reader) covariates(leftOut []string, forms ...*spec.Form) Covariates {
	c := Covariates{Numbers: map[string][]float64{}, Labels: map[string][]float64{}, Levels: map[string][]string{}}
	numbers, labels := Followed(forms...)
	for _, name := range numbers {
		if !slices.Contains(leftOut, name) {
			c.Numbers[name] = r.measure(name)
		}
	}
	words := make([][]string, len(labels))
	for k, name := range labels {
		words[k] = r.words(name)
	}
	for k := 0; k < len(labels) && r.err == nil; k++ {
		c.Levels[labels[k]], c.Labels[labels[k]] = levelsOf(words[k], r.bad)
	}
	return c
}

// words reads a column of labels.
func (r *reader) words(name string) (words []string) {
	if r.err != nil {
		return nil
	}
	words, r.err = r.from.Words(name)
	for row, word := range words {
		if r.bad[row] = r.bad[row] || word == ""; word == "" && !r.drop {
			r.err = fault.Input(`%s: column %q, row %d (counting from 0) has no label; supply one, drop the row, or pass missing="drop"`, r.from.Name, name, row)
			return nil
		}
	}
	if !slices.ContainsFunc(r.used, func(c table.Column) bool { return c.Name == name }) {
		r.used = append(r.used, table.Column{Name: name, Text: words})
	}
	return words
}

// finish removes the bad rows and returns how many there were.
func (r *reader) finish(d Measured) (Measured, int, error) {
	if r.err != nil {
		return d, 0, r.err
	}
	d.N, d.Source = r.from.Rows, make([]int, 0, r.from.Rows)
	for row, bad := range r.bad {
		if !bad {
			d.Source = append(d.Source, row)
		}
	}
	kept, dropped := d.Source, d.N-len(d.Source)
	switch {
	case d.N == 0:
		return d, 0, fault.Input("%s: the table is empty; supply at least one row", r.from.Name)
	case len(kept) == 0:
		return d, 0, fault.Input("%s: the table is empty once its %d rows with missing values are dropped; "+
			"look for a column that is missing throughout", r.from.Name, dropped)
	case dropped > 0:
		d.Source = nil
		d = d.take(kept)
		d.Source = kept
	}
	d.Table = &table.Table{Name: r.from.Name, Rows: r.from.Rows, Columns: r.used}
	return d, dropped, nil
}

// rowBytes returns about what a model takes for each row of a table, with its sites and their
// cells. Several outputs may each have sites of their own.
func rowBytes(s *spec.Model, columns int) float64 {
	outputs := len(s.Outputs)
	numbers := 4 + 3*columns + 6*outputs
	if outputs > 1 {
		numbers += outputs * (2 + 2*columns)
	}
	if s.DropMissing {
		numbers += 1 + columns + 2*outputs
	}
	return 8 * float64(numbers)
}

func checkMemory(from *table.Table, rowBytes float64) error {
	return limits.Memory(fmt.Sprintf("%s: a model of %d rows", from.Name, from.Rows), rowBytes*float64(from.Rows), "use fewer rows")
}

func (m *Model) readRuns(from *table.Table) (Measured, int, error) {
	s := m.Spec
	// Twice, since a trend or a basis is fitted to them, and the observations have yet to take their share.
	if err := checkMemory(from, 2*rowBytes(s, len(m.Columns()))); err != nil {
		return Measured{}, 0, err
	}
	r := newReader(from, s.DropMissing)
	d := Measured{X: append(r.inputs(s, m.ignores), r.columns(s.ParameterNames())...), Y: r.columns(s.Outputs)}
	for j, name := range s.RunErrors {
		d.Error = append(d.Error, r.errorColumn(name, d.Y[j]))
	}
	d.Covariates = r.covariates(nil, s.Emulator.Form)
	return r.finish(d)
}

func readObservations(s *spec.Model, from, covariance *table.Table) (Measured, int, error) {
	if err := checkMemory(from, rowBytes(s, len(s.Inputs))); err != nil {
		return Measured{}, 0, err
	}
	r := newReader(from, s.DropMissing)
	d := Measured{X: r.inputs(s, nil)}
	var unmeasured func(int, float64) bool
	if len(s.Outputs) > 1 {
		unmeasured = func(_ int, v float64) bool { return math.IsNaN(v) }
	}
	for j, name := range s.Outputs {
		d.Y = append(d.Y, r.column(name, unmeasured))
		d.Error = append(d.Error, r.errorColumn(s.Errors[j], d.Y[j]))
	}
	forms := s.Forms
	if s.Stochastic && s.Emulator.Form != nil {
		forms = append(slices.Clip(forms), &spec.Form{Over: s.Emulator.Form.Over})
	}
	for _, column := range s.GroupColumns() { // which are read as the labels of a noise are
		forms = append(slices.Clip(forms), &spec.Form{By: column})
	}
	d.Covariates = r.covariates(s.ParameterNames(), forms...)
	if r.err == nil && covariance != nil {
		d.Covariance, r.err = readCovariance(covariance, d.Y, r.bad)
	}
	d, dropped, err := r.finish(d)
	if err == nil && !slices.ContainsFunc(d.Y, func(y []float64) bool { return len(measuredRows(y)) > 0 }) {
		err = fault.Input("%s: every output is null in every row; supply at least one measurement", from.Name)
	}
	return d, dropped, err
}
