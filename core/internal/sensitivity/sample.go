package sensitivity

import (
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/model"
	"vcal/internal/design"
	"vcal/internal/prior"
)

// factor is a column that is varied.
type factor struct {
	column   int
	quantile func(u float64) float64
}

// factors returns the inputs, uniform over the range of the runs or else of the
// observations, and the free parameters, under their priors within the runs.
func factors(m *model.Model) (list []factor) {
	for c := range m.NumInputs() {
		x := m.Observed.X[c]
		if m.Runs.N > 0 {
			x = m.Runs.X[c]
		}
		lower, upper := floats.Min(x), floats.Max(x)
		list = append(list, factor{c, func(u float64) float64 { return lower + u*(upper-lower) }})
	}
	for _, s := range m.Scalars {
		if s.Role == model.Parameter {
			list = append(list, parameterFactor(m, m.NumInputs()+s.Slot, s.Prior))
		}
	}
	return list
}

func parameterFactor(m *model.Model, column int, p prior.Prior) factor {
	const margin = 1e-12 // keeps the quantiles of an unbounded prior finite
	from, to := margin, 1-margin
	if m.Runs.N > 0 {
		lower, upper := m.RunRange(column)
		from, to = max(from, p.CDF(lower)), min(to, p.CDF(upper))
	}
	return factor{column, func(u float64) float64 { return p.Quantile(from + u*(to-from)) }}
}

// sample is two independent quasi-random designs A and B, by factor.
type sample struct {
	factors []factor
	a, b    [][]float64
	columns int
}

// rowsPerCall is how many rows of a design share their θ under a live simulator,
// which takes one θ in a call.
const rowsPerCall = 8

func newSample(m *model.Model, rows int, rng *rand.Rand) (*sample, error) {
	s := &sample{factors: factors(m), columns: len(m.Center)}
	if inputs := m.NumInputs(); m.Callback != nil && inputs > 0 && rows >= 2*rowsPerCall*blocks {
		if err := s.extend(s.factors[:inputs], rows, 1, rng); err != nil {
			return nil, err
		}
		return s, s.extend(s.factors[inputs:], rows, rowsPerCall, rng)
	}
	return s, s.extend(s.factors, rows, 1, rng)
}

// extend draws some more factors, and uses each of their values in that many rows.
func (s *sample) extend(list []factor, rows, repeats int, rng *rand.Rand) error {
	dim := 2 * len(list)
	if dim == 0 {
		return nil
	}
	unit, err := design.Unit("sobol", (rows+repeats-1)/repeats, dim, rng)
	if err != nil {
		return err
	}
	for k, f := range list {
		a, b := make([]float64, rows), make([]float64, rows)
		for i := range rows {
			u := unit[i/repeats*dim:]
			a[i], b[i] = f.quantile(u[k]), f.quantile(u[len(list)+k])
		}
		s.a, s.b = append(s.a, a), append(s.b, b)
	}
	return nil
}

// stride is the number of settings for each row of the designs: A, B, and then
// for each factor A with that factor from B.
func (s *sample) stride() int { return len(s.factors) + 2 }

// settings returns the model's columns for some rows of the designs. Those of
// fixed parameters are nil.
func (s *sample) settings(from, to int) [][]float64 {
	columns := make([][]float64, s.columns)
	for k, f := range s.factors {
		for i := from; i < to; i++ {
			for setting := range s.stride() {
				value := s.a[k][i]
				if setting == 1 || setting == k+2 {
					value = s.b[k][i]
				}
				columns[f.column] = append(columns[f.column], value)
			}
		}
	}
	return columns
}
