package gp

import (
	"vcal/internal/dense"
	"vcal/internal/fault"
)

// Kernel is a covariance function k(x, y) with an amplitude η and length scales ℓ.
type Kernel interface {
	// Covariance returns the n×m matrix k(x_i, y_j) for n points x and m points y.
	Covariance(x, y []float64, dim int) ([]float64, error)

	// Gradient returns the derivatives of Σ w_ij·k(x_i, y_j), for n×m weights w:
	// first by η, then by each length scale. With w = ∂f/∂K that is the gradient
	// of f, at the cost of one covariance matrix.
	Gradient(x, y []float64, dim int, w []float64) ([]float64, error)
}

// stationary is η² times a shape of r² = Σ_c ((x_c − y_c)/ℓ_c)².
type stationary struct {
	shape  dense.Shape
	eta    float64
	scales []float64 // one per column, or one for all
}

func (s stationary) covariance(x, y []float64, dim int) ([]float64, error) {
	k, err := s.evaluate(nil, s.eta*s.eta, x, y, dim)
	if err != nil {
		return nil, err
	}
	out := make([]float64, 0, k.Rows*k.Cols)
	for i := range k.Rows {
		out = append(out, k.Row(i)...)
	}
	return out, nil
}

func (s stationary) gradient(x, y []float64, dim int, w []float64) ([]float64, error) {
	// The amplitude is applied afterwards, which keeps η = 0 free of 0/0.
	var kept dense.Kept
	weights, err := s.evaluate(&kept, 1, x, y, dim)
	if err != nil {
		return nil, err
	}
	n, m := weights.Rows, weights.Cols
	if len(w) != n*m {
		return nil, fault.Input("gp: w has %d values; give one for each of the %d×%d pairs of points", len(w), n, m)
	}
	for i := range n {
		copy(weights.Row(i), w[i*m:])
	}
	sums := dense.Adjoint{Square: make([]float64, dim)}
	dense.CovarianceAdjoint(&sums, &kept, weights)
	gradient := make([]float64, 1+len(s.scales))
	gradient[0] = 2 * s.eta * sums.Value
	for c, byLogScale := range sums.Square {
		gradient[1+s.scaleOf(c)] += s.eta * s.eta * byLogScale / s.scales[s.scaleOf(c)]
	}
	return gradient, nil
}

func (s stationary) evaluate(kept *dense.Kept, variance float64, x, y []float64, dim int) (*dense.Matrix, error) {
	left, err := s.scaled("x", x, dim)
	if err != nil {
		return nil, err
	}
	right, err := s.scaled("y", y, dim)
	if err != nil {
		return nil, err
	}
	var k dense.Matrix
	dense.Covariance(&k, kept, s.shape, variance, left, right, false)
	return &k, nil
}

// scaled returns the points as columns, in units of length scales.
func (s stationary) scaled(name string, x []float64, dim int) (*dense.Matrix, error) {
	n, err := countPoints(name, x, dim)
	if err != nil {
		return nil, err
	}
	if len(s.scales) != 1 && len(s.scales) != dim {
		return nil, fault.Input("gp: the kernel has %d length scales; give one for each of the %d columns, or one for all", len(s.scales), dim)
	}
	points := dense.New(dim, n)
	for i, v := range x {
		points.Set(i%dim, i/dim, v/s.scales[s.scaleOf(i%dim)])
	}
	return points, nil
}

// scaleOf returns which length scale a column uses.
func (s stationary) scaleOf(column int) int { return min(column, len(s.scales)-1) }
