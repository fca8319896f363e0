package likelihood

import (
	"vcal/core/internal/model"
	"vcal/internal/dense"
)

// kernel is the covariance function of a process at one point, trend included.
type kernel struct {
	*model.Process
	variance float64
	inverse  []float64 // per column, 1/ℓ
	theta    []float64 // less the centre; stands in for the columns that observations lack
}

func (k *kernel) set(m *model.Model, p *model.Process, point []float64) {
	k.Process, k.variance = p, point[p.Eta]*point[p.Eta]
	k.inverse, k.theta = k.inverse[:0], k.theta[:0]
	for c, slot := range p.LS {
		k.inverse = append(k.inverse, 1/point[slot])
		if c >= m.NumInputs() && p.Emulates() {
			k.theta = append(k.theta, point[c-m.NumInputs()]-m.Center[c])
		}
	}
}

// cloud is a set of points as a kernel sees them, with a column per point.
type cloud struct {
	x       dense.Matrix // in length scales
	h       dense.Matrix // the trend's features, so that it adds hᵀh to the covariance
	atTheta bool         // the points move with θ
}

// gather fills c with some rows of the row-major points, which have dim columns.
func (k *kernel) gather(c *cloud, points []float64, dim int, rows []int32) {
	c.atTheta = dim < len(k.inverse)
	c.x.Resize(len(k.inverse), len(rows))
	for column, inverse := range k.inverse {
		k.gatherColumn(c.x.Row(column), points, dim, rows, column, inverse)
	}
	trend := k.Mean.Trend
	if trend == nil {
		return
	}
	c.h.Resize(len(k.inverse)+1, len(rows))
	for column, spread := range trend.Spreads {
		k.gatherColumn(c.h.Row(column), points, dim, rows, column, spread)
	}
	fill(c.h.Row(len(k.inverse)), trend.Level)
}

func (k *kernel) gatherColumn(dst, points []float64, dim int, rows []int32, column int, scale float64) {
	if column >= dim {
		fill(dst, k.theta[column-dim]*scale)
		return
	}
	for i, row := range rows {
		dst[i] = points[int(row)*dim+column] * scale
	}
}

func fill(dst []float64, value float64) {
	for i := range dst {
		dst[i] = value
	}
}

// self sets, or adds to, the covariance of a cloud with itself. keep may be nil.
func (k *kernel) self(dst *dense.Matrix, keep *dense.Kept, c *cloud, add bool) {
	dense.Covariance(dst, keep, k.Shape, k.variance, &c.x, nil, add)
	if k.Mean.Trend != nil {
		dense.TMulAddUpper(dst, 1, &c.h, &c.h)
	}
}

// cross sets the covariance of two clouds. keep may be nil.
func (k *kernel) cross(dst *dense.Matrix, keep *dense.Kept, a, b *cloud) {
	dense.Covariance(dst, keep, k.Shape, k.variance, &a.x, &b.x, false)
	if k.Mean.Trend != nil {
		dense.TMulAdd(dst, 1, &a.h, &b.h)
	}
}

// diagonal writes the prior variance of each point.
func (k *kernel) diagonal(dst []float64, c *cloud) {
	fill(dst, k.variance)
	if k.Mean.Trend != nil {
		dense.AddSquares(dst, 1, &c.h)
	}
}

// slopes are derivatives with respect to what a kernel depends on.
type slopes struct {
	logVariance float64
	logLength   []float64
	theta       []float64
}

func (s *slopes) reset(k *kernel) {
	s.logVariance = 0
	s.logLength, s.theta = zeros(s.logLength, len(k.inverse)), zeros(s.theta, len(k.theta))
}

func (s *slopes) add(other *slopes) {
	s.logVariance += other.logVariance
	for c, v := range other.logLength {
		s.logLength[c] += v
	}
	for c, v := range other.theta {
		s.theta[c] += v
	}
}

// addTo adds the slopes to a gradient over slots.
func (s *slopes) addTo(grad, point []float64, k *kernel) {
	if k.variance > 0 {
		grad[k.Eta] += 2 * s.logVariance / point[k.Eta]
	}
	for c, slot := range k.LS {
		grad[slot] += s.logLength[c] * k.inverse[c]
	}
	for c, v := range s.theta {
		grad[c] += v
	}
}

// selfAdjoint adds to out the derivatives of Σ w_ij·k_ij, for a symmetric w.
func (k *kernel) selfAdjoint(out *slopes, keep *dense.Kept, c *cloud, w *dense.Matrix) {
	sums := dense.Adjoint{Square: out.logLength}
	dense.CovarianceAdjoint(&sums, keep, w)
	out.logVariance += sums.Value
	if k.Mean.Trend == nil || !c.atTheta {
		return
	}
	var total float64
	for i := range w.Rows {
		row := w.Row(i)[i:]
		total -= row[0]
		for _, v := range row {
			total += 2 * v
		}
	}
	k.trendAdjoint(out, total)
}

// trendAdjoint adds the derivative in θ of the trend's covariance among points
// that all move with θ, given the total of their weights.
func (k *kernel) trendAdjoint(out *slopes, total float64) {
	if k.Mean.Trend == nil {
		return
	}
	for c, spread := range k.Mean.Trend.Spreads[len(k.inverse)-len(k.theta):] {
		out.theta[c] += 2 * total * spread * spread * k.theta[c]
	}
}

// crossAdjoint adds to out the derivatives of scale·Σ w_ij·k_ij between runs and
// observations, in either order.
func (k *kernel) crossAdjoint(out *slopes, ws *workspace, scale float64, a, b *cloud, w *dense.Matrix) {
	dims := len(k.inverse)
	ws.sums = zeros(ws.sums, 2*dims)
	sums := dense.Adjoint{Square: ws.sums[:dims], Linear: ws.sums[dims:]}
	dense.CovarianceAdjoint(&sums, &ws.keptCross, w)
	out.logVariance += scale * sums.Value
	dense.Axpy(scale, sums.Square, out.logLength)
	runs, sign := a, scale
	if a.atTheta {
		runs, sign = b, -scale
	}
	inputs := dims - len(k.theta)
	for c := range k.theta {
		out.theta[c] += sign * sums.Linear[inputs+c] * k.inverse[inputs+c]
	}
	if k.Mean.Trend == nil {
		return
	}
	ws.ones, ws.sums = sized(ws.ones, w.Rows+w.Cols-runs.x.Cols), sized(ws.sums, runs.x.Cols)
	fill(ws.ones, 1)
	if a.atTheta {
		dense.TMulVec(ws.sums, w, ws.ones)
	} else {
		dense.MulVec(ws.sums, w, ws.ones)
	}
	for c, spread := range k.Mean.Trend.Spreads[inputs:] {
		out.theta[c] += scale * spread * dense.Dot(ws.sums, runs.h.Row(inputs+c))
	}
}

// sized returns a slice of length n, in the storage of old if that is large enough.
func sized[T any](old []T, n int) []T {
	if cap(old) < n {
		return make([]T, n)
	}
	return old[:n]
}

func zeros(old []float64, n int) []float64 {
	s := sized(old, n)
	clear(s)
	return s
}
