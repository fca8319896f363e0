package modeltest

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"

	"vcal/core/internal/model"
	"vcal/core/internal/spec"
)

// Gaussian is the joint distribution of a problem's raw values: the measurements,
// output by output, and then the runs, part by part.
type Gaussian struct {
	Residuals  []float64
	Covariance *mat.SymDense
	Part       []int // per value: its output, or for a run its part
	Measured   int   // the number of values that are measurements
}

// value is Σ_c weights[c]·(the simulator of part c, plus its discrepancy if this
// is a measurement) at x, plus an error.
type value struct {
	row, part int
	measured  bool
	x         []float64 // inputs, then parameters
	weights   []float64
	y, noise  float64
	run       []float64 // per part: the sd of the simulator's own noise, in a measurement that carries it
}

// Dense returns the joint distribution at a point. It takes from the model only its
// raw rows, its slots, and the constants of its trends and its basis.
func (p *Problem) Dense(point []float64) Gaussian {
	values := p.measurements(point)
	g := Gaussian{Measured: len(values)}
	values = append(values, p.runValues(point)...)
	g.Covariance = mat.NewSymDense(len(values), nil)
	for i, a := range values {
		g.Residuals, g.Part = append(g.Residuals, a.y-p.mean(a, point)), append(g.Part, a.part)
		for j, b := range values[:i+1] {
			g.Covariance.SetSym(i, j, p.covariance(a, b, point))
		}
		g.Covariance.SetSym(i, i, g.Covariance.At(i, i)+a.noise)
	}
	p.addOwnErrors(&g, values, point)
	return g
}

// LogDensity returns the log density of the residuals, or NaN if there is none.
func (g Gaussian) LogDensity() float64 {
	normal, ok := distmv.NewNormal(make([]float64, len(g.Residuals)), g.Covariance, nil)
	if !ok {
		return math.NaN()
	}
	return normal.LogProb(g.Residuals)
}

func square(x float64) float64 { return x * x }

func unit(n, i int) []float64 {
	v := make([]float64, n)
	v[i] = 1
	return v
}

func (p *Problem) measurements(point []float64) (values []value) {
	m := p.Model
	for j, column := range m.Observed.Y {
		for row, y := range column {
			if math.IsNaN(y) {
				continue
			}
			v := value{row: row, part: j, measured: true, y: y}
			if v.x = rowOf(m.Observed.X, row); m.Observed.Level == nil {
				v.x = append(v.x, point[:m.NumParameters()]...)
			} else {
				v.x = append(v.x, m.Theta(point, int(m.Observed.Level[row]))...)
			}
			if slot := m.Noise[j].Relative; slot != model.None {
				v.noise += square(m.Noise[j].Spread * point[slot])
			}
			if sd := m.Observed.Error[j]; sd != nil {
				v.noise += sd[row] * sd[row]
			}
			if b := m.Basis; b != nil && b.Reduced {
				v.weights, v.y = rowOf(b.Loadings, j), y-b.Mean[j]
			} else {
				v.weights = unit(len(m.Parts), j)
			}
			for c := 0; m.Stochastic && c < len(m.Parts); c++ {
				v.run = append(v.run, p.sigmaOf(m.Parts[c].Emulator.RunNoise(), &m.Observed, row, v.x, point))
			}
			values = append(values, v)
		}
	}
	return values
}

func (p *Problem) runValues(point []float64) (values []value) {
	m := p.Model
	for c, part := range m.Parts {
		for row := 0; part.Emulator != nil && row < m.Runs.N; row++ {
			values = append(values, value{
				row: row, part: c, x: rowOf(m.Runs.X, row), weights: unit(len(m.Parts), c),
				y: m.Runs.Y[c][row], noise: square(p.sigmaOf(part.Emulator.RunNoise(), &m.Runs, row, rowOf(m.Runs.X, row), point)),
			})
			if sd := m.Runs.Error[c]; sd != nil {
				values[len(values)-1].noise += square(sd[row])
			}
		}
	}
	return values
}

func (p *Problem) mean(v value, point []float64) (sum float64) {
	m := p.Model
	for c, part := range m.Parts {
		var mean float64
		switch {
		case part.Emulator != nil:
			mean = p.processMean(part.Emulator.Mean, m.Spec.Emulator.Mean, v.x, point)
		case m.Runs.N > 0:
			mean = m.Runs.Y[c][0]
		default:
			mean, _ = m.Scales[c].Apply(p.Lift + Simulate(c, v.x[:p.Inputs], v.x[p.Inputs:]))
		}
		if v.measured && part.Discrepancy != nil {
			mean += p.processMean(part.Discrepancy.Mean, m.Spec.Discrepancy.Mean, v.x, point)
		}
		sum += v.weights[c] * mean
	}
	return sum
}

func (p *Problem) processMean(mean model.Mean, given *spec.Mean, x, point []float64) float64 {
	switch {
	case mean.Trend != nil:
		sum := mean.Offset
		for c, slope := range mean.Trend.Slopes {
			sum += slope * p.Model.Place(c, x[c])
		}
		return sum
	case given == nil:
		return 0
	case given.Value.Fixed != nil:
		return *given.Value.Fixed
	case given.Value.Prior != nil:
		return point[mean.Slot]
	}
	for j := range 10 {
		if p.Formula(j) == given.Formula {
			return Simulate(j, x[:p.Inputs], x[p.Inputs:])
		}
	}
	panic("modeltest: a mean must be one of the first ten of Recipe.Formula")
}

func (p *Problem) covariance(a, b value, point []float64) (sum float64) {
	m := p.Model
	sum = p.field(a, b, point)
	alike := a.measured && b.measured && slices.Equal(a.x, b.x)
	if alike && m.Basis != nil && a.part == b.part && (a.row == b.row || !m.Stochastic) {
		sum += m.Basis.Truncation[a.part]
	}
	for c, part := range m.Parts {
		weight := a.weights[c] * b.weights[c]
		if alike {
			sum += weight * part.Emulator.MisfitAt(point)
		}
		if a.run != nil && b.run != nil && a.row == b.row {
			sum += weight * square(a.run[c])
		}
		if weight != 0 && part.Emulator != nil {
			sum += weight * Kernel(m, part.Emulator, a.x, b.x, point)
		}
		if weight != 0 && a.measured && b.measured && part.Discrepancy != nil {
			sum += weight * Kernel(m, part.Discrepancy, a.x[:p.Inputs], b.x[:p.Inputs], point)
		}
	}
	if q := len(m.Noise); a.measured && b.measured && m.Observed.Covariance != nil {
		sum += m.Observed.Covariance[(a.row*q+a.part)*m.Observed.N*q+b.row*q+b.part]
	}
	return sum
}

// Slope returns the derivative of f in one slot, by a five-point difference.
func Slope(f func(point []float64) float64, point []float64, slot int) float64 {
	step := 5e-4 * max(math.Abs(point[slot]), 1e-2)
	at := func(steps float64) float64 {
		moved := slices.Clone(point)
		moved[slot] += steps * step
		return f(moved)
	}
	return (8*(at(1)-at(-1)) - (at(2) - at(-2))) / (12 * step)
}
