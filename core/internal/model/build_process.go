package model

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/spec"
	"vcal/internal/dense"
	"vcal/internal/fault"
	"vcal/internal/formula"
	"vcal/internal/prior"
)

// ShapeNames are the kernels' names in the specification.
var ShapeNames = map[dense.Shape]string{dense.ExpQuad: "exp_quad", dense.Matern52: "matern52", dense.Matern32: "matern32"}

// ShapeNamed is the inverse of ShapeNames.
func ShapeNamed(name string) (dense.Shape, bool) {
	for shape, known := range ShapeNames {
		if known == name {
			return shape, true
		}
	}
	return dense.Matern52, false
}

func (b *builder) compile(role, source string) (*formula.Formula, error) {
	f, err := formula.Compile(source, b.Spec.Inputs, b.Columns()[b.NumInputs():])
	if err != nil {
		return nil, fmt.Errorf("%s: %w", role, err)
	}
	return f, nil
}

// emulator builds the process that stands for the runs' outputs z.
func (b *builder) emulator(o owner, z []float64) (*Process, error) {
	gp := b.Spec.Emulator
	p := &Process{Choose: gp.Kernel == nil, Mean: Mean{Slot: None}}
	var spread float64
	if gp.Mean == nil || gp.Mean.Linear {
		offset, slopes, residual := leastSquares(b.Runs.X, z, b.Center, b.Width)
		spread = usableSpread(residual, z)
		p.Mean.Offset, p.Mean.Trend = offset, newTrend(b.Width, spread)
		p.Mean.Trend.Slopes = slopes
	} else {
		if err := b.setMean(&p.Mean, "emulator", o, gp.Mean); err != nil {
			return nil, err
		}
		residuals := slices.Clone(z)
		p.Mean.Add(b.Model, residuals, -1, b.Runs.X, b.slots.values)
		if row := slices.IndexFunc(residuals, func(r float64) bool { return r-r != 0 }); row >= 0 {
			return nil, fault.Input("emulator: the mean %q is not finite at row %d (counting from 0) of the runs; "+
				"change the formula or drop the row", gp.Mean.Formula, b.Runs.Source[row])
		}
		if spread = rootMeanSquare(residuals); gp.Mean.Value.Prior != nil {
			spread = deviation(z)
		}
		spread = usableSpread(spread, z)
	}
	b.setKernel(p, "emulator", o, gp.Kernel, b.Columns(), emulatorAmplitude(spread), emulatorLength)
	p.Nugget = b.slots.add("emulator_nugget", o, gp.Nugget, newFloor(p.Eta, spread, len(z)))
	return p, nil
}

// usableSpread keeps a scale clear of rounding when the mean explains the runs z entirely.
func usableSpread(spread float64, z []float64) float64 {
	return firstPositive(max(spread, 1e-5*deviation(z), 1e-10*rootMeanSquare(z)))
}

// discrepancy builds the discrepancy of an output of the given scale, or returns nil.
func (b *builder) discrepancy(o owner, scale float64) (*Process, error) {
	s := b.Spec
	if s.NoDiscrepancy || b.Observed.N == 0 || b.NumInputs() == 0 && !s.DiscrepancyGiven {
		return nil, nil
	}
	gp := s.Discrepancy
	p := &Process{Nugget: None, Mean: Mean{Slot: None}}
	b.setKernel(p, "discrepancy", o, gp.Kernel, s.Inputs, discrepancyAmplitude(scale), discrepancyLength)
	switch {
	case gp.Mean == nil:
	case gp.Mean.Linear:
		p.Mean.Trend = newTrend(b.Width[:b.NumInputs()], scale)
	default:
		return p, b.setMean(&p.Mean, "discrepancy", o, gp.Mean)
	}
	return p, nil
}

// setMean sets a formula or a constant.
func (b *builder) setMean(mean *Mean, role string, o owner, given *spec.Mean) (err error) {
	if given.Formula != "" {
		mean.Formula, err = b.compile(role+" mean", given.Formula)
	} else if given.Value.Fixed != nil || given.Value.Prior != nil {
		mean.Slot = b.slots.add(role+"_mean", o, given.Value, nil)
	}
	return err
}

func (b *builder) setKernel(p *Process, role string, o owner, k *spec.Kernel, columns []string,
	eta prior.Prior, length func(width float64) prior.Prior,
) {
	if k == nil {
		k = &spec.Kernel{}
	}
	p.Shape, _ = ShapeNamed(k.Shape)
	p.Eta = b.slots.add(role+"_eta", o, k.Eta, eta)
	if k.Shared && len(columns) > 0 {
		width := stat.GeometricMean(b.Width[:len(columns)], nil)
		p.LS = slices.Repeat([]int{b.slots.add(role+"_ls", o, k.LS, length(width))}, len(columns))
		return
	}
	for c, name := range columns {
		given, named := k.LSByColumn[name]
		if !named {
			given = k.LS
		}
		p.LS = append(p.LS, b.slots.add(role+"_ls", o.along(role+"_column", name), given, length(b.Width[c])))
	}
}

// Valid reports whether the point's values are ones that the process can have.
func (p *Process) Valid(point []float64) bool {
	for _, slot := range p.LS {
		if !(point[slot] > 0) {
			return false
		}
	}
	return point[p.Eta] >= 0 && !math.IsInf(point[p.Eta], 0) && (p.Nugget == None || point[p.Nugget] >= 0)
}
