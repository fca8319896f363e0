package model

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
	"vcal/internal/formula"
	"vcal/internal/kernel"
)

// Mean is a mean function, or a simulator that is called directly. It is the sum
// of whichever of its pieces are present.
type Mean struct {
	Offset  float64
	Slot    int // of an unknown or fixed constant, or None
	Formula *formula.Formula
	Scale   Scale // onto which the formula's values are put
	Trend   *Trend
}

// Trend is a linear function of the columns' Places whose coefficients are integrated
// out. Their prior means enter the mean, and their prior standard deviations the covariance.
type Trend struct {
	Slopes []float64 `json:"slopes"`
	kernel.Trend
}

// Add adds sign times the mean, at a point of the model, to out. columns holds
// the rows' inputs, and then their parameters unless those are the point's own and the model has one level.
func (f *Mean) Add(m *Model, out []float64, sign float64, columns [][]float64, point []float64) {
	inputs := m.NumInputs()
	all := append(make([][]float64, 0, inputs+m.NumParameters()), columns...)
	for c := len(columns); c < cap(all); c++ {
		all = append(all, point[m.Thetas[0][c-inputs]:][:1])
	}
	constant := f.Offset
	if f.Slot != None {
		constant += point[f.Slot]
	}
	if constant != 0 {
		floats.AddConst(sign*constant, out)
	}
	if f.Formula != nil {
		values := make([]float64, len(out))
		f.Formula.Eval(values, nil, all[:inputs], all[inputs:])
		for i := 0; f.Scale != "" && i < len(values); i++ {
			values[i], _ = f.Scale.Apply(values[i])
		}
		dense.Axpy(sign, values, out)
	}
	if f.Trend == nil {
		return
	}
	for c, slope := range f.Trend.Slopes {
		if len(all[c]) == 1 {
			floats.AddConst(sign*slope*m.Place(c, all[c][0]), out)
			continue
		}
		for i := range out {
			out[i] += sign * slope * m.Place(c, all[c][i])
		}
	}
}

// Means returns the functions whose sum is the prior mean of the part's
// observations, apart from a live simulator.
func (p *Part) Means() []*Mean {
	var means []*Mean
	if p.Direct != nil {
		means = append(means, p.Direct)
	}
	for _, process := range []*Process{p.Emulator, p.Discrepancy} {
		if process != nil {
			means = append(means, &process.Mean)
		}
	}
	return means
}

// Expected returns a direct simulator plus the mean functions, by output and raw observation.
func (m *Model) Expected(ctx context.Context, point []float64) ([][]float64, error) {
	means, columns := make([][]float64, len(m.Parts)), WithThetas(m, m.Observed.X, m.Observed.Level, point)
	for j, part := range m.Parts {
		means[j] = make([]float64, m.Observed.N)
		for _, mean := range part.Means() {
			mean.Add(m, means[j], 1, columns, point)
		}
	}
	if m.Callback == nil {
		return means, nil
	}
	values, err := m.Live(ctx, point)
	for row, site := range m.Called.Index() {
		for j := 0; err == nil && j < len(means); j++ {
			means[j][row] += values[int(site)*len(means)+j]
		}
	}
	return means, err
}
