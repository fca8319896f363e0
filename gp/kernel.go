package gp

import (
	"cmp"

	"vcal/internal/dense"
	"vcal/internal/fault"
	"vcal/internal/kernel"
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
	k, left, right, err := s.at(s.eta*s.eta, x, y, dim)
	if err != nil {
		return nil, err
	}
	var values dense.Matrix
	k.Cross(&values, nil, left, right)
	out := make([]float64, 0, values.Rows*values.Cols)
	for i := range values.Rows {
		out = append(out, values.Row(i)...)
	}
	return out, nil
}

func (s stationary) gradient(x, y []float64, dim int, w []float64) ([]float64, error) {
	// The amplitude is applied afterwards, which keeps η = 0 free of 0/0.
	k, left, right, err := s.at(1, x, y, dim)
	if err != nil {
		return nil, err
	}
	n, m := len(x)/dim, len(y)/dim
	if len(w) != n*m {
		return nil, fault.Input("gp: w has %d values; give one for each of the %d×%d pairs of points", len(w), n, m)
	}
	var weights dense.Matrix
	var kept kernel.Kept
	var slopes kernel.Slopes
	k.Cross(&weights, &kept, left, right)
	for i := range n {
		copy(weights.Row(i), w[i*m:])
	}
	slopes.Reset(k)
	k.CrossAdjoint(&slopes, &kept, 1, left, right, &weights)
	gradient := make([]float64, 1+len(s.scales))
	gradient[0] = 2 * s.eta * slopes.LogVariances[0]
	for c, byLogScale := range slopes.LogLengths {
		gradient[1+s.scaleOf(c)] += s.eta * s.eta * byLogScale / s.scales[s.scaleOf(c)]
	}
	return gradient, nil
}

// at returns the kernel with a variance, and two sets of points as it sees them.
func (s stationary) at(variance float64, x, y []float64, dim int) (k *kernel.Kernel, left, right *kernel.Cloud, err error) {
	n, errX := countPoints("x", x, dim)
	m, errY := countPoints("y", y, dim)
	if err := cmp.Or(errX, errY); err != nil {
		return nil, nil, nil, err
	}
	if len(s.scales) != 1 && len(s.scales) != dim {
		return nil, nil, nil, fault.Input("gp: the kernel has %d length scales; give one for each of the %d columns, or one for all", len(s.scales), dim)
	}
	inverse := make([]float64, dim)
	for c := range inverse {
		inverse[c] = 1 / s.scales[s.scaleOf(c)]
	}
	k, left, right = new(kernel.Plain(s.shape, variance, inverse)), new(kernel.Cloud), new(kernel.Cloud)
	k.GatherAll(left, x, n)
	k.GatherAll(right, y, m)
	return k, left, right, nil
}

// scaleOf returns which length scale a column uses.
func (s stationary) scaleOf(column int) int { return min(column, len(s.scales)-1) }
