package likelihood

import (
	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
)

// each calls visit with every pool's first member and its weight, and where the other
// members start and their weights.
func (a *Averages) each(visit func(head int, weight float64, from int, weights []float64)) {
	from := a.First + len(a.Ends)
	for k, end := range a.Ends {
		visit(a.First+k, a.Weights[k], from, a.Weights[from-a.First:end-a.First])
		from = end
	}
}

// own returns the members' part of a block's matrix, with both triangles filled.
func (a *Averages) own(m *dense.Matrix) dense.Matrix {
	own := m.View(a.First, a.First, len(a.Weights), len(a.Weights))
	dense.Symmetrize(&own)
	return own
}

// apply turns K and r into TKTᵀ and Tr.
func (a *Averages) apply(b *dense.Block) {
	own := a.own(&b.K)
	a.each(func(head int, weight float64, from int, weights []float64) {
		row := own.Row(head - a.First)
		floats.Scale(weight, row)
		for i, w := range weights {
			dense.Axpy(w, own.Row(from+i-a.First), row)
		}
	})
	a.each(func(head int, weight float64, from int, weights []float64) {
		average := func(x []float64) {
			sum := weight * x[head]
			for i, v := range x[from:][:len(weights)] {
				sum += weights[i] * v
			}
			x[head] = sum
		}
		for i := range head + 1 {
			average(b.K.Row(i))
		}
		average(b.R)
	})
}

// adjoint turns W and DR into TᵀWT and TᵀDR.
func (a *Averages) adjoint(b *dense.Block) {
	own := a.own(&b.W)
	a.each(func(head int, weight float64, from int, weights []float64) {
		row := own.Row(head - a.First)
		for i, w := range weights {
			dense.Axpy(w, row, own.Row(from+i-a.First))
		}
		floats.Scale(weight, row)
	})
	a.each(func(head int, weight float64, from int, weights []float64) {
		spread := func(x []float64) {
			d, others := x[head], x[from:][:len(weights)]
			for i, w := range weights {
				others[i] += w * d
			}
			x[head] *= weight
		}
		for i := range from + len(weights) {
			spread(b.W.Row(i))
		}
		spread(b.DR)
	})
}
