package sensitivity

import (
	"context"
	"math"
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
// observations, or over their levels, and the free parameters, under their priors within the runs.
func factors(m *model.Model) (list []factor) {
	for c := range m.NumInputs() {
		if count := float64(m.Coding(c).Labels()); count > 0 {
			list = append(list, factor{c, func(u float64) float64 { return min(math.Floor(u*count), count-1) }})
			continue
		}
		x := m.Observed.X[c]
		if m.Runs.N > 0 {
			x = m.Runs.X[c]
		}
		lower, upper := floats.Min(x), floats.Max(x)
		list = append(list, factor{c, func(u float64) float64 { return lower + u*(upper-lower) }})
	}
	for _, s := range m.FreeParameters() {
		list = append(list, parameterFactor(m, m.NumInputs()+s.Of, s.Prior))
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

	rows, columns int
	repeats       int // consecutive rows that share their θ
}

// A live simulator takes one θ in a call, but any number of inputs. So its designs
// have fewer quasi-random points, and each stands for several rows, whose inputs
// are shifted round the unit cube by the points of a Korobov lattice.
const (
	samplesPerCall   = 8
	latticeSize      = 17
	latticeGenerator = 5
)

func newSample(ctx context.Context, m *model.Model, samples int, rng *rand.Rand) (*sample, error) {
	s := &sample{factors: factors(m), columns: len(m.Center), repeats: 1}
	if m.Callback != nil && m.NumInputs() > 0 && samples >= 2*samplesPerCall*blocks {
		samples, s.repeats = samples/samplesPerCall, latticeSize
	}
	s.rows = samples * s.repeats
	dim := 2 * len(s.factors)
	unit, err := design.Unit(ctx, "sobol", samples, dim, rng)
	if err != nil {
		return nil, err
	}
	columns, step := make([][]float64, dim), 1
	for k := range columns {
		f := s.factors[k%len(s.factors)]
		columns[k] = make([]float64, s.rows)
		for i := range s.rows {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			u := unit[i/s.repeats*dim+k]
			if f.column < m.NumInputs() {
				_, u = math.Modf(u + float64(i*step%s.repeats)/float64(s.repeats))
			}
			columns[k][i] = f.quantile(u)
		}
		step = step * latticeGenerator % latticeSize
	}
	s.a, s.b = columns[:dim/2], columns[dim/2:]
	return s, nil
}

// stride is the number of settings for each row of the designs: A, B, and then
// for each factor A with that factor from B.
func (s *sample) stride() int { return len(s.factors) + 2 }

// settings returns the model's columns for some rows of the designs. Those of
// fixed parameters are nil.
func (s *sample) settings(from, to int) [][]float64 {
	columns := make([][]float64, s.columns)
	for k, f := range s.factors {
		columns[f.column] = make([]float64, 0, (to-from)*s.stride())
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
