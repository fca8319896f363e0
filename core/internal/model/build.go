package model

import (
	"cmp"
	"context"
	"fmt"

	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/formula"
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

// builder makes a model of what has been resolved, and chooses nothing.
type builder struct {
	*Model
	slots slots
}

// New checks the data against the specification and builds the model, with the Current defaults.
func New(ctx context.Context, s *spec.Model, data Data) (*Model, error) {
	if err := checkSources(s, data); err != nil {
		return nil, err
	}
	b, err := read(s, data)
	if err != nil {
		return nil, err
	}
	strays, err := b.checkStrays()
	if err != nil {
		return nil, err
	}
	r, err := Current.resolve(b.Model, data.Simulator != nil)
	if err != nil {
		return nil, err
	}
	r.Warnings = append(strays, r.Warnings...)
	return b.finish(ctx, Current, r)
}

// Resolve returns what these defaults choose for a model.
func (d Defaults) Resolve(s *spec.Model, data Data) (Resolved, error) {
	if err := checkSources(s, data); err != nil {
		return Resolved{}, err
	}
	b, err := read(s, data)
	if err != nil {
		return Resolved{}, err
	}
	return d.resolve(b.Model, data.Simulator != nil)
}

// Restore builds a model that was resolved before. No default has any part in it.
func Restore(ctx context.Context, s *spec.Model, data Data, r Resolved) (*Model, error) {
	b, err := read(s, data)
	if err != nil {
		return nil, err
	}
	if !r.suits(b.Model, data.Simulator != nil) {
		return nil, fault.Input("the saved model does not go with the saved tables; load a file that vcal itself saved")
	}
	if err := b.build(ctx, r); err != nil {
		return nil, err
	}
	return b.Model, nil
}

func read(s *spec.Model, data Data) (b *builder, err error) {
	b = &builder{Model: &Model{Spec: s}, slots: slots{free: map[string][]placed{}}}
	b.Observed.Y = make([][]float64, len(s.Outputs))
	b.Observed.Error = make([][]float64, len(s.Outputs))
	b.Observed.X = make([][]float64, b.NumInputs())
	if data.Observations != nil {
		b.Observed, b.DroppedObservations, err = readObservations(s, data.Observations, data.Covariance)
	}
	if err == nil && data.Runs != nil {
		b.Runs, b.DroppedRuns, err = b.readRuns(data.Runs)
	}
	if err == nil {
		err = b.code()
	}
	for _, transform := range s.Transforms {
		if s.Family.Counts() {
			transform = string(Log)
		}
		b.Scales = append(b.Scales, Scale(transform))
	}
	if err == nil && b.Observed.N > 0 {
		err = b.Observed.rescale(s.Outputs, b.Scales, s.Family.Counts())
	}
	if err == nil && b.Runs.N > 0 {
		if err = b.Runs.rescale(s.Outputs, b.Scales, false); err != nil && s.Family.Counts() {
			err = fmt.Errorf(`%w. A family of counts emulates the logarithm of the mean; if runs at 0 matter, pass transform="sqrt" in place of the family`, err)
		}
	}
	if err == nil {
		err = b.checkGroups()
	}
	b.data = Data{b.Observed.Table, b.Runs.Table, data.Covariance, data.Simulator}
	b.warnDropped("observations", b.DroppedObservations, b.Observed.N)
	b.warnDropped("runs", b.DroppedRuns, b.Runs.N)
	return b, err
}

func (b *builder) build(ctx context.Context, r Resolved) error {
	b.resolved, b.Center, b.Width, b.lowest, b.Basis, b.Unseen = r, r.Center, r.Width, r.Lowest, r.Basis, r.Unseen
	if b.Stochastic, b.runOutputs = r.Stochastic, b.Runs.Y; r.reduced() {
		b.Runs.Y, b.Runs.Error, b.Runs.LogJacobian = r.Scores, make([][]float64, len(r.Scores)), 0
	}
	b.addParameters(r.Parameters)
	b.addNoise(r.Noise)
	for j, part := range r.Parts {
		if err := b.addPart(j, part); err != nil {
			return err
		}
	}
	b.addFamily(r.Family)
	if err := cmp.Or(b.addField(r.Field), b.slots.publish(b.Model)); err != nil {
		return err
	}
	if err := b.addJoint(); err != nil {
		return err
	}
	if live := b.data.Simulator; live != nil {
		b.Callback = &Callback{simulator: *live, scales: b.Scales, free: b.FreeParameters(), walls: b.joint.walls}
	}
	b.building = ctx
	b.arrange(merged)
	if b.building = nil; ctx.Err() != nil {
		return ctx.Err()
	}
	b.Warnings = append(b.Warnings, r.Warnings...)
	b.warnCopies()
	b.warnLookalikes()
	b.warnSingularCovariance()
	b.warnOutsideRuns()
	b.warnWidePeriods()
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

func (b *builder) addPart(j int, r ResolvedPart) (err error) {
	part, o := &Part{Name: r.Name}, owner{part: j}.along("component", r.Name)
	if !b.resolved.reduced() {
		o = b.outputOwner(j, OfEmulator)
	}
	switch o.role = OfEmulator; {
	case r.Emulator != nil:
		part.Emulator, err = b.process("emulator", o, r.Emulator, b.Columns())
	case r.Constant != nil:
		part.Direct = &Mean{Offset: *r.Constant, Slot: None}
	case r.Formula != "":
		part.Direct = &Mean{Slot: None, Scale: b.Scales[j]}
		part.Direct.Formula, err = b.compile("simulator", r.Formula)
	}
	if o.role = OfResiduals; err == nil && r.Discrepancy != nil {
		part.Discrepancy, err = b.process("discrepancy", o, r.Discrepancy, b.Spec.Inputs)
	}
	b.Parts = append(b.Parts, part)
	return err
}

// process hands out a process's slots. Layouts are saved with a point, so their order must stay.
func (b *builder) process(role string, o owner, r *ResolvedProcess, columns []string) (p *Process, err error) {
	p = &Process{Choose: r.Kernel == "", Mean: Mean{Offset: r.Mean.Offset, Trend: r.Mean.Trend}, Misfit: r.Misfit, Excess: r.Excess, UnseenSD: r.Unseen}
	for i := 0; r.Unseen > 0 && i < len(b.Unseen); i++ {
		p.Unseen = append(p.Unseen, b.Unseen[i].Term)
	}
	if o.role == OfEmulator {
		p.Mean.Slot = b.slots.add(role+"_mean", o, r.Mean.Constant)
	}
	b.addKernel(p, role, o, &r.ResolvedKernel, columns)
	if o.role != OfEmulator {
		p.Mean.Slot = b.slots.add(role+"_mean", o, r.Mean.Constant)
	}
	nugget := r.Nugget
	if below, ok := nugget.Prior.(prior.InverseGamma); ok && r.Knee > 0 {
		nugget.Prior = &Floor{below, p.Sum, r.Knee}
	}
	noise := b.noise(role+"_nugget", "noise_run", o, nugget, r.Form, &b.Runs)
	p.Nugget, p.NuggetForm = noise.Sigma, noise.Form
	if r.Mean.Formula != "" {
		p.Mean.Formula, err = b.compile(role+" mean", r.Mean.Formula)
	}
	return p, err
}

func (m *Model) compile(role, source string) (*formula.Formula, error) {
	f, err := formula.Compile(source, m.Spec.Inputs, m.Spec.ParameterNames())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", role, err)
	}
	for c, name := range m.Spec.Inputs {
		if f.Reads(c) && m.Coding(c).Labels() > 0 {
			return nil, fault.Input("%s: %q is categorical, and a formula cannot compute with labels; use a function, or a column of numbers", role, name)
		}
	}
	return f, nil
}

// finish checks what was chosen under some defaults, and builds the model.
func (b *builder) finish(ctx context.Context, d Defaults, r Resolved) (*Model, error) {
	b.defaults = &d
	err := b.checkErrors(r)
	if err == nil {
		err = b.build(ctx, r)
	}
	if err == nil {
		err = cmp.Or(b.checkRows(), b.checkReplicates(), b.checkWalls())
	}
	if err != nil {
		return nil, err
	}
	return b.Model, nil
}
