package core

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"vcal/core/internal/decide"
	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/prior"
	"vcal/internal/wording"
)

// request is a prediction's, with the levels that its rows have.
type request struct {
	predict.Request
	levels *model.NewLevels
}

// extended returns a posterior with the request's new levels.
func (r request) extended(p predict.Posterior) predict.Posterior {
	p.Model, p.Points = r.levels.Extend(p.Points)
	return p
}

func predictionRequest(m *model.Model, at *Table, options []byte) (r request, err error) {
	o, err := spec.ParsePredict(options)
	if err != nil {
		return r, err
	}
	r = request{predict.Request{Kind: predict.Kind(o.Kind), Draws: o.Draws, Points: o.Points, Workers: workersFor(o.Cores)}, m.NewLevels()}
	_, r.Seed = newRNG(o.Seed)
	if len(o.Uncertain) > 0 {
		err = readUncertain(&r, m, at, o.Uncertain)
		return r, err
	}
	if at == nil {
		if m.Observed.N == 0 {
			return r, fault.Input("there are no observations to predict at; give a table of new rows")
		}
		if r.Rows, r.Columns, r.Levels = m.Observed.N, m.Observed.X, m.Observed.Level; r.Kind != predict.Run {
			r.Errors, r.ErrorsScaled, r.Covariates = m.Observed.KnownErrors(), true, m.Observed.Covariates
			return r, nil
		}
		at = &Table{Name: "observations", Rows: m.Observed.N}
		for _, column := range m.Observed.Kept().Columns {
			if slices.Contains(m.Spec.Inputs, column.Name) {
				at.Columns = append(at.Columns, column)
			}
		}
		for _, name := range m.Spec.GroupColumns() {
			if labels, _ := m.Observed.Kept().Words(name); !at.Has(name) { // The model was read from it.
				at.Columns = append(at.Columns, Column{Name: name, Text: labels})
			}
		}
	}
	err = readRows(&r, m, at)
	return r, err
}

// readUncertain is readRows where some columns are priors. Without a table there is one row.
func readUncertain(r *request, m *model.Model, at *Table, priors map[string]prior.Prior) error {
	for _, name := range slices.Sorted(maps.Keys(priors)) {
		if !slices.Contains(m.Columns(), name) {
			return fault.Input("uncertain: %s has a prior, but only an input or a parameter can; %s", wording.Quote(name), wording.Hint(name, "columns", m.Columns()))
		}
		if m.Codings[name] != nil {
			return fault.Input("uncertain: %q holds labels or times, and only a column of numbers can have a prior; give it a row for each value", name)
		}
	}
	filled := *cmp.Or(at, &Table{Name: "table", Rows: 1})
	r.Uncertain = make([]prior.Prior, len(m.Columns()))
	for c, name := range m.Columns() {
		if r.Uncertain[c] = priors[name]; r.Uncertain[c] == nil {
			continue
		}
		if at != nil && at.Has(name) {
			return fault.Input("uncertain: %q has a prior and is a column of the table too; keep one", name)
		}
		filled.Columns = append(slices.Clip(filled.Columns), Column{Name: name, Values: slices.Repeat([]float64{priors[name].Quantile(0.5)}, filled.Rows)})
	}
	err := readRows(r, m, &filled)
	for c := 0; err == nil && c < len(r.Columns); c++ {
		if r.Uncertain[c] != nil {
			r.Columns[c] = nil
		}
	}
	return err
}

// readRows sets what a request's kind needs of a table.
func readRows(r *request, m *model.Model, at *Table) (err error) {
	if err := at.NeedRows(); err != nil {
		return err
	}
	r.Rows = at.Rows
	overridden := r.Kind == predict.Simulator || r.Kind == predict.Run || m.Observed.N == 0
	if r.Columns, err = newColumns(m, at, nil, overridden); err == nil && r.Kind != predict.Discrepancy {
		err = m.CheckEmulated(at, r.Columns)
	}
	if err != nil {
		return err
	}
	if r.Kind != predict.Discrepancy || m.Spec.Discrepancy.Mean != nil && m.Spec.Discrepancy.Mean.Formula != "" {
		if r.Levels, err = r.levels.Read(at); err != nil {
			return err
		}
	}
	if r.Covariates, err = m.NewCovariates(at, overridden, r.Kind.Noises(m)...); err != nil {
		return fmt.Errorf("%w. The noise of this kind of prediction needs it", err)
	}
	switch r.Kind {
	case predict.Observation:
		r.Typical = m.Observed.TypicalErrors()
		r.Errors, err = newErrors(m.Spec.Errors, at)
	case predict.Run:
		if r.Errors, err = newErrors(m.Spec.RunErrors, at); m.Runs.N > 0 && !m.Reduced() {
			r.Typical = m.Runs.TypicalErrors()
		}
	}
	return err
}

// newColumns reads the inputs and, for the simulator, whichever parameters are there.
// An emulator on its own has no noise or discrepancy, so any kind is its simulator.
// New labels agree with those of an earlier table, which may be nil.
func newColumns(m *model.Model, at, earlier *Table, overridden bool) (columns [][]float64, err error) {
	columns = make([][]float64, len(m.Columns()))
	for c, name := range m.Columns() {
		if c >= m.NumInputs() && !at.Has(name) {
			continue
		}
		if c >= m.NumInputs() && !overridden {
			return nil, fault.Input(`%s: column %q is a parameter, but reality does not depend on what one is set to. `+
				`Drop the column, or predict the kind "simulator" or "run" at those values`, at.Name, name)
		}
		if columns[c], err = m.ReadColumn(at, earlier, name); err != nil {
			return nil, err
		}
	}
	return columns, nil
}

// newErrors reads whichever of the model's error columns are there. With several
// outputs a null is no known error, as it is beside an output that was not measured.
func newErrors(names []string, at *Table) (errors [][]float64, err error) {
	if names == nil {
		return nil, nil
	}
	errors, read := make([][]float64, len(names)), at.Finite
	if len(errors) > 1 {
		read = at.Numbers
	}
	for j, name := range names {
		if name == "" || !at.Has(name) {
			continue
		}
		if errors[j], err = read(name); err != nil {
			return nil, err
		}
		if row := slices.IndexFunc(errors[j], func(sd float64) bool { return sd < 0 || math.IsInf(sd, 0) }); row >= 0 {
			return nil, fault.Input("%s: column %q, row %d (counting from 0) is %v; a standard deviation is finite "+
				"and not negative, so supply its size", at.Name, name, at.Origin(row), errors[j][row])
		}
	}
	return errors, nil
}

func needsCalibration(call string, m *model.Model) error {
	if m.Observed.N == 0 {
		return fault.Input("%s: this is an emulator on its own, which knows nothing of reality; fit a Model with observations", call)
	}
	return nil
}

func inputRows(m *model.Model, at, earlier *Table, levels *model.NewLevels) (decide.Rows, error) {
	if err := at.NeedRows(); err != nil {
		return decide.Rows{}, err
	}
	columns, err := newColumns(m, at, earlier, false)
	if err != nil {
		return decide.Rows{}, err
	}
	rows := decide.Rows{N: at.Rows, Columns: columns[:m.NumInputs()]}
	rows.Levels, err = levels.Read(at)
	return rows, cmp.Or(m.CheckEmulated(at, columns), err)
}
