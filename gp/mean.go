package gp

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/fault"
)

// Mean is a mean function m(x).
type Mean interface {
	// Values returns m(x_i) for each point.
	Values(x []float64, dim int) ([]float64, error)

	// Gradient returns the derivatives of Σ w_i·m(x_i) by the mean's
	// coefficients, in the order of its fields.
	Gradient(x []float64, dim int, w []float64) ([]float64, error)
}

// Constant is the mean m(x) = Value.
type Constant struct{ Value float64 }

// Values returns Value for each point.
func (m Constant) Values(x []float64, dim int) ([]float64, error) {
	n, err := countPoints("x", x, dim)
	if err != nil {
		return nil, err
	}
	return slices.Repeat([]float64{m.Value}, n), nil
}

// Gradient returns the derivative of Σ w_i·m(x_i) by Value.
func (m Constant) Gradient(x []float64, dim int, w []float64) ([]float64, error) {
	n, err := countPoints("x", x, dim)
	if err != nil {
		return nil, err
	}
	if len(w) != n {
		return nil, fault.Input("gp: w has %d values; give one for each of the %d points", len(w), n)
	}
	return []float64{floats.Sum(w)}, nil
}

// Linear is the mean m(x) = Intercept + Σ_c Slopes[c]·x_c.
type Linear struct {
	Intercept float64
	Slopes    []float64 // one per column
}

// Values returns m(x_i) for each point.
func (m Linear) Values(x []float64, dim int) ([]float64, error) {
	if err := m.check(dim); err != nil {
		return nil, err
	}
	values, err := Constant{m.Intercept}.Values(x, dim)
	if err != nil {
		return nil, err
	}
	for i := range values {
		values[i] += floats.Dot(m.Slopes, x[i*dim:(i+1)*dim])
	}
	return values, nil
}

// Gradient returns the derivatives of Σ w_i·m(x_i) by Intercept, then Slopes.
func (m Linear) Gradient(x []float64, dim int, w []float64) ([]float64, error) {
	if err := m.check(dim); err != nil {
		return nil, err
	}
	byIntercept, err := Constant{m.Intercept}.Gradient(x, dim, w)
	if err != nil {
		return nil, err
	}
	bySlopes := make([]float64, dim)
	for i, weight := range w {
		floats.AddScaled(bySlopes, weight, x[i*dim:(i+1)*dim])
	}
	return slices.Concat(byIntercept, bySlopes), nil
}

func (m Linear) check(dim int) error {
	if len(m.Slopes) != dim {
		return fault.Input("gp: the linear mean has %d slopes; give one for each of the %d columns", len(m.Slopes), dim)
	}
	return nil
}
