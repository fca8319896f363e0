package model

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/prior"
	"vcal/internal/table"
)

// Data is what a model is built from, beside its specification.
type Data struct {
	Observations *table.Table // nil for an emulator on its own
	Runs         *table.Table // nil if the simulator is a formula or live
	Covariance   *table.Table // of the observation errors: one column, row-major; may be nil
	Simulator    *Simulator   // may be nil
}

// manyOutputs is the number of outputs above which they are reduced to a basis
// and share their unknown noise.
const manyOutputs = 16

type builder struct {
	*Model
	slots  slots
	scales []float64 // per output
}

// New checks the data against the specification and builds the model.
func New(s *spec.Model, data Data) (*Model, error) {
	b := &builder{Model: &Model{Spec: s}, slots: slots{free: map[string][]placed{}}}
	if err := checkSources(s, data); err != nil {
		return nil, err
	}
	if err := b.read(data); err != nil {
		return nil, err
	}
	b.measure()
	if err := b.addParameters(); err != nil {
		return nil, err
	}
	b.addNoise()
	if err := b.addParts(data.Simulator != nil); err != nil {
		return nil, err
	}
	b.slots.publish(b.Model)
	if data.Simulator != nil {
		free := b.Space(nil, func(s Scalar) bool { return s.Role == Parameter }).Scalars
		b.Callback = &Callback{simulator: *data.Simulator, outputs: len(s.Outputs), free: free}
	}
	b.arrange(merged)
	if err := b.checkReplicates(); err != nil {
		return nil, err
	}
	b.warnSingularCovariance()
	b.warnOutsideRuns()
	return b.Model, nil
}

func (b *builder) read(data Data) (err error) {
	b.Observed.Y = make([][]float64, len(b.Spec.Outputs))
	b.Observed.Error = make([][]float64, len(b.Spec.Outputs))
	b.Observed.X = make([][]float64, b.NumInputs())
	if data.Observations != nil {
		b.Observed, b.DroppedObservations, err = readObservations(b.Spec, data.Observations, data.Covariance)
	}
	if err == nil && data.Runs != nil {
		b.Runs, b.DroppedRuns, err = readRuns(b.Spec, b.Columns(), data.Runs)
	}
	b.warnDropped("observations", b.DroppedObservations, b.Observed.N)
	b.warnDropped("runs", b.DroppedRuns, b.Runs.N)
	return err
}

// measure finds the scales of the columns and the outputs.
func (b *builder) measure() {
	for c := range b.Columns() {
		lower, upper := math.Inf(1), math.Inf(-1)
		for _, x := range [][][]float64{b.Observed.X, b.Runs.X} {
			if c < len(x) && len(x[c]) > 0 {
				lower, upper = min(lower, floats.Min(x[c])), max(upper, floats.Max(x[c]))
			}
		}
		if lower > upper {
			lower, upper = 0, 0
		}
		b.Center = append(b.Center, lower/2+upper/2)
		b.Width = append(b.Width, firstPositive(upper-lower, math.Abs(upper)))
	}
	for j, y := range b.Observed.Y {
		var z []float64
		if b.Runs.N > 0 {
			z = b.Runs.Y[j]
		}
		b.scales = append(b.scales, outputScale(y, z))
	}
	// An output that is zero throughout has no unit of its own, and borrows the smallest.
	least := firstPositive(slices.Sorted(slices.Values(b.scales))...)
	for j, scale := range b.scales {
		b.scales[j] = max(scale, least)
	}
}

// RunRange returns the extent of the runs in one of the model's Columns.
func (m *Model) RunRange(column int) (lower, upper float64) {
	return floats.Min(m.Runs.X[column]), floats.Max(m.Runs.X[column])
}

func (b *builder) addParameters() error {
	for k, p := range b.Spec.Parameters {
		var uniform prior.Prior
		if b.Runs.N > 0 {
			lower, upper := b.RunRange(b.NumInputs() + k)
			if err := checkPriorAgainstRuns(p, lower, upper); err != nil {
				return err
			}
			uniform = prior.Uniform{Lower: lower, Upper: upper}
		} else if p.Value.Prior == nil && p.Value.Fixed == nil {
			return fault.Input("parameters: %q has no prior, and there are no runs to take a range from; "+
				"give one, such as {%q: Uniform(lower, upper)}", p.Name, p.Name)
		}
		b.slots.add(p.Name, owner{part: None, role: Parameter}, p.Value, uniform)
	}
	return nil
}

// outputOwner returns the owner of a slot that belongs to one output.
func (b *builder) outputOwner(j int, role Role) owner {
	o := owner{part: j, role: role}
	if b.Spec.Listed {
		o = o.along("output", b.Spec.Outputs[j])
	}
	return o
}

