package kernel

import (
	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
)

// Slopes are derivatives with respect to what a kernel depends on.
type Slopes struct {
	LogVariance float64
	LogLengths  []float64
	Thetas      []float64
}

// Reset makes them zeros that suit a kernel.
func (s *Slopes) Reset(k *Kernel) {
	s.LogVariance = 0
	s.LogLengths = append(s.LogLengths[:0], make([]float64, len(k.Inverse))...)
	s.Thetas = append(s.Thetas[:0], make([]float64, len(k.Thetas))...)
}

// Add adds others of the same kernel.
func (s *Slopes) Add(other *Slopes) {
	s.LogVariance += other.LogVariance
	floats.Add(s.LogLengths, other.LogLengths)
	floats.Add(s.Thetas, other.Thetas)
}

// SelfAdjoint adds the derivatives of Σ w_ij·k_ij, for what Self kept and a symmetric w. It may fill in w's lower triangle.
func (k *Kernel) SelfAdjoint(out *Slopes, kept *dense.Kept, c *Cloud, w *dense.Matrix) {
	sums := dense.Adjoint{Square: out.LogLengths}
	dense.CovarianceAdjoint(&sums, kept, w)
	out.LogVariance += sums.Value
	k.betweenLevels(out, kept, c, w)
	moves := k.Trend != nil && c.lacking > 0
	if moves || c.u.Rows > 0 {
		dense.Symmetrize(w)
	}
	if moves {
		k.throughFeatures(out, 2, c, c, w)
	}
	if c.u.Rows > 0 {
		k.unseenAdjoint(out, c, w)
	}
}

// betweenLevels adds the derivatives for θ through the distances within a cloud.
func (k *Kernel) betweenLevels(out *Slopes, kept *dense.Kept, c *Cloud, w *dense.Matrix) {
	for i, level := range c.levels {
		for j := i + 1; j < len(c.levels); j++ {
			if pull := 2 * w.At(i, j) * kept.Slope(i, j); c.levels[j] != level {
				k.pull(out, pull, c, i, c, j)
				k.pull(out, pull, c, j, c, i)
			}
		}
	}
}

// CrossAdjoint adds the derivatives of scale·Σ w_ij·k_ij, for what Cross kept. One of the clouds must
// be of runs: it does not move with θ, and the Unseen terms vanish on it.
func (k *Kernel) CrossAdjoint(out *Slopes, kept *dense.Kept, scale float64, a, b *Cloud, w *dense.Matrix) {
	still, moving, sign := a, b, scale
	if a.lacking > 0 {
		still, moving, sign = b, a, -scale
	}
	dim := len(k.Inverse)
	moving.sums = append(moving.sums[:0], make([]float64, 2*dim)...)
	sums := dense.Adjoint{Square: moving.sums[:dim], Linear: moving.sums[dim:]}
	dense.CovarianceAdjoint(&sums, kept, w)
	out.LogVariance += scale * sums.Value
	dense.Axpy(scale, sums.Square, out.LogLengths)
	for c := dim - moving.lacking; len(moving.levels) == 0 && c < dim; c++ {
		out.Thetas[c-dim+moving.lacking] += sign * sums.Linear[c] * k.Inverse[c]
	}
	for i := 0; len(moving.levels) > 0 && i < w.Rows; i++ {
		for j, weight := range w.Row(i) {
			if pull := scale * weight * kept.Slope(i, j); moving == a {
				k.pull(out, pull, a, i, b, j)
			} else {
				k.pull(out, pull, b, j, a, i)
			}
		}
	}
	if k.Trend == nil || moving.lacking == 0 {
		return
	}
	if moving == a {
		dense.Transpose(&a.turned, w)
		w = &a.turned
	}
	k.throughFeatures(out, scale, still, moving, w)
}

// DiagonalAdjoint adds the derivatives of Σ w_i·k_ii.
func (k *Kernel) DiagonalAdjoint(out *Slopes, c *Cloud, w []float64) {
	out.LogVariance += floats.Sum(w) * k.Variance
	if k.Trend == nil || c.lacking == 0 {
		return
	}
	h := k.Trend.moving(c, c.lacking)
	c.dh.Resize(h.Rows, h.Cols)
	for r := range h.Rows {
		floats.Scale(2, floats.MulTo(c.dh.Row(r), h.Row(r), w))
	}
	k.trendAdjoint(out, c)
}

// pull adds the derivative for the θ of place i in c, through its distance from place j in other.
func (k *Kernel) pull(out *Slopes, weight float64, c *Cloud, i int, other *Cloud, j int) {
	first := len(k.Inverse) - c.lacking
	for column := first; column < len(k.Inverse); column++ {
		out.Thetas[c.level(i)*c.lacking+column-first] += weight * (other.x.At(column, j) - c.x.At(column, i)) * k.Inverse[column]
	}
}

// throughFeatures adds the derivatives for the θ of c, through the trend's covariance with other. w is other×c.
func (k *Kernel) throughFeatures(out *Slopes, scale float64, other, c *Cloud, w *dense.Matrix) {
	h := k.Trend.moving(other, c.lacking)
	c.dh.Resize(h.Rows, w.Cols)
	c.dh.Zero()
	dense.MulAdd(&c.dh, scale, &h, w)
	k.trendAdjoint(out, c)
}
