package kernel

import (
	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
)

// Trend is a linear function whose coefficients are normal, and integrated out.
// Its covariance is Level² + Σ_c Spreads[c]²·x_c·y_c.
type Trend struct {
	Level   float64   `json:"level"`
	Spreads []float64 `json:"spreads"`
}

// features sets h to a row for the level and one for each column of x, so that hᵀh is the covariance.
func (t *Trend) features(h, x *dense.Matrix) {
	h.Resize(1+x.Rows, x.Cols)
	level := h.Row(0)
	for i := range level {
		level[i] = t.Level
	}
	for c, spread := range t.Spreads {
		floats.ScaleTo(h.Row(1+c), spread, x.Row(c))
	}
}

// moving returns those of a cloud's features that depend on the last columns.
func (t *Trend) moving(c *Cloud, columns int) dense.Matrix {
	return c.h.View(1+len(t.Spreads)-columns, 0, columns, c.h.Cols)
}

// trendAdjoint adds the derivatives for θ that follow from c.dh, those for the moving features.
func (k *Kernel) trendAdjoint(out *Slopes, c *Cloud) {
	for column, spread := range k.Trend.Spreads[len(k.Inverse)-c.lacking:] {
		for i, d := range c.dh.Row(column) {
			out.Thetas[c.level(i)*c.lacking+column] += spread * d
		}
	}
}