func (b *builder) addNoise() {
	given := b.Spec.Noise
	if b.Observed.N == 0 {
		given = slices.Repeat([]spec.Value{{Fixed: new(float64)}}, len(given))
	}
	differs := func(v spec.Value) bool { return v.Prior != given[0].Prior || v.Fixed != nil }
	if len(given) > manyOutputs && !slices.ContainsFunc(given, differs) {
		b.addSharedNoise(given[0])
		return
	}
	for j := range given {
		slot := b.slots.add("sigma", b.outputOwner(j, OfResiduals), given[j], b.noisePrior(b.scales[j], b.scales[j], b.knownError(j)))
		b.Noise = append(b.Noise, Noise{Sigma: slot, Relative: None})
	}
}

// addSharedNoise gives many outputs one σ, since each has too few measurements
// to tell its own. By default a second term, in proportion to each output's
// scale, serves outputs whose units differ.
func (b *builder) addSharedNoise(given spec.Value) {
	shared := owner{part: None, role: OfResiduals}
	known := make([]float64, len(b.scales))
	for j := range known {
		known[j] = b.knownError(j)
	}
	sigma := b.slots.add("sigma", shared, given, b.noisePrior(stat.GeometricMean(b.scales, nil), floats.Min(b.scales), floats.Min(known)))
	relative := None
	if given.Prior == nil {
		relative = b.slots.add("sigma_relative", shared, given, b.noisePrior(1, 1, floats.Min(floats.DivTo(known, known, b.scales))))
	}
	for _, scale := range b.scales {
		b.Noise = append(b.Noise, Noise{Sigma: sigma, Relative: relative, Spread: scale})
	}
}

// knownError returns the root mean square of an output's known errors.
func (b *builder) knownError(j int) float64 {
	var sum float64
	rows := measuredRows(b.Observed.Y[j])
	for _, row := range rows {
		if sd := b.Observed.Error[j]; sd != nil {
			sum += sd[row] * sd[row]
		}
		if b.Observed.Covariance != nil {
			sum += b.Observed.KnownCovariance(int(row), j, int(row), j)
		}
	}
	return math.Sqrt(sum / float64(max(len(rows), 1)))
}

func (b *builder) addParts(live bool) error {
	outputs := b.Spec.Outputs
	if b.Runs.N > 0 && (len(outputs) > manyOutputs || b.Spec.Components > 0) {
		return b.addComponents()
	}
	if len(outputs) > 1 && b.Observed.Covariance != nil {
		b.Basis = identityBasis(len(outputs))
	}
	for j, name := range outputs {
		part := &Part{Name: name}
		var err error
		switch {
		case b.Runs.N > 0 && len(outputs) > 1 && deviation(b.Runs.Y[j]) == 0:
			part.Direct = &Mean{Offset: b.Runs.Y[j][0], Slot: None}
		case b.Runs.N > 0:
			part.Emulator, err = b.emulator(b.outputOwner(j, OfEmulator), b.Runs.Y[j])
		case !live:
			part.Direct = &Mean{Slot: None}
			part.Direct.Formula, err = b.compile("simulator", b.Spec.Formulas[j])
		}
		if err != nil {
			return err
		}
		if part.Discrepancy, err = b.discrepancy(b.outputOwner(j, OfResiduals), b.scales[j]); err != nil {
			return err
		}
		b.Parts = append(b.Parts, part)
	}
	return nil
}

// addComponents replaces the outputs of the runs by their principal components.
func (b *builder) addComponents() (err error) {
	for _, gp := range []spec.GP{b.Spec.Emulator, b.Spec.Discrepancy} {
		if gp.Mean != nil && gp.Mean.Formula != "" {
			return fault.Input("mean: a formula cannot be the mean of principal components, to which these %d outputs "+
				"are reduced; use a number, a prior or Linear()", len(b.Spec.Outputs))
		}
	}
	if b.Basis, b.Runs.Y, err = principalComponents(b.Runs.Y, b.Spec.Components); err != nil {
		return err
	}
	b.warnLeftOut()
	for c, scores := range b.Runs.Y {
		part := &Part{Name: fmt.Sprintf("pc%d", c+1)}
		o := owner{part: c, role: OfEmulator}.along("component", part.Name)
		if part.Emulator, err = b.emulator(o, scores); err != nil {
			return err
		}
		o.role = OfResiduals
		if part.Discrepancy, err = b.discrepancy(o, deviation(scores)/2); err != nil {
			return err
		}
		b.Parts = append(b.Parts, part)
	}
	return nil
}
