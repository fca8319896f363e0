package kernel

import (
	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
)

// Trend is a linear function whose coefficients are normal, and integrated out.
// Its covariance is Level² + Σ_c Spreads[c]²·x_c·y_c. A column of labels has no slope,
// but an offset for each label, which adds Offsets[c]² where x_c = y_c.
type Trend struct {
	Level   float64   `json:"level"`
	Spreads []float64 `json:"spreads"`
	Offsets []float64 `json:"offsets,omitempty"` // nil without labels
}

// add adds that covariance to dst.
func (t *Trend) add(dst *dense.Matrix, p pairs) {
	if p.symmetric {
		dense.TMulAddUpper(dst, 1, &p.a.h, &p.a.h)
	} else {
		dense.TMulAdd(dst, 1, &p.a.h, &p.b.h)
	}
	for c, sd := range t.Offsets {
		shared := [2]float64{sd * sd, 0}
		for i := 0; sd > 0 && i < dst.Rows; i++ {
			row, own := dst.Row(i)[p.from(i):], p.a.raw.At(c, i)
			for j, other := range p.b.raw.Row(c)[p.from(i):] {
				row[j] += shared[differ(own, other)&1]
			}
		}
	}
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
	for column, spread := range k.Trend.Spreads[k.Columns-c.lacking:] {
		for i, d := range c.dh.Row(column) {
			out.Thetas[c.level(i)*c.lacking+column] += spread * d
		}
	}
}
