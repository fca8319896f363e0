package modeltest

import (
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Conditional returns the mean and covariance, given all data, of the simulator,
// the discrepancy or their sum at new places. Each place has the inputs and then
// the parameters, and the result runs over places and, within each, over outputs.
// It has neither noise nor the truncation error of a basis.
func (p *Problem) Conditional(point []float64, places [][]float64, simulator, discrepancy bool) ([]float64, *mat.Dense) {
	m, g := p.Model, p.Dense(point)
	data := append(p.measurements(point), p.runValues(point)...)
	var targets []value
	var mean []float64
	for _, x := range places {
		for j := range m.Noise {
			v, offset := value{x: x, part: j}, 0.0
			if b := m.Basis; b != nil && b.Reduced {
				v.weights, offset = rowOf(b.Loadings, j), b.Mean[j]
			} else {
				v.weights = unit(len(m.Parts), j)
			}
			alone := p.mean(v, point)
			v.measured = discrepancy
			if sum := p.mean(v, point); simulator {
				mean = append(mean, sum+offset)
			} else {
				mean = append(mean, sum-alone)
			}
			targets = append(targets, v)
		}
	}
	between := func(columns []value) *mat.Dense {
		k := mat.NewDense(len(targets), len(columns), nil)
		k.Apply(func(i, j int, _ float64) float64 { return p.latent(targets[i], columns[j], simulator, point) }, k)
		return k
	}
	covariance, cross := between(targets), between(data)
	for i, a := range targets {
		for k, b := range targets {
			for c := 0; simulator && slices.Equal(a.x, b.x) && c < len(m.Parts); c++ {
				covariance.Set(i, k, covariance.At(i, k)+a.weights[c]*b.weights[c]*m.Parts[c].Emulator.MisfitAt(point))
			}
		}
	}
	var factor mat.Cholesky
	var gain, explained mat.Dense
	if !factor.Factorize(g.Covariance) || factor.SolveTo(&gain, cross.T()) != nil {
		panic("modeltest: the data's covariance is singular")
	}
	explained.Mul(cross, &gain)
	covariance.Sub(covariance, &explained)
	shifted := mat.NewVecDense(len(mean), slices.Clone(mean))
	shifted.MulVec(gain.T(), mat.NewVecDense(len(data), g.Residuals))
	shifted.AddVec(shifted, mat.NewVecDense(len(mean), mean))
	return shifted.RawVector().Data, covariance
}

// latent returns the covariance of two values without their errors, and with or
// without the emulator.
func (p *Problem) latent(a, b value, emulator bool, point []float64) (sum float64) {
	sum = p.field(a, b, point)
	for c, part := range p.Model.Parts {
		weight := a.weights[c] * b.weights[c]
		if weight != 0 && emulator && part.Emulator != nil {
			sum += weight * Kernel(p.Model, part.Emulator, a.x, b.x, point)
		}
		if weight != 0 && a.measured && b.measured && part.Discrepancy != nil {
			sum += weight * Kernel(p.Model, part.Discrepancy, a.x[:p.Inputs], b.x[:p.Inputs], point)
		}
	}
	return sum
}
