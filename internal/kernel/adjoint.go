package kernel

import (
	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
	"vcal/internal/seq"
)

// Slopes are derivatives with respect to what a kernel depends on.
type Slopes struct {
	LogVariances []float64 // per product
	// These go product by product, through the axes of its factors and then its labels.
	LogLengths, LogPeriods []float64
	Thetas                 []float64

	all  []float64 // holds them
	sums []float64 // scratch
}

// Reset makes them zeros that suit a kernel.
func (s *Slopes) Reset(k *Kernel) {
	products, axes := len(k.Sum), 0
	for i := range k.Sum {
		axes += len(k.Sum[i].Labels)
		for _, f := range k.Sum[i].Factors {
			axes += len(f.Axes)
		}
	}
	s.all = seq.Zeros(s.all, products+2*axes+len(k.Thetas))
	rest := s.all[products:]
	s.LogVariances, s.LogLengths, s.LogPeriods, s.Thetas = s.all[:products], rest[:axes:axes], rest[axes:2*axes], rest[2*axes:]
}

// Add adds others of the same kernel.
func (s *Slopes) Add(other *Slopes) { floats.Add(s.all, other.all) }

// SelfAdjoint adds the derivatives of Σ w_ij·k_ij, for what Self kept and a symmetric w. It may fill in w's lower triangle.
func (k *Kernel) SelfAdjoint(out *Slopes, kept *Kept, c *Cloud, w *dense.Matrix) {
	k.sumAdjoint(out, kept, 1, pairs{c, c, true}, w)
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

// CrossAdjoint adds the derivatives of scale·Σ w_ij·k_ij, for what Cross kept. One of the clouds must
// be of runs: it does not move with θ, and the Unseen terms vanish on it.
func (k *Kernel) CrossAdjoint(out *Slopes, kept *Kept, scale float64, a, b *Cloud, w *dense.Matrix) {
	k.sumAdjoint(out, kept, scale, pairs{a, b, false}, w)
	switch {
	case k.Trend == nil:
	case a.lacking > 0:
		dense.Transpose(&a.turned, w)
		k.throughFeatures(out, scale, b, a, &a.turned)
	case b.lacking > 0:
		k.throughFeatures(out, scale, a, b, w)
	}
}

// DiagonalAdjoint adds the derivatives of Σ w_i·k_ii.
func (k *Kernel) DiagonalAdjoint(out *Slopes, c *Cloud, w []float64) {
	total := floats.Sum(w)
	for i := range k.Sum {
		out.LogVariances[i] += total * k.Sum[i].Variance
	}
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

// sumAdjoint differentiates each factor in turn, with the rest of its product in the weights.
func (k *Kernel) sumAdjoint(out *Slopes, kept *Kept, scale float64, p pairs, w *dense.Matrix) {
	d := leaf{pairs: p, out: out, scale: scale}
	for i := range k.Sum {
		t, first := &k.Sum[i], d.at
		var spare *[2]dense.Matrix
		if d.w = w; !t.single() {
			spare = spareMatrices.Get().(*[2]dense.Matrix)
			d.w = &spare[0]
		}
		var value float64
		for _, d.Factor = range t.Factors {
			if d.kept = kept.factor(d.at); spare != nil {
				t.weigh(d.w, w, kept.factors[first:], d.at-first, p)
			}
			value = d.adjoint()
			d.at, d.axis = d.at+1, d.axis+len(d.Axes)
		}
		out.LogVariances[i] += scale * value
		for _, a := range t.Labels {
			out.LogLengths[d.axis] += scale * a.Inverse * a.Inverse * d.betweenLabels(a.Column)
			d.axis++
		}
		if spare != nil {
			spareMatrices.Put(spare)
		}
	}
}

// weigh sets dst to w times all of the product but one factor.
func (t *Product) weigh(dst, w *dense.Matrix, kept []dense.Kept, without int, p pairs) {
	dst.CopyFrom(w)
	for i := range t.Factors {
		if i != without {
			p.multiply(dst, kept[i].Values())
		}
	}
	t.label(dst, p)
}

// throughFeatures adds the derivatives for the θ of c, through the trend's covariance with other. w is other×c.
func (k *Kernel) throughFeatures(out *Slopes, scale float64, other, c *Cloud, w *dense.Matrix) {
	h := k.Trend.moving(other, c.lacking)
	c.dh.Resize(h.Rows, w.Cols)
	c.dh.Zero()
	dense.MulAdd(&c.dh, scale, &h, w)
	k.trendAdjoint(out, c)
}
