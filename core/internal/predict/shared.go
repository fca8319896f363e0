package predict

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
)

// A prediction errs partly because its readings do, and an average over many
// regions errs for little else. So a field is split into Gᵀε, where ε is the
// readings' standardised noise, and an independent rest. Every region that has a
// reading uses the same ε for it, which makes that part right across regions.

// splitNoise sets w.gain to G, readings×targets, and leaves the rest's covariance
// in w.covariance. With K the readings' covariance, G = √noise·K⁻¹·cov(readings, targets).
func (c *conditional) splitNoise(w *workspace) {
	if !c.sharesNoise() {
		w.gain.Resize(0, w.covariance.Cols)
		return
	}
	w.gain.CopyFrom(&w.reach)
	dense.Solve(c.factor.Root(), &w.gain)
	for a, r := range c.readings {
		floats.Scale(math.Sqrt(r.noise), w.gain.Row(a))
	}
	dense.TMulAddUpper(&w.covariance, -1, &w.gain, &w.gain)
}

func (c *conditional) sharesNoise() bool { return len(c.regions) > 1 && len(c.readings) > 0 }

// drawNoise sets dst to one slab of ε, readings×draws.
func (c *conditional) drawNoise(dst *dense.Matrix, slab, draws int) {
	dst.Resize(len(c.readings), draws)
	for start, a := 0, 1; a <= len(c.readings); a++ {
		if r := c.readings[start]; a == len(c.readings) || c.readings[a].site != r.site {
			fillNormal(dst, start, a, c.stream(forReading, c.first, r.row, slab))
			start = a
		}
	}
}

// throughNoise returns the part of the covariance of two targets that splitNoise took out.
func (w *workspace) throughNoise(a, b int) (sum float64) {
	for r := range w.gain.Rows {
		sum += w.gain.At(r, a) * w.gain.At(r, b)
	}
	return sum
}

// weighNoise sets the weights of ε in a step whose other weights are set. The given
// targets hold their own share of ε, which is taken out of what they pass on.
func (w *workspace) weighNoise(g *step, parts int, sd []float64) {
	g.gains.Resize(w.gain.Rows, g.weights.Cols)
	for r := range w.gain.Rows {
		gain, row := w.gain.Row(r), g.gains.Row(r)
		floats.Div(gain, sd)
		for k, own := range g.own {
			for i := range parts {
				row[k*parts+i] = gain[own*parts+i]
			}
		}
	}
	if given := g.given * parts; given > 0 && w.gain.Rows > 0 {
		gain, weights := w.gain.View(0, 0, w.gain.Rows, given), g.weights.View(0, 0, given, g.weights.Cols)
		dense.MulAdd(&g.gains, -1, &gain, &weights)
	}
}
