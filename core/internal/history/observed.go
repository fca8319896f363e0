package history

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/seq"
	"vcal/internal/table"
)

// MaxSites is the most distinct settings of the inputs. The emulator is evaluated at each, for many thousands of θ.
const MaxSites = 2000

// value is one observed number, on its output's scale.
type value struct {
	output      int
	y, variance float64 // the variance is error² + tolerance²
}

// observed is a wave's observations, by site: a distinct setting of all that the emulator's prediction depends on.
type observed struct {
	inputs     [][]float64
	covariates model.Covariates // that the nugget follows
	values     [][]value
	count      int      // of all the values
	absent     []string // outputs that have no column
}

func readObserved(m *model.Model, t *table.Table, o *spec.History) (*observed, error) {
	if err := t.NeedRows(); err != nil {
		return nil, err
	}
	inputs := make([][]float64, m.NumInputs())
	for c, name := range m.Spec.Inputs {
		var err error
		if inputs[c], err = m.ReadColumn(t, nil, name); err != nil {
			return nil, err
		}
	}
	covariates, err := m.NewCovariates(t, false, predict.Run.Noises(m)...)
	if err = cmp.Or(m.CheckEmulated(t, inputs), err); err != nil {
		return nil, err
	}
	d := &observed{}
	byRow, err := d.readValues(m, t, o)
	if err != nil {
		return nil, err
	}
	keys := slices.Clone(inputs)
	for _, columns := range []map[string][]float64{covariates.Numbers, covariates.Labels} {
		for _, name := range slices.Sorted(maps.Keys(columns)) {
			keys = append(keys, columns[name])
		}
	}
	var firsts []int32
	for _, rows := range seq.Groups[int32](t.Rows, keys...) {
		if values := slices.Concat(seq.Pick(byRow, rows)...); len(values) > 0 {
			firsts, d.values, d.count = append(firsts, rows[0]), append(d.values, values), d.count+len(values)
		}
	}
	switch {
	case d.count == 0:
		return nil, fault.Input("%s: no output has a value in any row; supply at least one", t.Name)
	case len(firsts) > MaxSites:
		return nil, fault.Input("%s: there are %d distinct settings of the inputs, and history matching takes at most %d; "+
			"match a subset of them, or emulate a few summaries of the output", t.Name, len(firsts), MaxSites)
	}
	d.inputs, d.covariates = seq.PickEach(inputs, firsts), model.TakeCovariates(covariates, firsts)
	return d, nil
}

// readValues returns each row's. One of several outputs may be missing in a row, or have no column.
func (d *observed) readValues(m *model.Model, t *table.Table, o *spec.History) ([][]value, error) {
	outputs, byRow, read := m.Spec.Outputs, make([][]value, t.Rows), t.Numbers
	if len(outputs) == 1 {
		read = t.Finite
	}
	some := slices.ContainsFunc(outputs, t.Has)
	for j, name := range outputs {
		if some && !t.Has(name) {
			d.absent = append(d.absent, name)
			continue
		}
		y, err := read(name)
		if err != nil {
			return nil, err
		}
		errors, err := readSDs(t, "error", o.Error, j, len(outputs), y)
		if err != nil {
			return nil, err
		}
		tolerances, err := readSDs(t, "tolerance", o.Tolerance, j, len(outputs), y)
		if err != nil {
			return nil, err
		}
		for row, v := range y {
			if math.IsNaN(v) {
				continue
			}
			z, err := onScale(m.Scales[j], v)
			if err != nil {
				return nil, fmt.Errorf("%s: column %q, row %d (counting from 0) %w", t.Name, name, t.Origin(row), err)
			}
			sd := m.Scales[j].Spread(v, math.Hypot(errors[row], tolerances[row]))
			byRow[row] = append(byRow[row], value{j, z, sd * sd})
		}
	}
	return byRow, nil
}

// onScale's error is the end of a sentence about a cell.
func onScale(scale model.Scale, y float64) (float64, error) {
	z, slope := scale.Apply(y)
	switch {
	case math.IsInf(y, 0):
		return 0, fault.Input("is %v; drop the row or supply a finite value", y)
	case !(slope > 0) && (scale != model.Sqrt || y != 0):
		return 0, fault.Input("is %v, but on the emulator's scale %q every value must be %s; drop the row, or choose another transform", y, scale, scale.Range())
	}
	return z, nil
}

// readSDs returns an option's standard deviation in each row, for one of that many outputs, whose values are y.
func readSDs(t *table.Table, option string, given spec.SDs, output, outputs int, y []float64) ([]float64, error) {
	sd, err := given.Of(option, output, outputs)
	if err != nil || sd.Column == "" {
		return slices.Repeat([]float64{sd.Value}, t.Rows), err
	}
	sds, err := t.Numbers(sd.Column)
	for row, v := range sds {
		if !math.IsNaN(y[row]) && (!(v >= 0) || math.IsInf(v, 0)) {
			return nil, fault.Input("%s: column %q, row %d (counting from 0) is %v; as the %s it is a standard deviation, "+
				"so supply a finite value that is not negative", t.Name, sd.Column, t.Origin(row), v, option)
		}
	}
	return sds, err
}
